import gzip
import io
import json
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import psutil
import pytest

from tests.support.games import csv_file, endless_game, game, game_on, table

UNKNOWN = "0" * 32


@pytest.fixture(scope="module")
def solved(server):
    return server.solve(game())


@pytest.fixture
def endless(server):
    id = server.submit(endless_game())
    yield id
    server.client.delete(f"/v1/jobs/{id}")


def test_submit_answers_202_with_the_address(server):
    reply = server.client.post("/v1/solve", json=game())
    job = reply.json()
    assert (reply.status_code, job["status"], job["result"]) == (202, "queued", None)
    assert reply.headers["location"] == f"/v1/jobs/{job['id']}"
    job = server.finished(job["id"])
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]
    assert job["summary"].items() >= {"method": "path", "rows": 20, "converged": True}.items()


@pytest.mark.parametrize("prefer", ["wait=30", "respond-async, Wait = 30", 'wait="9999"'])
def test_prefer_wait_gives_the_finished_job(server, prefer):
    reply = server.client.post("/v1/solve", json=game(), headers={"Prefer": prefer})
    assert (reply.status_code, reply.json()["result"]["converged"]) == (200, True)
    assert reply.headers["preference-applied"].startswith("wait=")


def test_a_job_that_is_handed_to_its_waiter_reads_the_same_later(server):
    waited = server.client.post("/v1/solve", json=game(), headers={"Prefer": "wait=30"})
    assert waited.content == server.client.get(waited.headers["location"]).content


def test_waiting_ends_with_the_unfinished_job(server):
    reply = server.client.post("/v1/solve", json=endless_game(), headers={"Prefer": "wait=0.2"})
    id = reply.json()["id"]
    assert reply.status_code == 202
    assert server.job(id, wait=0.2)["status"] in ("queued", "running")
    assert server.client.delete(f"/v1/jobs/{id}").status_code == 204
    assert server.client.get(f"/v1/jobs/{id}").status_code == 404


def test_idempotency_key(server):
    def post(spec):
        return server.client.post("/v1/solve", json=spec, headers={"Idempotency-Key": "a'; --"})

    first = post(game()).json()["id"]
    assert post(game()).json()["id"] == first
    other = post(game(seed=1))
    assert (other.status_code, other.json()["code"]) == (422, "idempotency_key_reused")
    server.client.delete(f"/v1/jobs/{first}")
    assert post(game(seed=1)).status_code == 202


def test_list_pages_newest_first_without_results(server):
    ids = [server.solve(game())["id"] for _ in range(3)]
    query = {"limit": 2, "status": "succeeded"}
    first = server.client.get("/v1/jobs", params=query).json()
    second = server.client.get("/v1/jobs", params=query | {"cursor": first["next_cursor"]}).json()
    assert [job["id"] for job in first["items"] + second["items"]][:3] == ids[::-1]
    assert "result" not in first["items"][0]
    failed = server.client.get("/v1/jobs?status=failed").json()["items"]
    assert not {job["id"] for job in failed} & set(ids)


def test_cancel_leaves_a_finished_job_alone(server, solved):
    assert server.client.post(f"/v1/jobs/{solved['id']}/cancel").json() == solved


def test_job_without_a_result_answers_409(server, endless):
    reply = server.client.get(f"/v1/jobs/{endless}/transform")
    assert (reply.status_code, reply.json()["code"]) == (409, "not_finished")
    assert server.client.post(f"/v1/jobs/{endless}/cancel").json()["status"] == "cancelled"
    reply = server.client.post(f"/v1/jobs/{endless}/predict", json={"X": [[1, 2, 3]]})
    assert (reply.status_code, reply.json()["code"]) == (409, "no_result")


@pytest.mark.parametrize("id", [UNKNOWN, "x%00", "%F0%9F%90%8D"])
def test_unknown_job(server, id):
    routes = ["GET ", "DELETE ", "POST /cancel", "POST /predict", "GET /events", "GET /transform"]
    for method, suffix in (route.split(" ") for route in routes):
        reply = server.client.request(method, f"/v1/jobs/{id}{suffix}")
        assert (reply.status_code, reply.json()["code"]) == (404, "not_found")


def test_events_of_a_finished_job_replay_its_trace(server, solved):
    reply = server.client.get(f"/v1/jobs/{solved['id']}/events")
    assert reply.headers["content-type"].startswith("text/event-stream")
    names = [line for line in reply.text.splitlines() if line.startswith("event")]
    assert (names[0], names[1], names[-1]) == ("event: status", "event: progress", "event: done")


def test_spec_comes_back_without_its_rows(server, solved):
    spec = server.client.get(f"/v1/jobs/{solved['id']}/spec").json()
    assert spec == game() | {"data": {"X": {"omitted": [20, 3]}, "y": {"omitted": [20]}}}


def test_result_alone(server, solved):
    assert server.client.get(f"/v1/jobs/{solved['id']}/result").json() == solved["result"]
    assert server.client.get(f"/v1/jobs/{solved['id']}/result?format=csv").status_code == 409


def test_transform_in_every_format(server, solved):
    path, rows = f"/v1/jobs/{solved['id']}/transform", solved["result"]["adversary"]["transform"]
    page = server.client.get(path, params={"offset": 5, "limit": 2}).json()
    np.testing.assert_allclose(page["rows"], rows["rows"][5:7])
    text = server.client.get(path, params={"format": "csv"})
    assert server.client.get(path, headers={"Accept": "text/csv"}).content == text.content
    assert text.headers["content-type"].startswith("text/csv")
    from_csv = np.loadtxt(io.StringIO(text.text), delimiter=",", skiprows=1)
    np.testing.assert_allclose(from_csv, rows["rows"])
    refused = server.client.get(path, params={"format": "csv", "atom": 3})
    assert (refused.status_code, refused.json()["errors"][0]["pointer"]) == (422, "/atom")


def test_abandoned_downloads_do_not_use_up_the_helpers(start_server):
    server = start_server(helpers=1, workers=1)
    X = {"shape": [3000, 3000], "indptr": list(range(3001)), "indices": list(range(3000))}
    spec = game() | {"data": {"X": X | {"values": [1.0] * 3000}, "y": [0, 1] * 1500}}
    path = f"/v1/jobs/{server.solve(spec)['id']}/transform"
    with server.client.stream("GET", path, params={"format": "npy"}) as reply:
        assert next(reply.iter_bytes()).startswith(b"\x93NUMPY")
        assert server.client.get(path, params={"limit": 1}).is_success
    assert server.client.get(path, params={"format": "csv", "limit": 1}).is_success


def test_predict_and_attack_on_rows_and_on_a_dataset(server):
    dataset = server.upload(csv_file())["id"]
    job, (X, _) = server.solve(game_on(dataset)), table(20, 3)
    expected = X @ job["result"]["learner"]["weights"]
    for rows in ({"X": X.tolist()}, {"dataset": dataset}):
        reply = server.client.post(f"/v1/jobs/{job['id']}/predict", json=rows)
        np.testing.assert_allclose(reply.json()["scores"], expected)
    attacked = server.client.post(f"/v1/jobs/{job['id']}/attack", json={"X": X.tolist()}).json()
    np.testing.assert_allclose(attacked["rows"], job["result"]["adversary"]["transform"]["rows"])
    reply = server.client.post(f"/v1/jobs/{job['id']}/predict", json={"dataset": UNKNOWN})
    assert (reply.status_code, reply.json()["errors"][0]["pointer"]) == (422, "/dataset")


def test_gzip_body(server, solved):
    text = json.dumps(game()).encode()
    body = gzip.compress(text[:100]) + gzip.compress(text[100:])
    headers = {"Content-Encoding": "gzip", "Prefer": "wait=30"}
    job = server.client.post("/v1/solve", content=body, headers=headers).json()
    assert job["result"]["learner"] == solved["result"]["learner"]
    for broken in (text, body[:-9]):
        assert server.client.post("/v1/solve", content=broken, headers=headers).status_code == 400


def test_large_body_is_parsed_elsewhere_and_large_result_arrives_whole(server):
    """Its 2 million numbers would take the API 64 MB as Python floats."""
    row = b"[" + b",".join([b"1.5"] * 100_000) + b"]"
    data = b'{"X":[%s],"y":%s}' % (b",".join([row] * 20), str([0, 1] * 10).encode())
    body = b'{"data":%s,"adversary":%s}' % (data, json.dumps(game()["adversary"]).encode())
    api = psutil.Process(server.pid)
    before, peak = api.memory_info().rss, 0
    with ThreadPoolExecutor(1) as thread:
        posting = thread.submit(server.client.post, "/v1/solve", content=body)
        while not wait([posting], 0.005).done:
            peak = max(peak, api.memory_info().rss)
    assert peak - before < 30 * 2**20
    job = server.finished(posting.result().json()["id"])
    assert len(job["result"]["learner"]["weights"]) == 100_000
    assert not list((server.data_dir / "scratch").iterdir())


def test_api_process_never_loads_torch(server):
    job = server.solve(game(solver={"method": "bayes_adam", "epochs": 1}))
    assert job["status"] == "succeeded"
    assert not any("torch" in each.path for each in psutil.Process(server.pid).memory_maps())


def test_comparison_is_a_job_with_csv_and_a_figure_but_no_model(server, solved):
    id = server.submit(game(60, splits=2, draws=5), "/v1/compare")
    rows = server.finished(id)["result"]["rows"]
    assert server.client.get("/v1/jobs?kind=compare").json()["items"][0]["id"] == id
    text = server.client.get(f"/v1/jobs/{id}/result?format=csv").text
    assert len(text.splitlines()) == 1 + len(rows)
    assert server.client.get(f"/v1/jobs/{id}/transform").json()["code"] == "wrong_kind"
    assert b"<svg" in server.client.get(f"/v1/jobs/{id}/figure").content
    assert server.client.get(f"/v1/jobs/{solved['id']}/figure?format=png").content[1:4] == b"PNG"
