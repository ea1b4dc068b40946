"""Jobs as their owners see them: add, read, list, cancel, delete. Workers use `queue`."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import sqlalchemy as sa

from app import logs, metrics
from app.storage.blobs import Blobs
from app.storage.database import Database, now
from app.storage.dataset_store import NoSuchDataset
from app.storage.drafts import Draft
from app.storage.idempotency import Idempotency, Repeats, idempotency_columns
from app.storage.ids import is_id, timestamp
from app.storage.parts import Part
from app.storage.prepared import Prepared
from app.storage.rows import delete_parts, insert_parts, select_page, select_part
from app.storage.schema import further_tables, jobs, parts
from counterplay.errors import Conflict, NotFound, QueueFull

UNFINISHED = ("queued", "running")

# A job as it is shown, and its result if it has one.
JobAndResult: TypeAlias = tuple[dict[str, Any], Part | None]

_SHOWN = ("id", "kind", "status", "progress", "attempts", "summary", "error")
_TIMES = ("created_at", "started_at", "finished_at")
SHOWN_COLUMNS = [jobs.c[name] for name in (*_SHOWN, *_TIMES, "dataset_id")]
_OWNED = jobs.c.owner == sa.bindparam("who")
_MINE = sa.and_(jobs.c.id == sa.bindparam("job"), _OWNED)

_INSERT = Prepared(
    jobs.insert()
    .values(status="queued", progress=0.0, points=[], attempts=0, claim=0)
    .values(created_at=now(), due_at=0.0)
    .returning(*SHOWN_COLUMNS)
)
_INSERT_FURTHER = Prepared(further_tables.insert())
_COUNT_QUEUED = Prepared(sa.select(sa.func.count()).where(_OWNED, jobs.c.status == "queued"))
_REPEATS = Repeats(jobs)
_JOB = Prepared(sa.select(*SHOWN_COLUMNS).where(_MINE))
_WITH_POINTS = Prepared(sa.select(*SHOWN_COLUMNS, jobs.c.claim, jobs.c.points).where(_MINE))
_WITH_RESULT = Prepared(
    sa.select(*SHOWN_COLUMNS, parts.c.size, parts.c.data, parts.c.blob)
    .outerjoin(parts, sa.and_(parts.c.holder == jobs.c.id, parts.c.name == "result"))
    .where(_MINE)
)


class NoSuchJob(NotFound):
    def __init__(self) -> None:
        super().__init__("No job has this id. GET /v1/jobs lists yours.")


class NewJob(NamedTuple):
    id: str
    draft: Draft
    idempotency: Idempotency | None
    request_id: str | None


class JobStore:
    def __init__(self, database: Database, blobs: Blobs, max_queued: int) -> None:
        self._database = database
        self._blobs = blobs
        self._max_queued = max_queued
        self.on_end: Callable[[str], None] = lambda _: None

    def precheck(self, owner: str, idempotency: Idempotency | None) -> str | None:
        """The id of the job that this request repeats. For a new request, the queue needs room."""
        with self._database.reading() as connection:
            return self._admit(connection, owner, idempotency)

    def add(
        self, owner: str, id: str, draft: Draft, idempotency: Idempotency | None
    ) -> dict[str, Any] | str:
        """Commit the job and return it, or return the id of the job that it repeats."""
        return self.add_all(owner, [NewJob(id, draft, idempotency, logs.request_id())])[0]

    def add_all(self, owner: str, new: Sequence[NewJob]) -> list[dict[str, Any] | str]:
        """The same in one transaction. If one job is refused, none is stored."""
        try:
            with self._database.writing(exclusive=f"submit {owner}") as connection:
                outcomes = [
                    self._admit(connection, owner, job.idempotency)
                    or _insert(connection, owner, job)
                    for job in new
                ]
        except sa.exc.IntegrityError:
            raise NoSuchDataset from None  # it was deleted after the request was checked
        for job, outcome in zip(new, outcomes, strict=True):
            if not isinstance(outcome, str):
                metrics.SUBMITTED.labels(job.draft.kind).inc()
        return outcomes

    def get(self, owner: str, id: str) -> JobAndResult:
        with self._database.reading() as connection:
            row = _one(connection, _WITH_RESULT, owner, id)
        return shown(row), None if row.size is None else Part(row.size, row.data, row.blob)

    def get_live(self, owner: str, id: str) -> tuple[dict[str, Any], int, list[list[Any]]]:
        """The job, the number of its latest start, and the trace points of that start."""
        with self._database.reading() as connection:
            row = _one(connection, _WITH_POINTS, owner, id)
        return shown(row), row.claim, row.points

    def parts(self, owner: str, id: str, *names: str) -> tuple[str, list[Any]]:
        """The job's kind, and the parts named. "table" is its dataset's, None for inline data."""
        with self._database.reading() as connection:
            job = _one(connection, _JOB, owner, id)
            found = {
                name: select_part(connection, job.dataset_id if name == "table" else id, name)
                for name in names
            }
        if any(part is None for name, part in found.items() if name != "table"):
            raise _cannot_answer(job)
        return job.kind, list(found.values())

    def page(
        self, owner: str, status: str | None, kind: str | None, cursor: str | None, limit: int
    ) -> dict[str, Any]:
        filters = {"owner": owner, "status": status, "kind": kind}
        query = sa.select(*SHOWN_COLUMNS).where(
            *(jobs.c[name] == value for name, value in filters.items() if value is not None)
        )
        with self._database.reading() as connection:
            rows, cursor = select_page(connection, query, cursor, limit)
        return {"items": [shown(row) for row in rows], "next_cursor": cursor}

    def cancel(self, owner: str, id: str) -> None:
        """The slot that has the job notices, and kills its child. An ended job stays as it is."""
        statement = (
            jobs.update()
            .where(jobs.c.id == id, jobs.c.owner == owner, jobs.c.status.in_(UNFINISHED))
            .values(status="cancelled", finished_at=now(), error=None)
        )
        if not is_id(id):
            raise NoSuchJob
        with self._database.writing() as connection:
            kind = connection.scalar(statement.returning(jobs.c.kind))
        if kind:
            self.on_end(id)
            metrics.FINISHED.labels(kind, "cancelled").inc()
            logs.info("job finished", job_id=id, status="cancelled")

    def delete(self, owner: str, id: str) -> None:
        if not (is_id(id) and self._delete(jobs.c.id == id, jobs.c.owner == owner)):
            raise NoSuchJob

    def expire(self, seconds: float) -> int:
        """Delete the jobs that finished more than `seconds` ago, in short transactions."""
        old = sa.select(jobs.c.id).where(jobs.c.finished_at < now() - seconds).limit(200)
        total = 0
        while count := self._delete(jobs.c.id.in_(old)):
            total += count
        return total

    def unfinished_among(self, ids: list[str]) -> set[str]:
        query = sa.select(jobs.c.id).where(jobs.c.id.in_(ids), jobs.c.status.in_(UNFINISHED))
        with self._database.reading() as connection:
            return set(connection.scalars(query))

    def _delete(self, *which: sa.ColumnElement[bool]) -> int:
        with self._database.writing() as connection:
            ids = connection.scalars(jobs.delete().where(*which).returning(jobs.c.id)).all()
            blobs = [blob for id in ids for blob in delete_parts(connection, id)]
        for id in ids:
            self.on_end(id)
        self._blobs.discard(blobs)
        return len(ids)

    def _admit(
        self, connection: sa.Connection, owner: str, idempotency: Idempotency | None
    ) -> str | None:
        if repeated := _REPEATS.find(connection, owner, idempotency):
            return repeated
        if _COUNT_QUEUED.first(connection, {"who": owner})[0] >= self._max_queued:
            raise QueueFull(
                f"{self._max_queued:,} of your jobs are already waiting. Try again when some have "
                "started, or raise COUNTERPLAY_MAX_QUEUED_JOBS."
            )
        return None


def _insert(connection: sa.Connection, owner: str, job: NewJob) -> dict[str, Any]:
    draft = job.draft
    values = {
        "id": job.id,
        "owner": owner,
        "kind": draft.kind,
        **idempotency_columns(job.idempotency),
        "request_id": job.request_id,
        "dataset_id": draft.datasets.get("data"),
        "time_limit": draft.time_limit,
        "summary": draft.summary,
    }
    row = _INSERT.first(connection, values)
    insert_parts(connection, job.id, {"spec": draft.spec})
    for field, dataset in draft.datasets.items():
        if field != "data":
            link = {"job_id": job.id, "field": field, "dataset_id": dataset}
            _INSERT_FURTHER.first(connection, link)
    return shown(row)


def _one(connection: sa.Connection, query: Prepared, owner: str, id: str) -> Any:
    if is_id(id) and (row := query.first(connection, {"job": id, "who": owner})):
        return row
    raise NoSuchJob


def shown(row: Any) -> dict[str, Any]:
    return {
        **{name: getattr(row, name) for name in _SHOWN},
        "progress": float(row.progress),  # SQLite's RETURNING gives 1 for 1.0
        **{name: timestamp(getattr(row, name)) for name in _TIMES},
        "dataset": row.dataset_id,
    }


def _cannot_answer(job: Any) -> Conflict:
    if job.status in UNFINISHED:
        detail = f"The job is still {job.status}. Wait for it with GET /v1/jobs/{job.id}?wait=60."
        return Conflict(detail, "not_finished")
    if job.status != "succeeded":
        return Conflict(f"The job has no result: its status is {job.status}.", "no_result")
    return Conflict(f"A {job.kind} job keeps no model. Use a solve job.", "wrong_kind")
