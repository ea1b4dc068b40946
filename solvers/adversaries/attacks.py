"""The moved rows of one best response, in the user's units."""

from abc import ABC, abstractmethod

import numpy as np

from solvers.arrays import Array, Matrix
from solvers.reduced.evaluator import AttackSummary
from solvers.response.stages import Direction
from solvers.scaled_game import ScaledGame


class Attack(ABC):
    # Where the moved matrix is X + outer(amounts, direction), those two.
    rank_one: tuple[Array, Array] | None = None
    chances: Array | None = None  # of ending above a threshold, where one was given

    def __init__(self, scaled: ScaledGame, summary: AttackSummary) -> None:
        self._design = scaled.design
        self.scores_before, self.scores_after = summary.scores_before, summary.scores_after

    @abstractmethod
    def rows(self, start: int, stop: int) -> Array:
        """Dense moved rows."""

    @abstractmethod
    def shift_moments(self) -> tuple[Array, Array]:
        """The mean and the root mean square, over rows, of each feature's change."""

    def unmoved_rows(self, start: int, stop: int) -> Array:
        """Dense, and not to be written to."""
        rows = self._design.X[start:stop]
        return np.asarray(rows.toarray() if self._design.sparse else rows)


class RankOneAttack(Attack):
    """Row i moves by −amounts[i] · v."""

    def __init__(
        self, scaled: ScaledGame, summary: AttackSummary, amounts: Array, v: Array
    ) -> None:
        super().__init__(scaled, summary)
        self._amounts, self._direction = amounts, -v[: scaled.design.m] * scaled.design.spread
        self.rank_one = self._amounts, self._direction

    def rows(self, start: int, stop: int) -> Array:
        moved = np.outer(self._amounts[start:stop], self._direction)
        moved += self.unmoved_rows(start, stop)
        return moved

    def shift_moments(self) -> tuple[Array, Array]:
        amounts, direction = self._amounts, self._direction
        root_mean_square = np.sqrt(amounts @ amounts / len(amounts))
        return amounts.mean() * direction + 0.0, root_mean_square * np.abs(direction)


class DenseAttack(Attack):
    """Each cell moves by its entry of `shifts` (n, p), which is in the solver's coordinates."""

    def __init__(
        self,
        scaled: ScaledGame,
        summary: AttackSummary,
        shifts: Array,
        bounds: tuple[Array, Array] | None = None,
    ) -> None:
        """`bounds` replace the box's. They hold no cell that starts outside them."""
        super().__init__(scaled, summary)
        self._shifts = shifts[:, : scaled.design.m] * scaled.design.spread
        self._bounds = bounds or scaled.game.feasible_set.bounds

    def rows(self, start: int, stop: int) -> Array:
        return _shifted(self.unmoved_rows(start, stop), self._shifts[start:stop], *self._bounds)

    def shift_moments(self) -> tuple[Array, Array]:
        return self._shifts.mean(axis=0), np.sqrt((self._shifts**2).mean(axis=0))


class BoxAttack(Attack):
    """Cells that a bound may stop have a sparse entry each, and the others move along v."""

    def __init__(
        self, scaled: ScaledGame, summary: AttackSummary, shifts: Matrix, direction: Direction
    ) -> None:
        super().__init__(scaled, summary)
        m, spread = scaled.design.m, scaled.design.spread
        self._cells, self._bounds = shifts[:, :m], scaled.game.feasible_set.bounds
        self._cells.data *= spread[self._cells.indices]
        self._amounts, self._ways = shifts[:, -2:].toarray(), direction.last[:, :m] * spread

    def rows(self, start: int, stop: int) -> Array:
        shifts = self._cells[start:stop].toarray() + self._amounts[start:stop] @ self._ways
        return _shifted(self.unmoved_rows(start, stop), shifts, *self._bounds)

    def shift_moments(self) -> tuple[Array, Array]:
        cells, amounts, ways, n = self._cells, self._amounts, self._ways, self._design.n
        # A cell has at most one of the three parts.
        sums = np.bincount(cells.indices, cells.data, ways.shape[1]) + amounts.sum(axis=0) @ ways
        squares = np.bincount(cells.indices, cells.data**2, ways.shape[1])
        return sums / n, np.sqrt((squares + (amounts**2).sum(axis=0) @ ways**2) / n)


def _shifted(unmoved: Array, shifts: Array, lower: float | Array, upper: float | Array) -> Array:
    moved = unmoved + shifts
    # Changing units can leave a cell a rounding error away from the bound that it moved to.
    rounding = 1e-15 * (np.abs(unmoved) + np.abs(shifts))
    moved = np.where((shifts < 0) & (moved <= lower + rounding), lower, moved)
    return np.where((shifts > 0) & (moved >= upper - rounding), upper, moved)
