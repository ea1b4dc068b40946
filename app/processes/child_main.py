"""The inside of a child process."""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

from threadpoolctl import threadpool_limits

from app import logs
from app.processes.workspace import Workspace
from app.settings import Settings
from app.storage.blobs import open_blobs
from counterplay.errors import CounterplayError
from counterplay.memory import data_bytes, is_out_of_memory

_pipe: Any = None


def send_note(note: Any) -> None:
    """Tell the parent something while a task runs."""
    _pipe.send(("note", note))


def limit_memory(settings: Settings, name: str) -> None:
    """Make an allocation fail once it would grow this process by more than the setting `name`.

    Mapped blobs do not count. Only Linux enforces this.
    """
    if sys.platform == "linux":
        import resource

        limit = data_bytes() + getattr(settings, name)
        _, ceiling = resource.getrlimit(resource.RLIMIT_DATA)
        if ceiling == resource.RLIM_INFINITY or limit < ceiling:
            resource.setrlimit(resource.RLIMIT_DATA, (limit, ceiling))


def main(pipe: Any, stderr: Any, settings: Settings, installation: str, threads: int) -> None:
    global _pipe
    _pipe = pipe
    gc.freeze()  # collecting would go through the template's objects, and so copy its memory
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    _divert_native_output(stderr)
    logs.configure(settings)
    _limit_threads(threads)

    workspace = Workspace(settings, installation, open_blobs(settings, installation))
    with suppress(EOFError, OSError):
        while True:
            task, args = pipe.recv()
            pipe.send_bytes(_run(task, workspace, *args))


def _run(task: Callable[..., Any], *args: Any) -> bytes:
    try:
        return _dumps("value", task(*args))
    except BaseException as error:  # a panic in a Rust library is no Exception
        traceback.clear_frames(error.__traceback__)  # what follows needs memory too
        if is_out_of_memory(error):
            return _dumps("out of memory", None)
        if isinstance(error, CounterplayError):
            return _dumps("error", error)
        logs.exception("task failed", task=task.__name__)
        detail = (
            f"An unexpected {type(error).__name__} stopped the work. The server's log has more."
        )
        return _dumps("error", CounterplayError(detail))


def _dumps(kind: str, value: Any) -> bytes:
    return pickle.dumps((kind, value), pickle.HIGHEST_PROTOCOL)


def _divert_native_output(stderr: Any) -> None:
    """A library that aborts says why on descriptor 2, which the parent then reads."""
    if sys.platform == "linux":
        sys.stderr = os.fdopen(os.dup(2), "w", buffering=1, errors="backslashreplace")
        os.set_blocking(stderr.fileno(), False)
        os.dup2(stderr.fileno(), 2)


def _limit_threads(threads: int) -> None:
    if "OMP_NUM_THREADS" not in os.environ:
        threadpool_limits(threads)
        os.environ["OMP_NUM_THREADS"] = str(threads)  # for libraries that load later, like torch


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        wait([parent.sentinel])
        os._exit(1)
