"""A place for one job at a time: a child process, and the thread that watches over it.

The watching is done from outside because a job may sit in native code for a long time.
"""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from app import logs, metrics
from app.processes.child import TICK_SECONDS, Child, ChildDied
from app.processes.workspace import Workspace
from app.storage.parts import Part
from app.storage.queue import Claim, Queue
from app.tasks.jobs import run_job, warm_up_worker
from counterplay.errors import CounterplayError, LimitExceeded, Unavailable

_PAUSE_SECONDS = 1.0
_STORAGE_PAUSE_SECONDS = 5.0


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

    def prepare(self) -> Child | None:
        """A child that is ready for work, or None when the server is stopping."""
        while not self._stopping.is_set():
            if self._child and self._child.alive and not self._child.bloated:
                return self._child
            self.close()
            try:
                self._child = Child(self._workspace, self._workspace.settings.threads_per_worker)
                self._child.call(warm_up_worker, tick=self._check_stopping)
                logs.info("worker ready", pid=self._child.pid)
                return self._child
            except _Stopping:
                pass
            except (ChildDied, CounterplayError, OSError) as error:
                logs.warning("worker failed to start", cause=str(error))
                self.close()
                self._stopping.wait(_PAUSE_SECONDS)
        return None

    def run_next(self) -> bool:
        """Run the oldest waiting job. False when none could be started. Never raises."""
        try:
            if (child := self.prepare()) and (claimed := self._queue.claim()):
                self._run(child, *claimed)
                return True
        except Unavailable:
            self._stopping.wait(_PAUSE_SECONDS)
        except Exception:
            logs.exception("worker slot failed")  # a job in hand comes back when its lease ends
            self._stopping.wait(_PAUSE_SECONDS)
        return False

    def close(self) -> None:
        if self._child:
            self._child.kill()
            self._child = None

    def _run(self, child: Child, claim: Claim, spec: Part | None, tables: dict[str, Part]) -> None:
        queue, ids, began = self._queue, claim.log_fields, time.monotonic()
        logs.info("job started", kind=claim.kind, pid=child.pid, **ids)
        try:
            output = child.call(run_job, claim.kind, spec, tables, ids, tick=self._watch(claim))
        except _ClaimLost:
            logs.info("job stopped", **ids)
            return
        except _Stopping:
            self._record(queue.hand_back, claim, "shutdown")
            return
        except ChildDied as death:
            # A service manager signals all processes at once, so the child may hear it first.
            if self._stopping.wait(TICK_SECONDS):
                self._record(queue.hand_back, claim, "shutdown")
            else:
                self._record(queue.retry, claim, "worker_died", f"the worker ended with {death}")
            return
        except Unavailable:
            self._record(queue.hand_back, claim, "storage_unavailable", _STORAGE_PAUSE_SECONDS)
            return
        except CounterplayError as error:
            self._record(queue.fail, claim, error)
        else:
            # If the claim is lost by now, the sweep for orphans removes the output's blobs.
            self._record(queue.succeed, claim, output.parts, output.summary, output.points)
        metrics.SOLVE_SECONDS.labels(claim.kind).observe(time.monotonic() - began)

    def _record(self, write: Callable[..., bool], *args: Any) -> None:
        """Keep trying through an outage of the database, so that finished work is not lost."""
        while True:
            with suppress(Unavailable):
                write(*args)
                return
            if self._stopping.wait(_PAUSE_SECONDS):
                return

    def _check_stopping(self, _: Any = None) -> None:
        if self._stopping.is_set():
            raise _Stopping

    def _watch(self, claim: Claim) -> Callable[[Any], None]:
        settings, queue = self._workspace.settings, self._queue
        limit = min(claim.time_limit or settings.max_job_seconds, settings.max_job_seconds)
        # The solver stops by itself at the limit, and then still has a certificate to work out.
        deadline = time.monotonic() + 1.1 * limit + settings.overrun_seconds
        renewed = time.monotonic()
        latest: Any = (0.0, [])

        def tick(note: Any) -> None:
            nonlocal renewed, latest
            self._check_stopping()
            if time.monotonic() > deadline:
                raise _overran(limit, own=limit == claim.time_limit)
            latest = note or latest
            with suppress(Unavailable):
                if note or time.monotonic() - renewed > queue.lease_seconds / 4:
                    held, renewed = queue.renew(claim, *latest), time.monotonic()
                else:
                    held = queue.holds(claim)
                if not held:
                    raise _ClaimLost

        return tick


def _overran(limit: float, own: bool) -> LimitExceeded:
    name = "solver.time_limit" if own else "COUNTERPLAY_MAX_JOB_SECONDS"
    return LimitExceeded(
        f"The job ran well past its time limit of {limit:g} seconds without reaching a point "
        f"where it could stop, and was killed. Raise {name}, or solve a smaller game.",
        "time_limit",
    )
