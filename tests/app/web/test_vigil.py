"""Requests whose helper is frozen, so that their work lasts as long as a test needs."""

import asyncio
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import httpx
import pytest

from app.settings import Settings
from app.web.vigil import Vigil
from counterplay.client.connection import Connection
from counterplay.errors import Unavailable
from tests.support.games import csv_file, endless_game
from tests.support.processes import ROOT, is_gone, until


def freeze_helper(server):
    server.upload(csv_file())
    worker = until(lambda: server.events("worker ready"))[0]["pid"]
    (helper,) = (
        process.pid
        for process in server.family()[1:]
        if process.ppid() != server.pid and process.pid != worker and not is_gone(process.pid)
    )
    os.kill(helper, signal.SIGSTOP)  # it ends with the server, if not before
    return helper


def statuses(server):
    return [event["status"] for event in server.events("request")]


def test_work_stops_when_its_caller_has_gone(start_server):
    server = start_server(workers=1, helpers=1)
    helper = freeze_helper(server)
    with pytest.raises(httpx.ReadTimeout):
        server.client.post("/v1/datasets", content=csv_file(), timeout=1)
    until(lambda: 499 in statuses(server), 30)
    until(lambda: is_gone(helper), 30)
    assert len(server.client.get("/v1/datasets").json()["items"]) == 1
    assert not list((server.data_dir / "scratch").iterdir())
    assert server.upload(csv_file())["rows"] == 20

    id = server.submit(endless_game())
    with pytest.raises(httpx.ReadTimeout):
        server.client.get(f"/v1/jobs/{id}?wait=60", timeout=0.5)
    until(lambda: statuses(server).count(499) == 2, 30)
    assert server.job(id)["status"] in ("queued", "running")


def test_request_that_outlasts_a_shutdown_gets_a_problem_document(start_server):
    server = start_server(workers=1, helpers=1, shutdown_seconds=0.5)
    freeze_helper(server)
    with ThreadPoolExecutor() as threads:
        # One is at work, and one waits for its turn.
        sent = [
            threads.submit(server.client.post, "/v1/datasets", content=csv_file()) for _ in "ab"
        ]
        until(lambda: len(list((server.data_dir / "scratch").iterdir())) == 2)
        assert server.stop() == 0
    for reply in (each.result() for each in sent):
        assert (reply.status_code, reply.json()["code"]) == (503, "unavailable")
        assert reply.headers["retry-after"]
    assert "Traceback" not in server.log()


def test_answer_that_does_not_begin_in_time_becomes_a_503():
    async def forever(*_):
        await asyncio.Event().wait()

    async def ask():
        settings = SimpleNamespace(answer_seconds=0.01)
        service = SimpleNamespace(settings=settings, overdue=asyncio.Future())
        await Vigil(service, {"method": "GET"}, forever, forever).run(forever)

    with pytest.raises(Unavailable, match="too busy"):
        asyncio.run(ask())


def test_client_and_proxy_outlast_the_server():
    patience = Connection("http://127.0.0.1", None, None, 0)._http.timeout.read
    assert Settings().max_request_seconds < Settings().answer_seconds < patience
    assert f"allow {patience:g} seconds" in (ROOT / "docs" / "deploy.md").read_text()
