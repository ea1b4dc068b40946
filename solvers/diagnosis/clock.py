"""The time limit, for work that is done in many places."""

from collections.abc import Callable
from typing import TypeAlias

# Called between pieces of work; raises OutOfTime once the limit has passed.
Checkpoint: TypeAlias = Callable[[], None]


class OutOfTime(Exception):
    pass


def make_checkpoint(seconds: Callable[[], float], limit: float | None) -> Checkpoint:
    def checkpoint() -> None:
        if limit is not None and seconds() >= limit:
            raise OutOfTime

    return checkpoint
