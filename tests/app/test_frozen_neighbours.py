"""A frozen process keeps its sockets open and says nothing, which is worse than a dead one."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.cluster import Cluster
from tests.support.games import csv_file, endless_game, game
from tests.support.processes import is_gone, until
from tests.support.server import solver_pid

CROWD = 20  # more than the server has threads


@pytest.fixture(scope="module")
def started(tmp_path_factory, postgres, redis, s3):
    settings = {"storage_timeout_seconds": 3, "storage_retry_seconds": 0.5, "shutdown_seconds": 0}
    folder = tmp_path_factory.mktemp("frozen")
    cluster = Cluster(folder, postgres, redis, s3, workers=1, lease_seconds=2, **settings)
    yield cluster
    cluster.kill()


@pytest.fixture
def cluster(started):
    until(lambda: started.start().api.client.get("/readyz").is_success)
    return started


def stored(api, path, **body):
    """On a busy machine, a healthy bucket may miss so short a deadline too."""
    return until(lambda: api.client.post(path, **body).json().get("id"))


def test_frozen_database_gives_503_and_costs_a_running_job_nothing(cluster, postgres):
    api = cluster.api
    running = api.submit(endless_game(time_limit=2))
    solver_pid(cluster.node, running)
    failures = len(api.events("database failed"))
    with postgres.frozen(), ThreadPoolExecutor(2 * CROWD) as threads:
        replies = list(threads.map(api.client.get, ["/v1/jobs", "/readyz"] * 2 * CROWD))
        assert "counterplay_database_up 0" in api.client.get("/metrics").text
        assert api.client.get("/readyz?exclude=database").status_code == 200
    assert {reply.status_code for reply in replies} == {503}
    # Not every request had to wait out a deadline of its own.
    assert len(api.events("database failed")) - failures < 2 * CROWD
    until(lambda: api.client.get("/readyz").is_success)
    job = api.finished(running)
    assert (job["status"], job["attempts"]) == ("succeeded", 1)


def test_frozen_bucket_holds_up_only_what_needs_it(cluster, s3):
    api = cluster.api
    doomed = stored(api, "/v1/datasets", content=csv_file(4000, 50))
    with s3.frozen(), ThreadPoolExecutor(CROWD + 2) as threads:
        probes = [threads.submit(api.client.get, "/readyz") for _ in range(CROWD)]
        time.sleep(0.2)
        assert api.client.get("/v1/jobs").status_code == 200
        assert not any(probe.done() for probe in probes)
        large = threads.submit(api.client.post, "/v1/solve", json=game(4000, 50))
        deletion = threads.submit(api.client.delete, f"/v1/datasets/{doomed}")
        assert api.solve(game())["status"] == "succeeded"
        assert {probe.result().json()["detail"][:7] for probe in probes} == {"blobs: "}
        assert (large.result().status_code, deletion.result().status_code) == (503, 204)


def test_job_that_storage_fails_shows_why_and_goes_on_later(cluster, s3):
    api = cluster.api
    blocker = api.submit(endless_game())
    id = stored(api, "/v1/solve", json=game(4000, 50))
    with s3.frozen():
        api.client.post(f"/v1/jobs/{blocker}/cancel")
        job = until(lambda: (job := api.job(id))["error"] and job)
    assert (job["error"]["code"], job["attempts"] > 0) == ("unavailable", True)
    job = api.finished(id)
    assert (job["status"], job["error"]) == ("succeeded", None)


def test_frozen_broker_leaves_a_replica_ready(cluster, redis):
    api = cluster.api
    with redis.frozen():
        id = api.submit(game())
        until(lambda: api.client.get("/readyz").raise_for_status().json().get("warnings"))
    assert api.finished(id)["status"] == "succeeded"


def test_sigterm_is_obeyed_under_a_frozen_database_and_broker(cluster, postgres, redis):
    id = cluster.api.submit(endless_game())
    pid = solver_pid(cluster.node, id)
    with postgres.frozen(), redis.frozen(), ThreadPoolExecutor() as threads:
        assert list(threads.map(lambda each: each.stop(), cluster.processes)) == [0, 0]
        until(lambda: is_gone(pid), 10)
    cluster.start()
    solver_pid(cluster.node, id, start=2)
