"""What a comparison collects as it goes, and how one piece of its work may fail alone."""

from collections.abc import Callable
from dataclasses import dataclass, field
from time import monotonic
from typing import Any, NamedTuple, TypeVar

from counterplay.errors import CounterplayError
from counterplay.memory import is_out_of_memory
from solvers.arrays import Array
from solvers.errors import SolverError
from solvers.outcome import Notice

T = TypeVar("T")

# What the comparison's own figures say better than one fit's warning could.
_SUPERSEDED = ("not_converged", "poor_on_unmoved_rows")


@dataclass
class Findings:
    """The first three hold plain JSON values, as a result has them."""

    runs: list[dict[str, Any]] = field(default_factory=list)
    failures: list[dict[str, Any]] = field(default_factory=list)
    warnings: dict[str, str] = field(default_factory=dict)  # the first message of each code
    # By value and label, each gamed row's influence on the metric, summed over the splits.
    influences: dict[tuple[float | None, str], Array] = field(default_factory=dict)

    def note(self, notices: list[Notice], where: str = "") -> None:
        for notice in notices:
            if notice.code not in _SUPERSEDED:
                self.warnings.setdefault(notice.code, notice.message + where)


class Failure(NamedTuple):
    code: str
    detail: str


def attempt(deadline: float, work: Callable[..., T], *args: Any) -> T | Failure:
    if monotonic() >= deadline:
        return Failure("time_limit", "The comparison's time ran out before this was done.")
    try:
        return work(*args)
    except SolverError as error:
        return Failure(error.code, error.message)
    except CounterplayError as error:
        return Failure(error.code, error.detail)
    except Exception as error:  # whatever befalls one fit must not cost the others
        if is_out_of_memory(error):
            return Failure("out_of_memory", "There was not enough memory. Use smaller parts.")
        return Failure("internal_error", f"{type(error).__name__}: {error}"[:300])
