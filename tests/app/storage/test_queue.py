"""The stores, on both databases."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import sqlalchemy as sa

from app.backend import Backend
from app.jobs.janitor import ORPHAN_SECONDS, Janitor
from app.jobs.local_runner import LocalRunner
from app.settings import Settings
from app.storage.database import now
from app.storage.dataset_store import NoSuchDataset
from app.storage.drafts import Draft
from app.storage.ids import new_id
from app.storage.job_store import NoSuchJob
from app.storage.parts import Part
from app.storage.schema import jobs
from counterplay.errors import QueueFull, Unavailable

PART = Part(2, b"{}")


@pytest.fixture(params=["sqlite", "postgres"])
def backend(request, tmp_path):
    url = None
    if request.param == "postgres":
        url = request.getfixturevalue("postgres").new_database()
    settings = Settings(data_dir=tmp_path, database_url=url, max_queued_jobs=20)
    with closing(Backend(settings)) as backend:
        yield backend


def add(backend, owner="me", dataset=None, spec=PART, **further):
    draft = Draft("solve", spec, ({"data": dataset} if dataset else {}) | further, None, {})
    return backend.jobs.add(owner, new_id(), draft, None)["id"]


def status(backend, id):
    return backend.jobs.get("me", id)[0]["status"]


def clean(backend, **settings):
    backend.settings = backend.settings.model_copy(update=settings)
    Janitor(backend, LocalRunner(backend.queue, backend.workspace)).clean()


def test_each_job_is_claimed_once_and_oldest_first(backend):
    ids = [add(backend) for _ in range(20)]
    assert backend.queue.claim()[0].id == ids[0]
    with ThreadPoolExecutor(5) as threads:
        claims = list(threads.map(lambda _: backend.queue.claim(), range(30)))
    assert sorted(each[0].id for each in claims if each) == ids[1:]


def test_success_and_the_next_start_are_committed_together(backend):
    ids, queue, ended = [add(backend) for _ in range(3)], backend.queue, []
    queue.on_end = lambda id, outcome: ended.append((id, outcome))
    first = queue.claim()[0]
    with pytest.raises(sa.exc.IntegrityError):
        queue.succeed_and_claim(first, {"spec": PART}, {}, [])
    assert [status(backend, id) for id in ids] == ["running", "queued", "queued"]

    second = queue.succeed_and_claim(first, {"result": PART}, {"rows": 2}, [])[0]
    assert [status(backend, id) for id in ids] == ["succeeded", "running", "queued"]
    backend.jobs.cancel("me", second.id)
    third = queue.succeed_and_claim(second, {"result": PART}, {}, [])[0]
    assert backend.jobs.get("me", second.id)[1] is None
    assert queue.succeed_and_claim(third, {"result": PART}, {}, []) is None
    assert ended == [(id, backend.jobs.get("me", id)) for id in (ids[0], ids[2])]


def test_worker_that_lost_its_lease_cannot_write(backend):
    id, queue = add(backend), backend.queue
    queue.lease_seconds = -1
    stale = queue.claim()[0]
    queue.recover_expired()
    queue.lease_seconds = 30
    fresh = queue.claim()[0]
    queue.recover_expired()
    assert not queue.renew(stale, 0.5, [])
    assert not queue.succeed(stale, {"result": Part(1, b"1")}, {}, [])
    assert queue.succeed(fresh, {"result": Part(1, b"2")}, {}, [])
    assert not queue.succeed(fresh, {"result": Part(1, b"3")}, {}, [])
    assert backend.jobs.get("me", id)[1].data == b"2"


def test_job_that_was_handed_back_keeps_its_attempts_and_fences_the_old_worker(backend):
    add(backend)
    first = backend.queue.claim()[0]
    backend.queue.hand_back(first, "shutdown")
    second = backend.queue.claim()[0]
    assert (first.attempts, second.attempts) == (1, 1)
    assert not backend.queue.holds(first)


def test_cancelled_job_neither_starts_nor_finishes(backend):
    running, queued = add(backend), add(backend)
    claim = backend.queue.claim()[0]
    for id in (running, queued):
        backend.jobs.cancel("me", id)
    assert backend.queue.claim() is None
    assert not backend.queue.succeed(claim, {"result": PART}, {}, [])
    assert status(backend, running) == "cancelled"


def test_queue_depth_is_exact_and_for_each_owner(backend):
    with ThreadPoolExecutor(6) as threads:
        added = [threads.submit(add, backend) for _ in range(30)]
    assert sum(isinstance(each.exception(), QueueFull) for each in added) == 10
    assert add(backend, owner="you")


def test_job_on_a_dataset_that_has_just_gone_is_refused(backend):
    with pytest.raises(NoSuchDataset):
        add(backend, dataset=new_id())


def test_only_a_retention_period_expires_anything(backend):
    dataset = new_id()
    backend.datasets.add("me", {"id": dataset}, {"table": PART})
    finished, waiting = add(backend), add(backend, dataset=dataset)
    backend.jobs.cancel("me", finished)
    time.sleep(0.02)
    for days in (None, 1):
        clean(backend, retention_days=days)
        assert status(backend, finished) == "cancelled"
        assert backend.datasets.part("me", dataset, "table") == PART

    clean(backend, retention_days=0.01 / 86400)
    assert [job["id"] for job in backend.jobs.page("me", None, None, None, 9)["items"]] == [waiting]
    assert backend.datasets.page("me", None, 9)["items"] == []
    assert backend.queue.claim()[2] == {"data": PART}


def test_sweep_removes_only_old_orphans(backend, monkeypatch):
    blobs, long_ago = backend.workspace.blobs, time.time_ns() - (ORPHAN_SECONDS + 1) * 10**9
    with monkeypatch.context() as patch:
        patch.setattr(time, "time_ns", lambda: long_ago)
        used, _ = blobs.put([b"used"]), blobs.put([b"orphan"])
    young = blobs.put([b"not committed yet"])
    add(backend, spec=Part(4, blob=used))
    clean(backend)
    assert set(blobs.list_keys()) == {used, young}


def test_further_tables_reach_the_worker_by_field_and_live_as_long_as_their_job(backend):
    tables = {field: Part(len(field), field.encode()) for field in ("data", "observed", "verified")}
    ids = {field: new_id() for field in tables}
    for field, id in ids.items():
        backend.datasets.add("me", {"id": id}, {"table": tables[field], "description": PART})
    job = add(backend, **ids, again=ids["observed"])
    for id in ids.values():
        backend.datasets.delete("me", id)
    assert backend.queue.claim()[2] == tables | {"again": tables["observed"]}

    backend.jobs.delete("me", job)
    backend.datasets.purge()
    with pytest.raises(NoSuchDataset):
        add(backend, observed=ids["observed"])
    assert backend.jobs.page("me", None, None, None, 9)["items"] == []


def test_owners_take_turns_and_the_least_busy_goes_first(backend):
    owners = {add(backend, owner): owner for owner in "a" * 10 + "b" * 5 + "c" * 2}

    def start(finish):
        claim = backend.queue.claim()[0]
        if finish:
            backend.queue.succeed(claim, {}, {}, [])
        return owners[claim.id]

    assert [start(finish=True) for _ in range(6)] == list("abcabc")
    assert start(finish=False) == "a"
    assert [start(finish=True) for _ in range(4)] == list("bbba")


def test_job_that_storage_fails_backs_off_shows_why_and_stops(backend):
    id, queue, pauses = add(backend), backend.queue, []
    error = Unavailable("The disk is full.", "disk_full")
    while queue.postpone(queue.claim()[0], error, 100) and status(backend, id) == "queued":
        job = backend.jobs.get("me", id)[0]
        assert (job["error"]["code"], job["attempts"]) == ("disk_full", len(pauses) + 1)
        assert queue.claim() is None
        with backend.database.writing() as connection:
            pauses.append(round(connection.scalar(sa.select(jobs.c.due_at - now())), -2))
            connection.execute(jobs.update().values(due_at=0))
    assert pauses == [100, 200, 400, 800, 1600, 3200]
    job = backend.jobs.get("me", id)[0]
    assert (job["status"], job["error"]["code"], job["attempts"]) == ("failed", "storage_failed", 7)
    assert "The disk is full." in job["error"]["detail"]


def test_failures_of_storage_are_not_lost_workers(backend):
    id, queue = add(backend), backend.queue
    for _ in range(3):
        queue.postpone(queue.claim()[0], Unavailable("Gone."), 0)
    queue.retry(queue.claim()[0], "worker_died", "")
    assert status(backend, id) == "queued"
    backend.jobs.cancel("me", id)
    assert backend.jobs.get("me", id)[0]["error"] is None


def test_only_a_job_that_really_ends_wakes_its_watchers(backend):
    id, woken = add(backend), []
    backend.jobs.on_end = woken.append
    backend.jobs.cancel("you", id)
    with pytest.raises(NoSuchJob):
        backend.jobs.delete("you", id)
    assert woken == []
    backend.jobs.cancel("me", id)
    assert woken == [id]
