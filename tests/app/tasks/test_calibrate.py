import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import counterplay
from counterplay import Client, InvalidInput
from tests.support.processes import until
from tests.support.traffic import NUMBERS, gamed, honest, labelled, request

SOLVED = {"target": "good", "prior": {"type": "point", "value": 0}}


def to_solve(rows, **data):
    spec = {name: request(rows, rows=rows)[name] for name in ("data", "learner")}
    return spec | {"data": spec["data"] | data, "adversary": SOLVED}


def same(served, local):
    return served | {"seconds": 0} == local | {"seconds": 0, "job_id": served["job_id"]}


def test_a_server_gives_what_this_process_does(server):
    true = honest(400).assign(id=range(400))
    training = labelled(honest(seed=7))
    theirs = LogisticRegression().fit(training[list(NUMBERS)], training.y)
    asked = request(gamed(true), model=theirs, verified=true[::-2], key="id")
    with Client(server.url) as client:
        result = client.calibrate(asked)
        assert result["gaming"]["detected"] and same(result, counterplay.calibrate(asked))
        assert client.job(result)["summary"]["detected"] is True
        assert client.figure(result, format="png").startswith(b"\x89PNG")


def test_a_jobs_model_is_copied_under_the_callers_key(start_server):
    server = start_server(api_keys="first-key-0123456789,second-key-0123456789", workers=1)
    spec = to_solve(honest(300, 3, housing=True).iloc[:, ::-1], positive="bad")
    asked = request(honest(300, housing=True), adversary={"moves": "free"})
    with (
        Client(server.url, "first-key-0123456789") as client,
        Client(server.url, "second-key-0123456789") as other,
    ):
        solved = client.solve(spec)
        with pytest.raises(InvalidInput, match="/model/job: No job has this id"):
            other.submit(asked | {"model": solved}, kind="calibrate")
        job = client.submit(asked | {"model": solved}, kind="calibrate")
        client.delete(solved)
        result = client.wait(job)
        assert same(result, counterplay.calibrate(asked | {"model": counterplay.fit(spec)}))
        shown = server.client.get(f"/v1/jobs/{job['id']}/spec").json()
        assert shown["model"]["copied_from"] == solved["job_id"]
        with pytest.raises(InvalidInput, match="/model/job: A calibrate job keeps no model"):
            client.submit(asked | {"model": result}, kind="calibrate")


def test_bad_evidence_never_becomes_a_job(server):
    rows = honest(100)
    with Client(server.url) as client:
        with pytest.raises(InvalidInput, match="/verified: The verified rows are no more like"):
            client.submit(request(rows, verified=rows[::-1]), kind="calibrate")
        with pytest.raises(InvalidInput, match="/observed/dataset: No dataset"):
            client.submit(request({"dataset": "nothing"}), kind="calibrate")
        other = client.solve(to_solve(rows.assign(height=rows.age)))
        with pytest.raises(InvalidInput, match='no feature "height"'):
            client.submit(request(rows, model=other), kind="calibrate")


def test_a_calibration_shows_progress_and_can_be_cancelled(server):
    rng = np.random.default_rng(0)
    X, later = (rng.random((2, 3000, 120)) < [[[0.5]], [[0.6]]]).astype(float)
    asked = {
        "data": {"X": X, "y": X.sum(axis=1) > 60},
        "learner": {"loss": "logistic"},
        "adversary": {"target": 1},
        "model": {"weights": rng.uniform(0.5, 1.5, 120), "intercept": -60},
        "observed": {"X": later},
    }
    with Client(server.url) as client:
        id = client.submit(asked, kind="calibrate")["id"]
        assert until(lambda: server.job(id)["progress"]) < 1
        client.cancel(id)
    assert server.finished(id)["status"] == "cancelled"
