"""A child that gets the compiled kernels ready while its slot is idle, and then takes over.

Compiling takes many seconds and cannot be interrupted. In the slot's own child it would hold up
the next job.
"""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any

from app import logs
from app.processes.child import Child, ChildDied
from app.processes.workspace import Workspace
from app.tasks.jobs import warm_up_worker
from app.tasks.kernels import load_kernels
from counterplay.errors import CounterplayError

_LOOK_SECONDS = 0.5
# The first compiles, and the others find the kernels in numba's cache.
_ONE_AT_A_TIME = threading.Lock()


class _Dismissed(Exception):
    pass


class Understudy:
    def __init__(self, workspace: Workspace, stopping: threading.Event) -> None:
        self._workspace = workspace
        self._stopping = stopping
        self._ready: SimpleQueue[Child] = SimpleQueue()
        self._idle_since = math.inf
        self._wanted = False
        threading.Thread(target=self._rehearse_when_idle, name="understudy", daemon=True).start()

    def slot_is_cold(self) -> None:
        """The slot has started a child that has no kernels."""
        self._wanted = True
        self._idle_since = time.monotonic()

    @contextmanager
    def slot_is_busy(self) -> Iterator[None]:
        self._idle_since = math.inf
        try:
            yield
        finally:
            self._idle_since = time.monotonic()

    @property
    def is_ready(self) -> bool:
        return not self._ready.empty()

    def take(self) -> Child | None:
        return self._ready.get() if self.is_ready else None

    def _rehearse_when_idle(self) -> None:
        while not self._stopping.wait(_LOOK_SECONDS):
            with _ONE_AT_A_TIME:
                idle = time.monotonic() - self._idle_since
                if self._wanted and idle >= self._workspace.settings.warm_up_seconds:
                    self._rehearse()
                    self._wanted = False

    def _rehearse(self) -> None:
        child = None
        try:
            child = Child(self._workspace, self._workspace.settings.threads_per_worker)
            child.call(load_kernels, tick=self._check_stopping)
            child.call(warm_up_worker, tick=self._check_stopping)
        except _Dismissed:
            return
        except (ChildDied, CounterplayError, OSError) as error:
            logs.warning("kernels failed to load", cause=str(error))  # a job will try for itself
            if child:
                child.kill()
            return
        self._ready.put(child)
        logs.info("kernels ready", pid=child.pid)

    def _check_stopping(self, _: Any) -> None:
        if self._stopping.is_set():
            raise _Dismissed
