"""Compiles a kernel at its first call, keeps it on disk, and says why that call waits."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from solvers import kernels

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing. So numba need not count references, which is slow to compile and to run.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:8]


class _Explainer(event.Listener):
    """numba sends this event only when its cache has no answer."""

    def __init__(self) -> None:
        self.caches = True
        self._explained = False

    def on_start(self, compilation: event.Event) -> None:
        module = compilation.data["dispatcher"].py_func.__module__
        if self._explained or not module.startswith(f"{__package__}."):
            return
        self._explained = True
        later = "Later runs load it from a cache."
        if not self.caches:
            later = "To keep it for later runs, set NUMBA_CACHE_DIR to a writable folder."
        logging.getLogger("counterplay").warning(
            "Compiling the solver for this kind of game, which takes a few seconds. %s", later
        )

    def on_end(self, compilation: event.Event) -> None:
        pass


class _Counter(event.Listener):
    def on_start(self, locking: event.Event) -> None:
        kernels.loads += 1

    def on_end(self, locking: event.Event) -> None:
        pass


_explainer = _Explainer()
event.register("numba:compiler_lock", _Counter())  # type: ignore[no-untyped-call]
event.register("numba:compile", _explainer)  # type: ignore[no-untyped-call]


def compiled(function: Function, **options: Any) -> Function:
    # The cache goes by a function's name, and would miss a change in a file that it calls into.
    function.__qualname__ += f"_{_SOURCES}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # there is no folder for the cache
        _explainer.caches = False
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def inner(function: Function, **options: Any) -> Function:
    """For a kernel that only others call.

    The way in from Python is slow to compile, and passing arrays can cost more than a row's work.
    """
    return compiled(function, no_cpython_wrapper=True, forceinline=True, **options)


def in_any_order(function: Function) -> Function:
    """For sums over a loop, which are vectorised only if their terms may be reordered."""
    return inner(function, fastmath={"reassoc", "contract"})


def inlined(function: Function) -> Function:
    """For the body of a loop, which a call would keep from being vectorised."""
    return compiled(function, forceinline=True, fastmath={"contract"})
