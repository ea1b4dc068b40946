"""The same tests for both runners. The cluster keeps its blobs in S3, and has two replicas."""

import io
import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import counterplay
from tests.support.cluster import Cluster, Embedded
from tests.support.games import csv_file, endless_game, game, game_on, without_times
from tests.support.processes import is_gone, until
from tests.support.server import solver_pid

SETTINGS = {"lease_seconds": 2, "overrun_seconds": 1, "api_keys": "first,second"}


@pytest.fixture(scope="module", params=["embedded", "cluster"])
def deployment(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    if request.param == "embedded":
        deployment = Embedded(folder, **SETTINGS)
    else:
        servers = map(request.getfixturevalue, ("postgres", "redis", "s3"))
        deployment = Cluster(folder, *servers, replicas=2, **SETTINGS)
    yield deployment
    deployment.kill()


@pytest.fixture
def api(deployment):
    api = deployment.start().api
    yield api
    for status in ("queued", "running"):
        for job in api.client.get("/v1/jobs", params={"status": status}).json()["items"]:
            api.client.delete(f"/v1/jobs/{job['id']}")


def read_events(reply):
    name = None
    for line in reply.iter_lines():
        if line.startswith("event: "):
            name = line.removeprefix("event: ")
        elif line.startswith("data: "):
            yield name, json.loads(line.removeprefix("data: "))


def test_result_is_that_of_the_library_from_any_replica(deployment, api):
    job = deployment.replica.finished(api.submit(game()))
    assert (job["status"], job["attempts"], job["progress"]) == ("succeeded", 1, 1)
    assert without_times(job["result"]) == without_times(counterplay.solve(game()))
    assert api.client.get("/readyz").status_code == 200


def test_large_job_goes_through_blobs_and_leaves_none(deployment, api):
    spec, before = game(rows=4000, features=50), deployment.count_blobs()
    job = api.solve(spec)
    assert deployment.count_blobs() > before
    expected = counterplay.solve(spec)
    np.testing.assert_allclose(job["result"]["learner"]["weights"], expected["learner"]["weights"])

    reply = deployment.replica.client.get(f"/v1/jobs/{job['id']}/transform?format=npy")
    moved, first = np.load(io.BytesIO(reply.content)), expected["adversary"]["transform"]["rows"]
    assert moved.shape == (4000, 50)
    np.testing.assert_allclose(moved[: len(first)], first, atol=1e-12)

    assert api.client.delete(f"/v1/jobs/{job['id']}").status_code == 204
    assert deployment.count_blobs() == before


def test_deleted_dataset_serves_its_jobs_and_goes_with_the_last(deployment, api):
    before = deployment.count_blobs()
    dataset = api.upload(csv_file(4000, 50))["id"]
    blockers = [api.submit(endless_game()) for _ in range(2)]
    id = api.submit(game_on(dataset))
    assert api.client.delete(f"/v1/datasets/{dataset}").status_code == 204
    assert api.job(id)["status"] == "queued"
    assert api.client.post("/v1/solve", json=game_on(dataset)).status_code == 422
    for blocker in blockers:
        api.client.delete(f"/v1/jobs/{blocker}")

    assert api.finished(id)["status"] == "succeeded"
    assert len(api.client.get(f"/v1/jobs/{id}/transform?offset=3998").json()["rows"]) == 2
    api.client.delete(f"/v1/jobs/{id}")
    assert deployment.count_blobs() == before


def test_simultaneous_repeats_make_one_job(deployment, api):
    def post(server):
        reply = server.client.post("/v1/solve", json=game(), headers={"Idempotency-Key": "race"})
        return reply.json()["id"]

    with ThreadPoolExecutor(8) as threads:
        assert len(set(threads.map(post, [api, deployment.replica] * 4))) == 1


def test_events_and_cancel_from_another_replica(deployment, api):
    id, events = api.submit(endless_game()), []
    pid = solver_pid(deployment.node, id)
    with deployment.replica.client.stream("GET", f"/v1/jobs/{id}/events") as reply:
        for event in read_events(reply):
            events.append(event)
            if len(events) == 3:
                assert deployment.replica.client.post(f"/v1/jobs/{id}/cancel").is_success
    assert events[0][0] == "status"
    assert (events[-1][0], events[-1][1]["status"]) == ("done", "cancelled")
    iterations = [point["iteration"] for name, point in events if name == "progress"]
    assert len(iterations) >= 2
    assert iterations == sorted(iterations)
    until(lambda: is_gone(pid), 10)


def test_long_job_does_not_hold_up_short_ones(api):
    long = api.submit(endless_game())
    short = [api.submit(game(seed=seed)) for seed in range(10)]
    assert {api.finished(id)["status"] for id in short} == {"succeeded"}
    assert api.job(long)["status"] == "running"


def test_job_that_outlives_its_lease_starts_once_and_obeys_its_time_limit(api):
    job = api.solve(endless_game(time_limit=3))
    assert (job["status"], job["attempts"]) == ("succeeded", 1)
    assert (job["result"]["converged"], job["result"]["stop_reason"]) == (False, "time_limit")


def test_job_that_cannot_stop_itself_is_killed(deployment, api):
    id = api.submit(endless_game(time_limit=1))
    os.kill(pid := solver_pid(deployment.node, id), signal.SIGSTOP)
    job = api.finished(id)
    assert (job["status"], job["error"]["code"], job["attempts"]) == ("failed", "time_limit", 1)
    assert "solver.time_limit" in job["error"]["detail"]
    assert is_gone(pid)


def test_job_that_kills_three_workers_fails(deployment, api):
    id = api.submit(endless_game())
    for start in (1, 2, 3):
        os.kill(solver_pid(deployment.node, id, start), signal.SIGKILL)
    job = api.finished(id)
    assert (job["status"], job["error"]["code"], job["attempts"]) == ("failed", "worker_lost", 3)
    assert "signal 9" in job["error"]["detail"]
    assert api.solve(game())["status"] == "succeeded"


def test_cancel_works_after_the_template_process_is_killed(deployment, api):
    id = api.submit(endless_game())
    pid = solver_pid(deployment.node, id)
    psutil.Process(pid).parent().kill()
    api.client.post(f"/v1/jobs/{id}/cancel")
    until(lambda: is_gone(pid), 10)
    assert api.solve(game())["status"] == "succeeded"


def test_sigterm_hands_a_job_back_for_free(deployment, api):
    id = api.submit(endless_game())
    pid = solver_pid(deployment.node, id)
    with api.client.stream("GET", f"/v1/jobs/{id}/events"):
        # To every process at once, as a service manager sends it.
        for process in deployment.node.family()[1:]:
            process.terminate()
        assert deployment.node.stop() == 0
    assert is_gone(pid)
    assert deployment.node.events("job requeued")[-1]["reason"] == "shutdown"
    deployment.start()
    solver_pid(deployment.node, id, start=2)
    assert api.job(id)["attempts"] == 1


def test_jobs_finish_after_kill_9_of_the_parent(deployment, api):
    pids = [solver_pid(deployment.node, api.submit(endless_game()))]
    running = api.submit(endless_game(time_limit=2))
    pids.append(solver_pid(deployment.node, running))
    queued = api.submit(game())
    deployment.node.stop(signal.SIGKILL)
    until(lambda: all(map(is_gone, pids)), 10)
    deployment.start()
    jobs = [api.finished(id) for id in (running, queued)]
    assert [job["status"] for job in jobs] == ["succeeded"] * 2
    assert [job["attempts"] for job in jobs] == [2, 1]


def test_repeated_upload_is_stored_once(deployment, api):
    table, once, before = csv_file(4000, 50), {"Idempotency-Key": "table"}, deployment.count_blobs()

    def post(server, content=table, **query):
        form = {"file": ("table.csv", content)}  # each time with another boundary
        return server.client.post("/v1/datasets", files=form, params=query, headers=once)

    with ThreadPoolExecutor(2) as threads:
        replies = [*threads.map(post, [api, deployment.replica]), post(api)]
    assert len({(each.status_code, each.headers["location"], each.text) for each in replies}) == 1
    assert deployment.count_blobs() == before + 1
    for other in (post(api, csv_file()), post(api, header=False)):
        assert (other.status_code, other.json()["code"]) == (422, "idempotency_key_reused")
    api.client.delete(replies[0].headers["location"])
    assert post(api, csv_file()).status_code == 201


def test_one_keys_backlog_does_not_starve_another(deployment, api):
    backlog = [api.submit(endless_game()) for _ in range(6)]
    for id in backlog[:2]:
        solver_pid(deployment.node, id)
    with api.client_for("second") as other:
        paths = [other.post("/v1/solve", json=game()).headers["location"] for _ in range(3)]
        api.client.post(f"/v1/jobs/{backlog[0]}/cancel")
        ended = [other.get(path, params={"wait": 30}).json()["status"] for path in paths]
    assert ended == ["succeeded"] * 3


def test_cancel_under_the_wrong_key_wakes_nobody(api):
    id = api.submit(endless_game())
    with api.client_for("second") as other:
        assert other.post(f"/v1/jobs/{id}/cancel").status_code == 404
    assert api.client.get(f"/v1/jobs/{id}?wait=0.5").elapsed.total_seconds() > 0.45
