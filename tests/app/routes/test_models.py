"""Named models on both runners. The cluster keeps its blobs in S3, and has two replicas."""

import json
import secrets
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from app.serving.cache import FRESH_SECONDS
from counterplay.model.files import to_document
from tests.support.cluster import Cluster, Embedded
from tests.support.games import csv_file, game, game_on, table
from tests.support.models import solved
from tests.support.processes import until

KEYS = {"api_keys": "mine,theirs", "predict_keys": "mine-p:mine,theirs-p:theirs"}
ROWS = {"X": [[1.0, 2.0, 3.0]]}


@pytest.fixture(scope="module", params=["embedded", "cluster"])
def deployment(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    if request.param == "embedded":
        deployment = Embedded(folder, workers=1, **KEYS)
    else:
        servers = map(request.getfixturevalue, ("postgres", "redis", "s3"))
        deployment = Cluster(folder, *servers, replicas=2, workers=1, **KEYS)
    try:
        yield deployment.start()
    finally:
        deployment.kill()


@pytest.fixture
def client(deployment):
    return deployment.api.client


@pytest.fixture
def path():
    return f"/v1/models/m-{secrets.token_hex(4)}"


def constant(score):
    """The file of a model that gives every row this score."""
    return to_document(solved("inline")._fitted) | {"weights": [0, 0, 0], "intercept": score}


def add(client, path, **body):
    reply = client.post(f"{path}/versions", json=body)
    assert reply.status_code == 201, reply.text
    return reply.json()["version"]


def answer(client, path, **query):
    """The version and the score, or the status and the code of a refusal."""
    reply = client.post(f"{path}/predict", json=ROWS, params=query)
    body = reply.json()
    return (
        (body["version"], *body["scores"]) if reply.is_success else (body["status"], body["code"])
    )


def test_a_version_answers_as_its_job_and_outlives_it(deployment, client, path):
    dataset = deployment.api.upload(csv_file())["id"]
    job = deployment.api.solve(game_on(dataset))["id"]
    asked = [("predict", ROWS), ("attack", ROWS), ("predict", {"X": table(200, 3)[0].tolist()})]
    expected = [client.post(f"/v1/jobs/{job}/{how}", json=body).json() for how, body in asked]
    file = client.get(f"/v1/jobs/{job}/file").content
    reply = client.post(f"{path}/versions", json={"job": job})
    named = {"name": path.rpartition("/")[2], "version": 1}
    assert (reply.status_code, reply.json(), reply.headers["Location"]) == (201, named, path)
    assert len(client.post(f"{path}/predict", json={"dataset": dataset}).json()["scores"]) == 20

    client.delete(f"/v1/jobs/{job}")
    client.delete(f"/v1/datasets/{dataset}")
    assert answer(client, f"/v1/jobs/{job}") == (404, "not_found")
    for (how, body), same in zip(asked, expected, strict=True):
        assert deployment.replica.client.post(f"{path}/{how}", json=body).json() == named | same
    assert client.get(f"{path}/file").content == file
    assert b"MatMul" in client.get(f"{path}/file?format=onnx").content
    (version,) = client.get(path).json()["versions"]
    assert (version["job"], version["columns"]) == (job, ["f0", "f1", "f2"])


def test_promotion_roll_back_and_deletion_reach_every_replica_in_time(deployment, client, path):
    def everywhere(expected):
        changed = time.monotonic()
        assert answer(client, path) == expected
        if deployment.replica is not deployment.api:
            time.sleep(max(0, changed + FRESH_SECONDS - time.monotonic()))
        assert answer(deployment.replica.client, path) == expected

    assert add(client, path, model=constant(10), live=False) == 1
    assert answer(client, path) == (409, "no_live_version")
    assert answer(client, path, version=1) == (1, 10)
    assert answer(client, path, version=2) == (404, "not_found")
    add(client, path, model=constant(20))
    everywhere((2, 20))
    add(client, path, model=constant(30), live=False)
    for _ in range(2):
        assert client.put(f"{path}/live", json={"version": 3}).json()["version"] == 3
    everywhere((3, 30))
    assert client.put(f"{path}/live", json={"version": 4}).status_code == 404
    client.put(f"{path}/live", json={"version": client.get(path).json()["previous"]})
    everywhere((2, 20))
    assert client.delete(path).status_code == 204
    everywhere((404, "not_found"))
    assert add(client, path, model=constant(40)) == 1
    assert answer(client, path, version=1) == (1, 40)


def test_versions_that_are_added_at_once_each_get_a_number_and_a_repeat_none(deployment, path):
    def post(at):
        client = (deployment.api, deployment.replica)[at % 2].client
        headers, body = {"Idempotency-Key": str(at // 2)}, {"model": constant(at // 2)}
        return client.post(f"{path}/versions", json=body, headers=headers).json()["version"]

    with ThreadPoolExecutor(2) as threads:
        numbers = list(threads.map(post, [0, 2, 4, 5, 1, 3]))
    assert sorted(numbers) == [1, 1, 2, 2, 3, 3]
    client = deployment.api.client
    assert [answer(client, path, version=each)[1] for each in numbers] == [0, 1, 2, 2, 0, 1]
    other = client.post(f"{path}/versions", json={"job": "x"}, headers={"Idempotency-Key": "0"})
    assert other.json()["code"] == "idempotency_key_reused"


def test_a_large_model_is_a_blob_until_it_is_deleted(deployment, client, path):
    width, before = 50_000, deployment.count_blobs()
    file = constant(7) | {"weights": [1] * width, "ranges": None}
    file["features"] = file["features"] | {"stop": width}
    file["game"] = file["game"] | dict.fromkeys(("center", "spread", "feature_costs"), [1] * width)
    add(client, path, model=file)
    assert deployment.count_blobs() == before + 1
    reply = deployment.replica.client.post(f"{path}/predict", json={"records": [{"x0": 1}]})
    assert "needs 49,999 columns" in reply.json()["detail"]
    reply = deployment.replica.client.post(f"{path}/predict", json={"X": [[1] * width]})
    assert reply.json()["scores"] == [width + 7]
    client.delete(path)
    assert deployment.count_blobs() == before


def test_keys_see_only_their_own_models(deployment, client, path):
    job = deployment.api.solve(game())["id"]
    add(client, path, model=constant(1))
    assert answer(client, path) == (1, 1)
    assert client.post(f"/v1/jobs/{job}/predict", json=ROWS).is_success
    with deployment.api.client_for("theirs") as other:
        assert answer(other, path) == answer(other, f"/v1/jobs/{job}") == (404, "not_found")
        replies = [other.get(path), other.get(f"{path}/file"), other.delete(path)]
        replies.append(other.put(f"{path}/live", json={"version": 1}))
        assert {reply.status_code for reply in replies} == {404}
        assert other.get("/v1/models").json() == {"items": [], "next_cursor": None}
        assert other.post(f"{path}/versions", json={"job": job}).status_code == 422
        add(other, path, model=constant(2))
        assert (answer(client, path), answer(other, path)) == ((1, 1), (1, 2))
        with deployment.api.client_for("theirs-p") as theirs:
            assert answer(theirs, path) == (1, 2)
        other.delete(path)
    assert answer(client, path) == (1, 1)


def test_a_predict_key_can_do_nothing_else(deployment, client, path):
    add(client, path, model=constant(1))
    dataset = deployment.api.upload(csv_file())["id"]
    allowed = set()
    with deployment.api.client_for("mine-p") as limited:
        assert answer(limited, path) == (1, 1)
        reply = limited.post(f"{path}/predict", json={"dataset": dataset})
        assert (reply.status_code, reply.json()["code"]) == (403, "predict_only")
        for route, methods in client.get("/openapi.json").json()["paths"].items():
            for method in methods if route.startswith("/v1/") else ():
                filled = route.format(id="predict", name="predict")
                if limited.request(method, filled).status_code != 403:
                    allowed.add((method, route))
    assert allowed == {("post", "/v1/jobs/{id}/predict"), ("post", "/v1/models/{name}/predict")}


def test_use_is_counted_over_replicas_and_metrics_show_no_name(deployment, client, path):
    add(client, path, model=constant(1))
    client.post(f"{path}/predict", json={"X": [[1, 2, 3], [1, 1, 1]]})
    client.post(f"{path}/predict", json={"X": [[1, 2]]})
    deployment.replica.client.post(f"{path}/predict", json={"X": [[1e9, 2, 3]]})
    counts = {"requests": 3, "warned": 1, "refused": 1, "rows": 3}
    deployment.replica.client.get(path)
    model = client.get(path).json()
    assert model["versions"][0]["usage"].items() >= counts.items()
    sample = f'counterplay_model_requests_total{{model="{model["id"]}",outcome="refused"}}'
    assert deployment.api.metric(sample) == 1
    assert model["name"] not in client.get("/metrics").text
    client.delete(path)
    assert model["id"] not in client.get("/metrics").text


def test_a_name_stands_for_the_model_of_a_calibration(deployment, client, path):
    spec = game(rows=80) | {"learner": {"intercept": True}}
    job = deployment.api.solve(spec)
    add(client, path, job=job["id"])
    add(client, path, model=constant(0))
    name = path.rpartition("/")[2]
    request = spec | {"adversary": {"target": "higher", "loss": "linear"}}
    request["observed"] = {"X": table(80, 3, seed=1)[0].tolist()}
    id = deployment.api.submit(request | {"model": {"name": name, "version": 1}}, "/v1/calibrate")
    model = client.get(f"/v1/jobs/{id}/spec").json()["model"]
    client.delete(f"/v1/jobs/{id}")
    assert model["copied_from"] == f"{name}@1"
    np.testing.assert_array_equal(model["weights"], job["result"]["learner"]["weights"])
    for given, field in [({"name": name, "version": 3}, "version"), ({"name": "none"}, "name")]:
        reply = client.post("/v1/calibrate", json=request | {"model": given})
        assert reply.json()["errors"][0]["pointer"] == f"/model/{field}"


@pytest.mark.parametrize(
    ("body", "pointer", "complaint"),
    [
        (lambda file: {}, "/job", "Is missing"),
        (lambda file: file, "", "Send it as"),
        (lambda file: {"job": "0" * 32}, "/job", "No job has this id"),
        (lambda file: {"model": file, "job": "x"}, "/model", "Remove one"),
        (lambda file: {"model": {}}, "/model", "no model file"),
        (lambda file: {"model": file | {"version": 9}}, "/model/version", "newer release"),
        (lambda file: {"model": file | {"weights": [1, "2", 3]}}, "/model/weights/1", "damaged"),
    ],
)
def test_a_bad_version_is_refused_and_makes_no_model(server, path, body, pointer, complaint):
    (error,) = server.client.post(f"{path}/versions", json=body(constant(1))).json()["errors"]
    assert error["pointer"] == pointer
    assert complaint in error["detail"]
    assert server.client.get(path).status_code == 404


@pytest.mark.parametrize("name", ["a%20b", "-a", "a%22%0D%0Ab", "a%00", "a%0A", "é", "x" * 65])
def test_a_name_must_be_safe_in_paths_and_headers(server, name):
    reply = server.client.post(f"/v1/models/{name}/versions", content=json.dumps({"job": "x"}))
    assert reply.json()["errors"][0]["pointer"] == "/name"


def test_versions_and_their_counts_outlast_retention_and_a_restart(start_server, path):
    first = start_server(workers=1)
    job = first.solve(game())["id"]
    add(first.client, path, job=job)
    expected = answer(first.client, path)
    first.stop()
    client = start_server(data_dir=first.data_dir, retention_days=1e-9, workers=1).client
    until(lambda: client.post(f"/v1/jobs/{job}/predict", json=ROWS).status_code == 404)
    assert answer(client, path) == expected
    assert client.get(path).json()["versions"][0]["usage"]["requests"] == 2
