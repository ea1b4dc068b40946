"""The time limit. Every long loop has a checkpoint, so that one step cannot overrun it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from time import perf_counter

_deadline: ContextVar[float] = ContextVar("deadline", default=inf)


class OutOfTime(Exception):
    pass


@contextmanager
def allowing(seconds: float) -> Iterator[None]:
    """Checkpoints within raise `OutOfTime` once `seconds` have passed, whatever held outside."""
    token = _deadline.set(perf_counter() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


def now() -> float:
    return perf_counter()


def expired() -> bool:
    return perf_counter() >= _deadline.get()


def checkpoint() -> None:
    if expired():
        raise OutOfTime
