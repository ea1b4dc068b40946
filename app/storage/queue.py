"""Jobs as workers see them. Every write is guarded by the claim, so a job finishes only once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import sqlalchemy as sa

from app import logs, metrics
from app.problems import describe_error
from app.storage.database import Database, now
from app.storage.job_store import SHOWN_COLUMNS, JobAndResult, shown
from app.storage.parts import Part
from app.storage.prepared import Prepared
from app.storage.rows import insert_parts, select_part
from app.storage.schema import further_tables, jobs, parts
from app.storage.shares import next_job
from counterplay.errors import CounterplayError, Unavailable

MAX_ATTEMPTS = 3
MAX_STORAGE_FAILURES = 7

_READY = sa.and_(jobs.c.status == "queued", jobs.c.due_at <= now())
_HELD = sa.and_(
    jobs.c.id == sa.bindparam("job"),
    jobs.c.claim == sa.bindparam("held"),
    jobs.c.status == "running",
)
_LEASE_END = now() + sa.bindparam("lease", type_=sa.Double)

_CLAIMS = {
    dialect: Prepared(
        jobs.update()
        .where(jobs.c.id == next_job(dialect))
        .values(status="running", claim=jobs.c.claim + 1, attempts=jobs.c.attempts + 1)
        .values(started_at=now(), due_at=_LEASE_END)
        .returning(jobs)
    )
    for dialect in ("sqlite", "postgresql")
}
_FURTHER_TABLES = Prepared(
    sa.select(further_tables.c.field, parts.c.size, parts.c.data, parts.c.blob)
    .join(parts, parts.c.holder == further_tables.c.dataset_id)
    .where(further_tables.c.job_id == sa.bindparam("job"), parts.c.name == "table")
)
_HOLDS = Prepared(sa.select(jobs.c.id).where(_HELD))
_UPDATE_HELD = jobs.update().where(_HELD).returning(jobs.c.id)
_RENEW = Prepared(_UPDATE_HELD.values(due_at=_LEASE_END))
_END = Prepared(jobs.update().where(_HELD).values(finished_at=now()).returning(*SHOWN_COLUMNS))
_REQUEUE = Prepared(
    _UPDATE_HELD.values(status="queued", progress=0.0, points=[], started_at=None).values(
        due_at=now() + sa.bindparam("delay", type_=sa.Double)
    )
)


@dataclass(frozen=True)
class Claim:
    """One start of a job."""

    id: str
    number: int
    attempts: int
    storage_failures: int
    kind: str
    request_id: str | None
    time_limit: float | None
    summary: dict[str, Any]

    @classmethod
    def of(cls, row: Any) -> "Claim":
        return cls(
            row.id,
            row.claim,
            row.attempts,
            row.storage_failures,
            row.kind,
            row.request_id,
            row.time_limit,
            row.summary,
        )

    @property
    def guard(self) -> dict[str, Any]:
        return {"job": self.id, "held": self.number}

    @property
    def log_fields(self) -> dict[str, Any]:
        return {"job_id": self.id, "request_id": self.request_id, "attempt": self.attempts}


# A job that has been started, its spec, and its tables by field.
Claimed: TypeAlias = tuple[Claim, Part | None, dict[str, Part]]


class Queue:
    """A method that takes a claim does nothing, and returns False, once the claim is lost."""

    def __init__(self, database: Database, lease_seconds: float) -> None:
        self._database = database
        self.lease_seconds = lease_seconds
        self.on_end: Callable[[str, JobAndResult], None] = lambda *_: None
        self._served = ""  # the owner of the job that this process claimed last

    def claim(self) -> Claimed | None:
        """Start the job whose turn it is."""
        with self._database.writing(flush=False) as connection:
            return self._claim(connection)

    def holds(self, claim: Claim) -> bool:
        with self._database.reading() as connection:
            return _HOLDS.first(connection, claim.guard) is not None

    def renew(self, claim: Claim, progress: float, points: list[list[Any]]) -> bool:
        return self._update(
            _RENEW, claim, lease=self.lease_seconds, progress=progress, points=points
        )

    def succeed(
        self,
        claim: Claim,
        named: Mapping[str, Part],
        summary: dict[str, Any],
        points: list[list[Any]],
    ) -> bool:
        return self._end(claim, _success(claim, summary, points), named)[0]

    def succeed_and_claim(
        self,
        claim: Claim,
        named: Mapping[str, Part],
        summary: dict[str, Any],
        points: list[list[Any]],
    ) -> Claimed | None:
        """`succeed` and then `claim`, for the price of one transaction."""
        return self._end(claim, _success(claim, summary, points), named, claim_next=True)[1]

    def fail(self, claim: Claim, error: CounterplayError) -> bool:
        return self._end(claim, {"status": "failed", "error": describe_error(error)}, {})[0]

    def hand_back(self, claim: Claim, reason: str) -> bool:
        """Queue the job again without counting this start."""
        return self._requeue(claim, reason, attempts=claim.attempts - 1)

    def postpone(self, claim: Claim, error: Unavailable, first_pause: float) -> bool:
        """Storage failed the job. Queue it again, each time twice as much later, or give up."""
        failures = claim.storage_failures + 1
        if failures >= MAX_STORAGE_FAILURES:
            detail = (
                f"The job was started {failures} times, and each time could not read its data or "
                f"store its result. Submit it again when storage works. {error.detail}"
            )
            return self.fail(claim, Unavailable(detail, "storage_failed"))
        delay = first_pause * 2**claim.storage_failures
        detail = (
            "The job could not read its data or store its result, and starts again after "
            f"{delay:g} seconds. {error.detail}"
        )
        shown = describe_error(Unavailable(detail, error.code))
        return self._requeue(
            claim, "storage_unavailable", delay, storage_failures=failures, error=shown
        )

    def retry(self, claim: Claim, reason: str, cause: str) -> bool:
        """Queue the job again after its worker was lost, or fail it on the last attempt."""
        if claim.attempts - claim.storage_failures < MAX_ATTEMPTS:
            return self._requeue(claim, reason)
        detail = (
            f"The job was started {MAX_ATTEMPTS} times and lost its worker each time; the last "
            f"time, {cause}. It most likely needs more memory than the machine has. "
            "Use fewer rows, features or atoms."
        )
        return self.fail(claim, CounterplayError(detail, "worker_lost"))

    def recover_expired(self, could_renew: Callable[[], bool] = lambda: True) -> None:
        """`could_renew` is asked once the database has answered, however long that took."""
        expired = self._running(jobs.c.due_at < now())
        for claim in expired if could_renew() else ():
            self.retry(claim, "lease_expired", "the worker stopped answering")

    def recover_all(self) -> None:
        """For a server that has the database to itself, at its start."""
        for claim in self._running():
            self.retry(claim, "restart", "the whole server died")

    def count_ready(self) -> int:
        with self._database.reading() as connection:
            query = sa.select(sa.func.count()).where(_READY)
            return connection.execute(query).scalar_one()

    def count_unfinished(self) -> dict[str, int]:
        query = sa.select(jobs.c.status, sa.func.count()).group_by(jobs.c.status)
        with self._database.reading() as connection:
            rows = connection.execute(query.where(jobs.c.status.in_(("queued", "running"))))
            return {row[0]: row[1] for row in rows}

    def _running(self, *which: sa.ColumnElement[bool]) -> list[Claim]:
        with self._database.reading() as connection:
            rows = connection.execute(jobs.select().where(jobs.c.status == "running", *which))
            return [Claim.of(row) for row in rows]

    def _update(self, statement: Prepared, claim: Claim, **values: Any) -> bool:
        with self._database.writing(flush=False) as connection:
            return statement.first(connection, claim.guard | values) is not None

    def _requeue(self, claim: Claim, reason: str, delay: float = 0, **values: Any) -> bool:
        if not self._update(_REQUEUE, claim, delay=delay, **values):
            return False
        metrics.RETRIES.labels(reason).inc()
        logs.warning("job requeued", reason=reason, **claim.log_fields)
        return True

    def _claim(self, connection: sa.Connection) -> Claimed | None:
        values = {"lease": self.lease_seconds, "served": self._served}
        row = _CLAIMS[connection.dialect.name].first(connection, values)
        if row is None:
            return None
        self._served = row.owner
        spec = select_part(connection, row.id, "spec")
        further = _FURTHER_TABLES.all(connection, {"job": row.id})
        tables = {field: Part(*part) for field, *part in further}
        if table := select_part(connection, row.dataset_id, "table"):
            tables["data"] = table
        if row.claim == 1:
            metrics.WAIT_SECONDS.labels(row.kind).observe(row.started_at - row.created_at)
        return Claim.of(row), spec, tables

    def _end(
        self,
        claim: Claim,
        values: dict[str, Any],
        named: Mapping[str, Part],
        claim_next: bool = False,
    ) -> tuple[bool, Claimed | None]:
        """Whether the claim still held, and the next job if that was asked for."""
        with self._database.writing() as connection:
            if row := _END.first(connection, claim.guard | values):
                insert_parts(connection, claim.id, named)
            following = self._claim(connection) if claim_next else None
        if row:
            metrics.FINISHED.labels(claim.kind, row.status).inc()
            code = (row.error or {}).get("code")
            logs.info("job finished", status=row.status, code=code, **claim.log_fields)
            self.on_end(claim.id, (shown(row), named.get("result")))
        return row is not None, following


def _success(claim: Claim, summary: dict[str, Any], points: list[list[Any]]) -> dict[str, Any]:
    values = {"summary": claim.summary | summary, "points": points}
    return {"status": "succeeded", "progress": 1.0, "error": None, **values}
