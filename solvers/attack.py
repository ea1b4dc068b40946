"""How the adversary moves rows against a fitted model, in the user's units."""

import numpy as np

from solvers.arena import Arena
from solvers.arrays import Array
from solvers.errors import InvalidGame, overflow
from solvers.fields.landscape import FINEST_LEVEL, Landscape
from solvers.fields.point import Aftermath
from solvers.game.game import Game
from solvers.game.law import Law
from solvers.game.priors import Point
from solvers.outcome import Model
from solvers.validation import check_constraint


class Attack:
    def __init__(self, arena: Arena, theta: Array, aftermath: Aftermath) -> None:
        design = self._design = arena.design
        self.scores_before, self.scores_after = aftermath.scores_before, aftermath.scores_after
        # Without a box or a ball, the moved matrix is X + outer(amounts, direction).
        self.rank_one: tuple[Array, Array] | None = None
        self._shifts = np.zeros((0, design.m))
        if aftermath.amounts is not None:
            self.rank_one = aftermath.amounts, -(arena.ease * theta)[: design.m] * design.spread
        elif aftermath.shifts is not None:
            self._shifts = aftermath.shifts[:, : design.m] * design.spread
        self._bounds = arena.game.bounds()

    def rows(self, start: int, stop: int) -> Array:
        """Dense moved rows."""
        unmoved = self._design.X[start:stop]
        unmoved = unmoved.toarray() if self._design.sparse else unmoved
        if self.rank_one is None:
            # Changing units can leave a cell a rounding error outside its box.
            return np.asarray(np.clip(unmoved + self._shifts[start:stop], *self._bounds))
        moved = np.outer(self.rank_one[0][start:stop], self.rank_one[1])
        moved += unmoved
        return moved

    def shift_moments(self) -> tuple[Array, Array]:
        """The mean and the root mean square, over rows, of each feature's change."""
        if self.rank_one is None:
            return self._shifts.mean(axis=0), np.sqrt((self._shifts**2).mean(axis=0))
        amounts, direction = self.rank_one
        root_mean_square = np.sqrt(amounts @ amounts / len(amounts))
        return amounts.mean() * direction + 0.0, root_mean_square * np.abs(direction)


def attack(game: Game, model: Model, *, atom: int | None = None, c: float | None = None) -> Attack:
    """The best response on the rows of `game`: in expectation, at one atom, or at one c."""
    check_constraint(game)
    with np.errstate(all="ignore"):
        arena, theta = Arena.of_model(game, model)
        if c is not None:
            arena = arena.with_law(Law(Point(c), arena.law.weights))
        elif atom is not None:
            arena = arena.with_law(Law(Point(_atom(arena.law, atom, arena.design.n))))
        aftermath = _accurate_aftermath(Landscape(arena), theta)
        result = Attack(arena, theta, aftermath)
        if not np.isfinite([aftermath.scores_after.sum(), result.shift_moments()[0].sum()]).all():
            raise overflow()
    return result


def _accurate_aftermath(landscape: Landscape, theta: Array) -> Aftermath:
    """The aftermath, with the quadrature refined until the moved scores settle."""
    aftermath = landscape.exact.aftermath(theta)
    while landscape.arena.law.continuous and landscape.level < FINEST_LEVEL:
        landscape.level += 1
        coarse, aftermath = aftermath, landscape.exact.aftermath(theta)
        scale = np.abs(aftermath.scores_before).max() + np.abs(aftermath.scores_after).max()
        if not np.abs(aftermath.scores_after - coarse.scores_after).max() > 1e-9 * scale:
            break
    return aftermath


def _atom(law: Law, atom: int, rows: int) -> Array:
    if law.continuous:
        raise InvalidGame("atom", "A continuous prior has no atoms. Give a value of c instead.")
    values = law.nodes()[0]
    if not 0 <= atom < len(values):
        raise InvalidGame("atom", f"The atoms are numbered from 0 to {len(values) - 1}.")
    return np.array(np.broadcast_to(values[atom], rows))
