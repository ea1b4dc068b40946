"""Moved rows, a block at a time."""

from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, Protocol, TypeAlias, TypeVar, runtime_checkable

import numpy as np

from solvers.arrays import Array, take_rows
from solvers.clock import checkpoint
from solvers.scaled_game import ScaledGame

_MOST_KEPT_CELLS = 20_000_000
_Block = TypeVar("_Block")


class FixedRows(NamedTuple):
    """r rows in K versions each: version k of row i is means[i] − offsets[k, i] · direction."""

    means: Array  # (r, p)
    offsets: Array  # (K, r), of weighted mean 0 for each row
    direction: Array  # (p,)
    weights: Array  # (K, r) the probability times the learner's weight
    scores: Array  # (K, r) under the θ that the rows answer
    y: Array  # (r,)

    @classmethod
    def along(
        cls, scaled: ScaledGame, rows: slice, mass: Array, amounts: Array, v: Array, scores: Array
    ) -> "FixedRows":
        """Rows that move by −amounts · v."""
        mean = (mass * amounts).sum(axis=0) / mass.sum(axis=0)
        weights = np.broadcast_to(mass * take_rows(scaled.row_weights, rows), scores.shape)
        means = scaled.design.block(rows) - np.outer(mean, v)
        return cls(means, amounts - mean, v, weights, scores, scaled.game.y[rows])

    @classmethod
    def written_out(
        cls, scaled: ScaledGame, rows: slice, mass: Array, moved: Array, scores: Array
    ) -> "FixedRows":
        """`moved` is (K, r, p). Each version counts as a row of its own."""
        weights = np.broadcast_to(mass * take_rows(scaled.row_weights, rows), scores.shape)
        y, p = np.tile(scaled.game.y[rows], len(moved)), scaled.design.p
        flat = weights.reshape(1, -1), scores.reshape(1, -1)
        return cls(moved.reshape(-1, p), np.zeros((1, 1)), np.zeros(p), *flat, y)

    def cells(self) -> int:
        return self.means.size + 3 * self.scores.size

    def rescored(self, change: Array) -> Array:
        """The scores after a change of θ."""
        return self.scores + (self.means @ change - self.offsets * (self.direction @ change))


RowBlocks: TypeAlias = Callable[[], Iterator[FixedRows]]


@runtime_checkable
class ShowsRows(Protocol):
    """An evaluator whose gap can be worked out on the moved rows themselves."""

    def moved_rows(self, theta: Array) -> Iterator[FixedRows]: ...


class CachedBlocks(Generic[_Block]):
    """Blocks that are kept for the next pass if they are few, and worked out again if not."""

    def __init__(
        self, make: Callable[[], Iterator[_Block]], cells: Callable[[_Block], int]
    ) -> None:
        self._make, self._cells = make, cells
        self._kept: list[_Block] | None = None

    def __call__(self) -> Iterator[_Block]:
        if self._kept is not None:
            for block in self._kept:
                checkpoint()
                yield block
            return
        kept, size = [], 0
        for block in self._make():
            checkpoint()
            size += self._cells(block)
            if size <= _MOST_KEPT_CELLS:
                kept.append(block)
            yield block
        if size <= _MOST_KEPT_CELLS:
            self._kept = kept
