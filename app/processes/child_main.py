"""The inside of a child process. It imports numpy only after it has set the number of threads."""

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

from app import logs
from app.errors import CounterplayError, LimitExceeded
from app.settings import Settings

_pipe: Any = None


def send_note(note: Any) -> None:
    """Tell the parent something while a task runs."""
    _pipe.send(("note", note))


def limit_memory(allowance: int) -> None:
    """Make an allocation fail once it would take this process `allowance` past its present size.

    Mapped blobs do not count. Only Linux enforces this.
    """
    if sys.platform == "linux":
        import resource

        pages = int(Path("/proc/self/statm").read_text().split()[5])
        limit = pages * resource.getpagesize() + allowance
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

    from app.processes.workspace import Workspace
    from app.storage.blobs import open_blobs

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
            "or raise COUNTERPLAY_MAX_JOB_MEMORY_BYTES.",
            "memory_limit",
        )
    except Exception as error:
        logs.exception("task failed", task=task.__name__)
        return "error", CounterplayError(
            f"An unexpected {type(error).__name__} stopped the work. The server's log has more."
        )


def _limit_threads(threads: int) -> None:
    os.environ.setdefault("OMP_NUM_THREADS", str(threads))
    if "numpy" in sys.modules:  # the program's main module brought it in
        from threadpoolctl import threadpool_limits

        threadpool_limits(threads)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        wait([parent.sentinel])
        os._exit(1)
