import numpy as np
import pytest

import counterplay
from tests.support.applicants import applicants, audit_request, reach_spec
from tests.support.processes import until


@pytest.fixture
def client(server):
    with counterplay.Client(server.url) as client:
        yield client


def test_a_jobs_model_is_audited_as_it_is_locally(client):
    spec = reach_spec(applicants())
    result = client.audit(audit_request(model=client.solve(spec), reach="mild"))
    local = counterplay.audit(audit_request(model=counterplay.fit(spec), reach="mild"))
    for field in ("curve", "features", "remedies"):
        assert result[field] == [pytest.approx(each, abs=1e-4) for each in local[field]]
    assert client.job(result)["summary"]["attacked"] == result["remedies"][0]["attacked"]
    assert b"Worth verifying" in client.figure(result)
    assert client.figure(result, format="png").startswith(b"\x89PNG")


def test_a_weight_for_an_unknown_column_never_becomes_a_job(server):
    request = {
        "data": {"X": [[at] for at in range(12)], "y": [0, 1] * 6},
        "adversary": {"target": 1},
        "model": {"weights": {"x0": 1, "salary": 2}},
    }
    reply = server.client.post("/v1/audit", json=request)
    assert reply.status_code == 422
    assert reply.json()["errors"][0]["pointer"] == "/model/weights/salary"


def test_an_audit_shows_progress_and_can_be_cancelled(client):
    X = np.random.default_rng(0).standard_normal((8000, 150))
    request = {"data": {"X": X, "y": X.sum(axis=1)}, "adversary": {"target": "lower"}}
    job = client.submit(request, kind="audit")
    assert until(lambda: client.job(job)["progress"]) < 1
    client.cancel(job)
    with pytest.raises(counterplay.JobCancelled):
        client.wait(job)
