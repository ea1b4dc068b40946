"""A process that runs one task at a time, and that can be killed at any moment.

A task is a module-level function whose first argument is the Workspace.
"""

import multiprocessing
import pickle
import signal
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

from app.processes.child_main import main

if TYPE_CHECKING:
    from app.processes.workspace import Workspace

T = TypeVar("T")

TICK_SECONDS = 0.2

_CONTEXT = multiprocessing.get_context("spawn")
# Starting a process reaps finished ones, which would race with another thread's join.
_REAPING = threading.Lock()


class ChildDied(Exception):
    def __init__(self, exit_code: int | None) -> None:
        cause = f"exit code {exit_code}"
        if exit_code is not None and exit_code < 0:
            cause = f"signal {-exit_code}, {signal.strsignal(-exit_code)}"
        super().__init__(cause)
        self.terminated = exit_code == -signal.SIGTERM


class Child:
    def __init__(self, workspace: "Workspace", threads: int) -> None:
        settings = workspace.settings.model_copy(update={"api_keys": ()})
        self._pipe, theirs = _CONTEXT.Pipe()
        self._process = _CONTEXT.Process(
            target=main, args=(theirs, settings, workspace.installation, threads), daemon=True
        )
        with _REAPING, theirs:
            self._process.start()
        self.pid = self._process.pid

    @property
    def alive(self) -> bool:
        """For an idle child: it has nothing to say, so a readable pipe is one that has closed."""
        try:
            return not self._pipe.poll()
        except OSError:
            return False

    def call(self, task: Callable[..., T], *args: Any, tick: Callable[[Any], None]) -> T:
        """Run a task, and return or raise what it does.

        `tick` gets each note of the task, or None after a short silence. If it raises, the child
        is killed.
        """
        try:
            kind, value = self._exchange((task, args), tick)
        except (EOFError, OSError):
            raise ChildDied(self.kill()) from None
        except BaseException:
            self.kill()
            raise
        if kind == "error":
            raise value
        return cast(T, value)

    def interrupt(self) -> None:
        """Kill the process without waiting. Unlike `kill`, this is safe during another's `call`."""
        self._process.kill()

    def kill(self) -> int | None:
        with _REAPING:
            self._process.kill()
            self._process.join()
            self._pipe.close()
            return self._process.exitcode

    def _exchange(self, request: Any, tick: Callable[[Any], None]) -> tuple[str, Any]:
        self._pipe.send_bytes(pickle.dumps(request, pickle.HIGHEST_PROTOCOL))
        while True:
            kind, value = self._pipe.recv() if self._pipe.poll(TICK_SECONDS) else ("note", None)
            if kind != "note":
                return kind, value
            tick(value)
