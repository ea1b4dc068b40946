"""Requests that share a commit, because they would wait behind a queue anyway."""

import asyncio
import json
import sqlite3
from contextlib import ExitStack, closing

import pytest
import sqlalchemy as sa

from app import logs
from app.backend import Backend
from app.routes.submission import submit
from app.service import Service
from app.settings import Settings
from app.storage.idempotency import Idempotency
from app.storage.ids import new_id
from app.storage.schema import jobs
from counterplay.errors import InvalidInput, QueueFull, Unavailable
from tests.support.games import game

GOOD, BAD = (json.dumps(each).encode() for each in (game(), game(standardize="perhaps")))


@pytest.fixture
def backend(tmp_path):
    settings = Settings(
        data_dir=tmp_path, workers=1, max_queued_jobs=3, storage_timeout_seconds=0.2
    )
    with closing(Backend(settings)) as backend:
        yield backend


def send(backend, requests, awaited=8, wait=60):
    """Each request's outcome or error, and the number of transactions that they took."""
    writing, transactions = backend.database.writing, []
    backend.database.writing = lambda **options: transactions.append(1) or writing(**options)

    async def one(service, number, owner, body, once=None):
        logs.context.set({"request_id": f"r{number}"})
        return await submit(service, owner, new_id(), "solve", body, once, wait)

    async def together():
        service = Service(backend)
        with ExitStack() as stack:
            for _ in range(awaited):
                stack.enter_context(service.watcher.watch(new_id()))
            sent = (one(service, number, *each) for number, each in enumerate(requests))
            return await asyncio.gather(*sent, return_exceptions=True)

    return asyncio.run(together()), len(transactions)


def stored(backend):
    with backend.database.reading() as connection:
        rows = connection.execute(sa.select(jobs.c.id, jobs.c.owner, jobs.c.request_id))
        return {id: (owner, request) for id, owner, request in rows}


def test_one_commit_for_each_owner_and_each_request_has_its_own_outcome(backend):
    once = Idempotency("key", "same")
    requests = [("me", GOOD, once), ("me", BAD), ("me", GOOD, once), ("me", GOOD), ("you", GOOD)]
    (first, refused, repeat, second, yours), transactions = send(backend, requests)
    assert transactions == 2
    assert isinstance(refused, InvalidInput)
    assert repeat == first["id"]
    assert stored(backend) == {
        first["id"]: ("me", "r0"),
        second["id"]: ("me", "r3"),
        yours["id"]: ("you", "r4"),
    }


def test_a_refusal_at_the_commit_costs_the_others_nothing(backend):
    keys = [("me", GOOD, Idempotency("key", content)) for content in ("one", "another")]
    (first, reused, second, third, late), _ = send(backend, keys + [("me", GOOD)] * 3)
    assert reused.code == "idempotency_key_reused"
    assert isinstance(late, QueueFull)
    assert stored(backend) == {
        job["id"]: ("me", request)
        for job, request in ((first, "r0"), (second, "r2"), (third, "r3"))
    }


def test_an_outage_fails_them_all_at_once(backend):
    with closing(sqlite3.connect(backend.database.sqlite_path)) as other:
        other.execute("BEGIN IMMEDIATE")
        outcomes, transactions = send(backend, [("me", GOOD)] * 3)
    assert [type(each) for each in outcomes] == [Unavailable] * 3
    assert (transactions, stored(backend)) == (1, {})


@pytest.mark.parametrize(("awaited", "wait"), [(7, 60), (8, 0)])
def test_nobody_is_held_up_who_could_be_answered_sooner(backend, awaited, wait):
    assert send(backend, [("me", GOOD)] * 3, awaited, wait)[1] == 3
