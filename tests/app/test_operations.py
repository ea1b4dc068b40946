import json
import os
import resource
import sqlite3
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import httpx
import psutil
import pytest

from tests.support.cluster import Cluster, find_program
from tests.support.games import csv_file, endless_game, game, game_on
from tests.support.manual import run_shell, shell_blocks
from tests.support.processes import until
from tests.support.server import solver_pid

SUCCEEDED = 'counterplay_jobs_finished_total{kind="solve",status="succeeded"}'


def test_commands_of_the_api_page_run(server, tmp_path):
    printed = run_shell("\n".join(shell_blocks("api.md")), tmp_path, URL=server.url)
    assert printed.count('"converged":true') >= 2
    assert "event: done" in printed
    assert len((tmp_path / "moved.csv").read_text().splitlines()) == 4


def test_metrics_follow_the_jobs(server):
    counted = [
        SUCCEEDED,
        'counterplay_job_retries_total{reason="worker_died"}',
        'counterplay_job_solve_seconds_count{kind="solve"}',
        'counterplay_job_wait_seconds_count{kind="solve"}',
    ]
    before = [server.metric(name) for name in counted]
    long = [server.submit(endless_game()) for _ in range(2)]
    pids = [solver_pid(server, id) for id in long]
    short = server.submit(game())
    assert server.metric("counterplay_queue_depth") == 1
    assert server.metric("counterplay_jobs_running") == 2
    psutil.Process(pids[0]).kill()
    until(lambda: server.metric(counted[1]) > before[1])
    for id in long:
        server.client.delete(f"/v1/jobs/{id}")
    server.finished(short)
    until(lambda: server.metric(counted[2]) > before[2])
    assert [server.metric(name) - old for name, old in zip(counted, before, strict=True)] == [
        1,
        1,
        1,
        3,
    ]


def test_logs_tie_a_job_to_its_request(server):
    headers = {"X-Request-ID": "trace-me", "Prefer": "wait=60"}
    reply = server.client.post("/v1/solve", json=game(), headers=headers)
    assert reply.headers["x-request-id"] == "trace-me"
    server.client.get('/v1/jobs/%0A{"forged":1}', headers={"X-Request-ID": 'a"b'})
    until(lambda: "forged" in server.log())
    lines = [json.loads(line) for line in server.log().splitlines()]
    ours = {
        line["event"]: line.get("job_id") for line in lines if line.get("request_id") == "trace-me"
    }
    jobs_own = dict.fromkeys(["job accepted", "job started", "job finished"], reply.json()["id"])
    assert ours == jobs_own | {"request": None}


def test_disk_below_the_reserve_takes_nothing_new(start_server):
    server = start_server(min_free_bytes="900PB", workers=1)
    for reply in (
        server.client.post("/v1/solve", json=game()),
        server.client.post("/v1/datasets", content=csv_file()),
    ):
        assert (reply.status_code, reply.json()["code"]) == (503, "disk_full")
        assert "retry-after" in reply.headers
    assert server.client.get("/readyz").json()["detail"].startswith("disk: ")
    assert server.client.get("/v1/jobs").json()["items"] == []


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_writes_that_fail_give_503_and_lose_nothing(start_server):
    server = start_server(workers=1)
    running = server.submit(endless_game(time_limit=1))
    solver_pid(server, running)
    # No file may grow now, as on a full disk.
    resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    for spec in (game(), game(rows=4000, features=50)):
        assert server.client.post("/v1/solve", json=spec).status_code == 503
    with ThreadPoolExecutor(16) as threads:  # readers at the same time need new connections
        assert {job["status"] for job in threads.map(server.job, [running] * 48)} == {"running"}
    assert server.job(running, wait=1.5)["status"] == "running"
    resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    job = server.finished(running)
    assert (job["status"], job["attempts"]) == ("succeeded", 1)
    assert len(server.client.get("/v1/jobs").json()["items"]) == 1


def test_bucket_that_fails_gives_503(start_server, s3):
    server = start_server(blob_url="s3://no-such-bucket", env=s3.client_env, workers=1)
    assert server.client.post("/v1/solve", json=game(4000, 50)).status_code == 503
    assert server.client.get("/readyz").json()["detail"].startswith("blobs: ")
    assert server.client.get("/readyz?exclude=blobs").status_code == 200
    assert server.client.get("/v1/jobs").json()["items"] == []


def fill(api):
    """A finished job on a dataset that is large enough to be a blob, and that job's last row."""
    job = api.solve(game_on(api.upload(csv_file(4000, 50))["id"]))
    return job, last_row(api, job)


def last_row(api, job):
    return api.client.get(f"/v1/jobs/{job['id']}/transform?offset=3999").json()["rows"]


def test_embedded_backup_restores(server, start_server, tmp_path):
    job, row = fill(server)
    unfinished = server.submit(endless_game(time_limit=1.5))
    (script,) = shell_blocks("operations.md", "Embedded")
    run_shell(script, tmp_path, DATA=server.data_dir, BACKUP=tmp_path / "backup")
    server.client.delete(f"/v1/jobs/{unfinished}")
    restored = start_server(data_dir=tmp_path / "backup", workers=1)
    assert (restored.job(job["id"]), last_row(restored, job)) == (job, row)
    assert restored.finished(unfinished)["status"] == "succeeded"


def test_data_of_the_first_release_still_opens(start_server, tmp_path):
    with closing(sqlite3.connect(tmp_path / "counterplay.db")) as database:
        database.executescript(Path(__file__).with_name("release_1.sql").read_text())
    server = start_server(data_dir=tmp_path, workers=1)
    waiting, finished = (job["id"] for job in server.client.get("/v1/jobs").json()["items"])
    weights = server.job(finished)["result"]["learner"]["weights"]
    assert server.finished(waiting)["result"]["learner"]["weights"] == pytest.approx(weights)
    scores = server.client.post(f"/v1/jobs/{finished}/predict", json={"X": [[1, 0, 0]]}).json()
    assert scores["scores"] == pytest.approx(weights[:1])
    assert len(server.client.get(f"/v1/jobs/{finished}/transform").json()["rows"]) == 5
    server.client.post("/v1/models/old/versions", json={"job": finished}).raise_for_status()
    named = server.client.post("/v1/models/old/predict", json={"X": [[1, 0, 0]]}).json()
    assert named["scores"] == scores["scores"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, postgres, redis):
    cluster = Cluster(
        tmp_path_factory.mktemp("cluster"), postgres, redis, lease_seconds=2, workers=1
    )
    yield cluster.start()
    cluster.kill()


def test_database_outage_gives_503_and_costs_no_attempt(cluster, postgres):
    api = cluster.api
    running = api.submit(endless_game(time_limit=2))
    solver_pid(cluster.node, running)
    postgres.crash()
    try:
        assert api.client.post("/v1/solve", json=game()).status_code == 503
        assert api.client.get("/readyz").json()["detail"].startswith("database: ")
        assert api.client.get("/healthz").status_code == 200
        assert "counterplay_database_up 0" in api.client.get("/metrics").text
        time.sleep(2.5)  # past the lease, and the end of the solve
    finally:
        postgres.start()
    job = api.finished(running)
    assert (job["status"], job["attempts"]) == ("succeeded", 1)


def test_job_accepted_while_the_broker_is_down_runs_later(cluster, redis):
    redis.kill()
    try:
        id = cluster.api.submit(game())
        until(lambda: "counterplay_broker_up 0" in cluster.api.client.get("/metrics").text)
        ready = cluster.api.client.get("/readyz")
        assert (ready.status_code, ready.json()["warnings"][0][:8]) == (200, "broker: ")
    finally:
        redis.start()
    assert cluster.api.finished(id)["status"] == "succeeded"
    until(lambda: cluster.api.client.get("/readyz").json() == {"status": "ok"})
    url = f"http://127.0.0.1:{cluster.node.metrics_port}/metrics"
    assert SUCCEEDED in httpx.get(url, trust_env=False).text


def test_cluster_backup_restores(cluster, postgres, start_server, tmp_path):
    job, row = fill(cluster.api)
    path = os.pathsep.join([str(Path(find_program("pg_dump")).parent), os.environ["PATH"]])
    fresh = {"database_url": postgres.new_database(), "blob_url": tmp_path / "blobs"}
    scripts = shell_blocks("operations.md", "Cluster")
    for script, settings in zip(scripts, (cluster.settings, fresh), strict=True):
        variables = {f"COUNTERPLAY_{name.upper()}": settings[name] for name in fresh}
        run_shell(script, tmp_path, BACKUP=tmp_path / "backup", PATH=path, **variables)
    restored = start_server(**fresh, workers=1)
    assert (restored.job(job["id"]), last_row(restored, job)) == (job, row)
    assert restored.solve(game_on(job["dataset"]))["status"] == "succeeded"


def test_job_whose_result_the_database_refuses_is_put_off_and_says_so(start_server):
    server = start_server(workers=1, storage_retry_seconds=600)
    with closing(sqlite3.connect(server.data_dir / "counterplay.db")) as database:
        database.execute(
            "CREATE TRIGGER refuse BEFORE INSERT ON parts WHEN new.name = 'result' "
            "BEGIN SELECT abs(-9223372036854775807 - 1); END"
        )
    id = server.submit(game())
    job = until(lambda: (job := server.job(id))["error"] and job)
    assert (job["status"], job["attempts"]) == ("queued", 1)
    assert "database is full" in job["error"]["detail"]
    assert server.metric("counterplay_jobs_running") == 0
