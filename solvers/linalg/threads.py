"""One BLAS thread for small games, where waking more costs more than the products themselves."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from solvers.arrays import Matrix

_MOST_SMALL_CELLS = 200_000
_lock = threading.Lock()
# One entry for each running small solve. The first holds the counts to restore.
_holders: list[list[int]] = []


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def fitting_threads(X: Matrix) -> Iterator[None]:
    """The count belongs to the process, so it is restored when the last small solve ends."""
    if X.shape[0] * X.shape[1] > _MOST_SMALL_CELLS:
        yield
        return
    with _lock:
        _holders.append([library.num_threads for library in _libraries()])
        _set_threads([1] * len(_libraries()))
    try:
        yield
    finally:
        with _lock:
            _set_threads(_holders.pop())


def _set_threads(counts: list[int]) -> None:
    for library, count in zip(_libraries(), counts, strict=True):
        library.set_num_threads(count)
