"""A place for one job at a time: a child process, and the thread that watches over it.

The watching is done from outside because a job may sit in native code for a long time.
"""

import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

from app import logs, metrics
from app.jobs.lease import Lease
from app.jobs.understudy import Understudy
from app.processes.child import TICK_SECONDS, Child, ChildDied
from app.processes.workspace import Workspace
from app.storage.parts import Part
from app.storage.queue import Claimed, Queue
from app.tasks.jobs import Output, run_job, warm_up_worker
from counterplay.errors import CounterplayError, LimitExceeded, Unavailable

_PAUSE_SECONDS = 1.0
_MOST_REFUSALS = 3


class _Stopping(Exception):
    pass


class _ClaimLost(Exception):
    """The job was cancelled, deleted, or given to another worker."""


class Slot:
    def __init__(self, queue: Queue, workspace: Workspace, stopping: threading.Event) -> None:
        self._queue = queue
        self._workspace = workspace
        self._stopping = stopping
        self._child: Child | None = None
        self._understudy = Understudy(workspace, stopping)

    def prepare(self) -> Child | None:
        """A child that is ready for work, or None when the server is stopping."""
        while not self._stopping.is_set():
            if understudy := self._understudy.take():
                self._drop_child()
                self._child = understudy
            if self._child and self._child.alive and not self._child.bloated:
                return self._child
            self._drop_child()
            try:
                self._child = Child(self._workspace, self._workspace.settings.threads_per_worker)
                self._child.call(warm_up_worker, tick=self._check_stopping)
                logs.info("worker ready", pid=self._child.pid)
                self._understudy.slot_is_cold()
                return self._child
            except _Stopping:
                pass
            except (ChildDied, CounterplayError, OSError) as error:
                logs.warning("worker failed to start", cause=str(error))
                self._drop_child()
                self._stopping.wait(_PAUSE_SECONDS)
        return None

    def run_next(self, go_on: bool = False) -> bool:
        """Run the next waiting job. False when none could be started. Never raises.

        With `go_on`, the transaction that stores a result also starts the job after it.
        """
        try:
            if (child := self.prepare()) and (claimed := self._queue.claim()):
                with self._understudy.slot_is_busy():
                    while claimed:
                        claim, spec, tables = claimed
                        with closing(Lease(self._queue, claim)) as lease:
                            claimed = self._run(child, lease, spec, tables, go_on)
                return True
        except Unavailable:
            self._stopping.wait(_PAUSE_SECONDS)
        except Exception:
            logs.exception("worker slot failed")  # a job in hand comes back when its lease ends
            self._stopping.wait(_PAUSE_SECONDS)
        return False

    def close(self) -> None:
        self._drop_child()
        if understudy := self._understudy.take():
            understudy.kill()

    def _drop_child(self) -> None:
        if self._child:
            self._child.kill()
            self._child = None

    def _run(
        self, child: Child, lease: Lease, spec: Part | None, tables: dict[str, Part], go_on: bool
    ) -> Claimed | None:
        queue, claim, began = self._queue, lease.claim, time.monotonic()
        ids, following = claim.log_fields, None
        logs.info("job started", kind=claim.kind, pid=child.pid, **ids)
        try:
            output = child.call(run_job, claim.kind, spec, tables, ids, tick=self._watch(lease))
            following = self._store(lease, output, go_on and self._can_go_on(child))
        except _ClaimLost:
            logs.info("job stopped", **ids)
            return None
        except _Stopping:
            self._record(queue.hand_back, claim, "shutdown")
            return None
        except ChildDied as death:
            # A service manager signals all processes at once, so the child may hear it first.
            if self._stopping.wait(TICK_SECONDS):
                self._record(queue.hand_back, claim, "shutdown")
            else:
                self._record(queue.retry, claim, "worker_died", f"the worker ended with {death}")
            return None
        except Unavailable as error:
            pause = self._workspace.settings.storage_retry_seconds
            self._record(queue.postpone, claim, error, pause)
            return None
        except CounterplayError as error:
            self._record(queue.fail, claim, error)
        metrics.SOLVE_SECONDS.labels(claim.kind).observe(time.monotonic() - began)
        return following

    def _can_go_on(self, child: Child) -> bool:
        """Whether `prepare` would keep this child, which has just answered."""
        return not (self._stopping.is_set() or self._understudy.is_ready or child.bloated)

    def _store(self, lease: Lease, output: Output, claim_next: bool) -> Claimed | None:
        """Wait out an outage of the database. Raises if it takes small writes, but not this one."""
        ending, refusals = (lease.claim, output.parts, output.summary, output.points), 0
        while True:
            try:
                # If the claim is lost by now, the sweep for orphans removes the output's blobs.
                if claim_next:
                    return self._queue.succeed_and_claim(*ending)
                self._queue.succeed(*ending)
                return None
            except Unavailable:
                if refusals == _MOST_REFUSALS:
                    raise
            claim_next = False  # the child may not outlast the wait
            self._stopping.wait(_PAUSE_SECONDS)
            self._check_stopping()
            try:
                if not self._queue.renew(lease.claim, 1.0, []):
                    raise _ClaimLost
                refusals += 1
            except Unavailable:
                refusals = 0

    def _record(self, write: Callable[..., bool], *args: Any) -> None:
        """Keep trying through an outage of the database, so that the job's fate is not lost."""
        while True:
            with suppress(Unavailable):
                write(*args)
                return
            if self._stopping.wait(_PAUSE_SECONDS):
                return

    def _check_stopping(self, _: Any = None) -> None:
        if self._stopping.is_set():
            raise _Stopping

    def _watch(self, lease: Lease) -> Callable[[Any], None]:
        settings, own_limit = self._workspace.settings, lease.claim.time_limit
        limit = min(own_limit or settings.max_job_seconds, settings.max_job_seconds)
        # The solver stops by itself at the limit, and then still has a certificate to work out.
        deadline = time.monotonic() + 1.1 * limit + settings.overrun_seconds

        def tick(note: Any) -> None:
            self._check_stopping()
            if time.monotonic() > deadline:
                raise _overran(limit, own=limit == own_limit)
            lease.keep(note)
            if lease.lost:
                raise _ClaimLost

        return tick


def _overran(limit: float, own: bool) -> LimitExceeded:
    name = "solver.time_limit" if own else "COUNTERPLAY_MAX_JOB_SECONDS"
    return LimitExceeded(
        f"The job ran well past its time limit of {limit:g} seconds without reaching a point "
        f"where it could stop, and was killed. Raise {name}, or solve a smaller game.",
        "time_limit",
    )
