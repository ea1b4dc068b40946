"""A process that runs one task at a time, and that can be killed at any moment.

A task is a module-level function whose first argument is the Workspace.
"""

import mmap
import multiprocessing
import os
import pickle
import select
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from app import logs
from app.processes.child_main import main
from app.processes.workspace import Workspace
from counterplay.errors import LimitExceeded
from counterplay.memory import says_out_of_memory

T = TypeVar("T")

TICK_SECONDS = 0.2
_MOST_IDLE_BYTES = 512 * 2**20
# Filling that much takes longer, so after small tasks it is only measured now and then.
_LEAST_GROWTH_SECONDS = 0.05
_MEASURE_SECONDS = 1.0

# Forked from a process that has only done the imports, a child starts in milliseconds and shares
# their memory. Elsewhere than on Linux, system libraries do not survive a fork.
_CAN_FORK = sys.platform == "linux"
# What multiprocessing reports, and takes for dead, once the template is: the child may live on.
_TEMPLATE_GONE = 255
# Starting a process reaps finished ones, which would race with another thread's join.
_REAPING = threading.Lock()


class ChildDied(Exception):
    def __init__(self, exit_code: int | None) -> None:
        cause = f"exit code {exit_code}"
        if exit_code is not None and exit_code < 0:
            cause = f"signal {-exit_code}, {signal.strsignal(-exit_code)}"
        super().__init__(cause)


@cache
def start_template() -> None:
    """Begin the children's imports now, beside this process's own."""
    if _CAN_FORK:
        from multiprocessing import forkserver

        # The template would look in the current folder first, where `app` may be someone else's.
        os.environ.update(PYTHONSAFEPATH="1", PYTHONPATH=os.pathsep.join(sys.path))
        forkserver.set_forkserver_preload(["app.tasks.answers"])
        forkserver.ensure_running()


def _start(args: tuple[Any, ...]) -> Any:
    def start(context: Any) -> Any:
        process = context.Process(target=main, args=args, daemon=True)
        process.start()
        return process

    if _CAN_FORK:
        # The template may be dying just now, or a cleaner of /tmp may have taken its socket.
        with suppress(OSError, EOFError):
            return start(multiprocessing.get_context("forkserver"))
    return start(multiprocessing.get_context("spawn"))


def _poller(pipe: Any) -> Callable[[float], Any]:
    """`pipe.poll`, which would set up a selector at every call."""
    if sys.platform != "linux":
        return cast(Callable[[float], Any], pipe.poll)
    poller = select.poll()
    poller.register(pipe, select.POLLIN)
    return lambda seconds: poller.poll(1000 * seconds)


class Child:
    """`memory_setting` is the one to name when a task runs out of memory."""

    def __init__(
        self, workspace: Workspace, threads: int, memory_setting: str = "max_job_memory_bytes"
    ) -> None:
        self._memory_setting = memory_setting
        settings = workspace.settings.model_copy(update={"api_keys": ()})
        self._pipe, theirs = multiprocessing.Pipe()
        self._stderr, their_stderr = multiprocessing.Pipe(duplex=False)
        if sys.platform == "linux":
            os.set_blocking(self._stderr.fileno(), False)
        with _REAPING, theirs, their_stderr:
            self._process = _start(
                (theirs, their_stderr, settings, workspace.installation, threads)
            )
        self.pid: int = self._process.pid
        self._has_spoken = _poller(self._pipe)
        self._measure_at = time.monotonic() + _MEASURE_SECONDS
        self._bloated = False

    @property
    def alive(self) -> bool:
        """For an idle child: it has nothing to say, so a readable pipe is one that has closed."""
        try:
            return not (self._pipe.closed or self._has_spoken(0))
        except OSError:
            return False

    @property
    def bloated(self) -> bool:
        """Whether a large task has left it holding memory that a fresh child would give back."""
        if time.monotonic() >= self._measure_at:
            self._measure_at = time.monotonic() + _MEASURE_SECONDS
            with suppress(OSError):
                _, resident, shared, *_ = Path(f"/proc/{self.pid}/statm").read_text().split()
                self._bloated = (int(resident) - int(shared)) * mmap.PAGESIZE > _MOST_IDLE_BYTES
        return self._bloated

    def call(self, task: Callable[..., T], *args: Any, tick: Callable[[Any], None]) -> T:
        """Run a task, and return or raise what it does.

        `tick` gets each note of the task, or None after a short silence. If it raises, the child
        is killed.
        """
        began = time.monotonic()
        try:
            kind, value = self._exchange((task, args), tick)
        except (EOFError, OSError):
            last_words, exit_code = self._native_output(), self.kill()
            if not says_out_of_memory(last_words):
                raise ChildDied(exit_code) from None
            kind, value = "out of memory", None
        except BaseException:
            self.kill()
            raise
        if time.monotonic() - began > _LEAST_GROWTH_SECONDS:
            self._measure_at = began
        self._native_output()
        if kind == "out of memory":
            self.kill()  # a library may be left half loaded, or a lock held
            raise LimitExceeded(
                "This needs more memory than the server allows. Use fewer rows, features or atoms, "
                f"or raise COUNTERPLAY_{self._memory_setting.upper()}.",
                "memory_limit",
            )
        if kind == "error":
            raise value
        return cast(T, value)

    def interrupt(self) -> None:
        """Kill the process without waiting. Unlike `kill`, this is safe during another's `call`."""
        if self._process.exitcode == _TEMPLATE_GONE and not self._pipe.closed:
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)
        self._process.kill()

    def kill(self) -> int | None:
        with _REAPING:
            self.interrupt()
            self._process.join()
            self._pipe.close()
            self._stderr.close()
            return cast(int | None, self._process.exitcode)

    def _native_output(self) -> str:
        """Log and return what libraries have written to the child's standard error."""
        text = ""
        if sys.platform == "linux":
            with suppress(OSError):
                text = os.read(self._stderr.fileno(), 2**16).decode(errors="replace").strip()
        if text:
            logs.warning("library output", pid=self.pid, text=text)
        return text

    def _exchange(self, request: Any, tick: Callable[[Any], None]) -> tuple[str, Any]:
        self._pipe.send_bytes(pickle.dumps(request, pickle.HIGHEST_PROTOCOL))
        while True:
            kind, value = self._pipe.recv() if self._has_spoken(TICK_SECONDS) else ("note", None)
            if kind != "note":
                return kind, value
            tick(value)
