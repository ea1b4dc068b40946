"""The inside of a child process."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from app import logs
from app.processes.workspace import Workspace
from app.settings import Settings
from app.storage.blobs import open_blobs
from counterplay.errors import CounterplayError, LimitExceeded

_pipe: Any = None
_memory_setting = "max_job_memory_bytes"


def send_note(note: Any) -> None:
    """Tell the parent something while a task runs."""
    _pipe.send(("note", note))


def limit_memory(settings: Settings, name: str) -> None:
    """Make an allocation fail once it would grow this process by more than the setting `name`.

    Mapped blobs do not count. Only Linux enforces this.
    """
    global _memory_setting
    _memory_setting = name
    if sys.platform == "linux":
        import resource

        pages = int(Path("/proc/self/statm").read_text().split()[5])
        limit = pages * resource.getpagesize() + getattr(settings, name)
        _, ceiling = resource.getrlimit(resource.RLIMIT_DATA)
        if ceiling == resource.RLIM_INFINITY or limit < ceiling:
            resource.setrlimit(resource.RLIMIT_DATA, (limit, ceiling))


def main(pipe: Any, settings: Settings, installation: str, threads: int) -> None:
    global _pipe
    _pipe = pipe
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    logs.configure(settings)
    _limit_threads(threads)

    workspace = Workspace(settings, installation, open_blobs(settings, installation))
    with suppress(EOFError, OSError):
        while True:
            task, args = pipe.recv()
            pipe.send_bytes(pickle.dumps(_run(task, workspace, *args), pickle.HIGHEST_PROTOCOL))


def _run(task: Callable[..., Any], *args: Any) -> tuple[str, Any]:
    try:
        return "value", task(*args)
    except CounterplayError as error:
        return "error", error.with_traceback(None)
    except MemoryError:
        return "error", LimitExceeded(
            "This needs more memory than the server allows. Use fewer rows, features or atoms, "
            f"or raise COUNTERPLAY_{_memory_setting.upper()}.",
            "memory_limit",
        )
    except Exception as error:
        logs.exception("task failed", task=task.__name__)
        return "error", CounterplayError(
            f"An unexpected {type(error).__name__} stopped the work. The server's log has more."
        )


def _limit_threads(threads: int) -> None:
    if "OMP_NUM_THREADS" not in os.environ:
        threadpool_limits(threads)
        os.environ["OMP_NUM_THREADS"] = str(threads)  # for libraries that load later, like torch


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        wait([parent.sentinel])
        os._exit(1)
