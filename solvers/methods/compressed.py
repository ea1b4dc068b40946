"""Runs a search on an equivalent game with fewer columns, where there is one."""

from collections.abc import Callable, Generator
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from solvers.adversaries import reduced_problem
from solvers.arrays import Array
from solvers.method import Context, Step, Update
from solvers.outcome import Optimality
from solvers.search.compress import compress
from solvers.search.ordinary import ordinary_fit


class Estimate(NamedTuple):
    """Where a search on the coarse evaluator ends."""

    theta: Array
    optimality: Optimality = "local"
    unbounded: bool = False  # whether the search ran off, so that there is no answer
    rival: Array | None = None  # in another basin, which may turn out lower once both are finished


Search: TypeAlias = Generator[Update, None, Estimate]


def in_fewest_columns(context: Context, search: Callable[[Context], Search], spare: bool) -> Search:
    """The search, with each θ translated back. `spare` is as in `compress`."""
    compressed = compress(context.scaled, spare) if context.reduced.compressible else None
    if compressed is None:
        return (yield from search(context))
    scaled = compressed.scaled
    small = replace(context, reduced=reduced_problem(scaled), ordinary=ordinary_fit(scaled, 1e-10))
    searching = search(small)
    while True:
        try:
            update = next(searching)
        except StopIteration as stop:
            found: Estimate = stop.value
            rival = None if found.rival is None else compressed.lift(found.rival)
            return found._replace(theta=compressed.lift(found.theta), rival=rival)
        if isinstance(update, Step):
            update = update._replace(theta=compressed.lift(update.theta))
        yield update
