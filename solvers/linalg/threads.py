"""Threads over rows, as many as BLAS has. Small games get one, as waking more costs too much."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from solvers.arrays import Matrix
from solvers.clock import checkpoint

_Part = TypeVar("_Part")
_Result = TypeVar("_Result")

MOST_SMALL_CELLS = 200_000
_lock = threading.Lock()
# One entry for each running small solve or pool. The first holds the counts to restore.
_holders: list[list[int]] = []


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def fitting_threads(X: Matrix) -> AbstractContextManager[None]:
    return nullcontext() if X.shape[0] * X.shape[1] > MOST_SMALL_CELLS else _one_thread()


@contextmanager
def _one_thread() -> Iterator[None]:
    """The count belongs to the process, so it is restored when the last holder ends."""
    with _lock:
        _holders.append([library.num_threads for library in _libraries()])
        _set_threads([1] * len(_libraries()))
    try:
        yield
    finally:
        with _lock:
            _set_threads(_holders.pop())


def over_rows(work: Callable[[_Part], _Result], parts: Sequence[_Part]) -> Iterator[_Result]:
    """Each part's result, in order, so that no sum depends on the number of threads."""

    def checked(part: _Part) -> _Result:
        checkpoint()
        return work(part)

    threads = min(len(parts), max((each.num_threads for each in _libraries()), default=1))
    if threads <= 1:
        yield from map(checked, parts)
        return
    # The context holds the deadline and numpy's error state. No pool would survive a fork.
    context = copy_context()
    with _one_thread(), ThreadPoolExecutor(threads) as pool:
        yield from pool.map(lambda part: context.copy().run(checked, part), parts)


def _set_threads(counts: list[int]) -> None:
    for library, count in zip(_libraries(), counts, strict=True):
        library.set_num_threads(count)
