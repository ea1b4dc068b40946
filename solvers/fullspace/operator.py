"""The paper's operator T: each player's gradient in its own variables."""

from collections.abc import Iterator

import numpy as np

from solvers.arrays import Array, PerRow, chunks
from solvers.fullspace.atoms import finite_distribution
from solvers.game.constraints import UNCONSTRAINED
from solvers.game.projections import MovableColumns, Projection
from solvers.reduced.blocks import FixedRows
from solvers.reduced.evaluator import LABEL_SHARE, Objective
from solvers.reduced.fixed import moved_objective
from solvers.scaled_game import ScaledGame

# An iterate this many times the size of the data has diverged, and its costs are still finite.
_RUNAWAY = 1e20


class Operator:
    """Matrices hold only the q movable columns: (K, n, q), or (n, q) for one atom."""

    def __init__(self, scaled: ScaledGame) -> None:
        self.scaled, self.distribution = scaled, finite_distribution(scaled)
        c, mass = self.distribution.nodes()
        # An atom that is never drawn must not set the step, or make the run diverge.
        self.c, self.probabilities = np.where(mass > 0, c, 0), mass[:, 0]
        self.movable, self._immutable = (
            np.flatnonzero(scaled.inverse_costs),
            np.flatnonzero(scaled.inverse_costs == 0),
        )
        self.costs = 1 / scaled.inverse_costs[self.movable]
        rows = scaled.design.block(slice(None))
        self.unmoved = np.ascontiguousarray(rows[:, self.movable])
        self._fixed = rows[:, self._immutable]
        self.project = self._projection()
        self._data_size = float(np.linalg.norm(self.unmoved))
        self._most_squares = np.square(_RUNAWAY * max(1, self._data_size))

    def start(self) -> tuple[Array, Array]:
        """θ = 0, and for each atom the feasible matrix nearest to X."""
        moved = np.tile(self.project(self.unmoved.copy()), (len(self.c), 1, 1))
        return np.zeros(self.scaled.design.p), moved

    def scores(self, theta: Array, moved: Array) -> Array:
        scores: Array = moved @ theta[self.movable]
        if len(self._immutable):
            scores += self._fixed @ theta[self._immutable]
        return scores

    def learner_gradient(self, theta: Array, moved: Array, scores: Array, mass: PerRow) -> Array:
        """Summed over the atoms of `moved`, which have the probabilities `mass`."""
        scaled, game = self.scaled, self.scaled.game
        slopes = mass * scaled.row_weights * game.learner_loss.derivatives(scores, game.y)[0]
        gradient: Array = 2 * scaled.penalty * theta
        gradient[self.movable] += slopes.ravel() @ moved.reshape(slopes.size, len(self.movable))
        if len(self._immutable):
            gradient[self._immutable] += np.atleast_2d(slopes).sum(axis=0) @ self._fixed
        return gradient

    def adversary_descent(
        self, theta: Array, moved: Array, scores: Array, c: Array, step: float
    ) -> Array:
        """−step times each atom's own gradient, which its probability does not weigh."""
        descent = self.unmoved - moved
        descent *= 2 * step * self.costs
        descent -= self._weighted_slopes(scores, c)[..., None] * (step * theta[self.movable])
        return descent

    def has_run_away(self, theta: Array, moved: Array) -> bool:
        return not (theta @ theta < _RUNAWAY**2 and np.vdot(moved, moved) < self._most_squares)

    def pieces(self) -> list[slice]:
        """Slices of the atoms, small enough for temporaries."""
        return chunks(len(self.c), self.scaled.design.n * self.scaled.design.p, 1 << 16)

    def learner_objective(self, moved: Array) -> Objective:
        """The learner's expected cost against these matrices."""

        def parts() -> Iterator[tuple[slice, Array, Array]]:
            for atoms in self.pieces():
                yield slice(None), self.probabilities[atoms, None], self._whole(moved[atoms])

        return moved_objective(self.scaled, parts)

    def fixed_rows(self, theta: Array, moved: Array) -> Iterator[FixedRows]:
        for atoms in self.pieces():
            mass, whole = self.probabilities[atoms, None], self._whole(moved[atoms])
            yield FixedRows.written_out(self.scaled, slice(None), mass, whole, whole @ theta)

    def residual(self, theta: Array, moved: Array) -> float:
        """The larger of the two players' projected gradients, each relative to its terms."""
        learner = self.learner_objective(moved)(theta).residual
        return float(np.maximum(learner, self._adversary_residual(theta, moved)))

    def _projection(self) -> Projection:
        scaled, movable = self.scaled, self.movable
        lower, upper = (bound[movable] for bound in scaled.bounds)
        squares = (self._fixed**2).sum(axis=0) @ scaled.is_weight[self._immutable]
        constraint = scaled.game.feasible_set if len(movable) else UNCONSTRAINED
        return constraint.projection(
            MovableColumns(self.unmoved, self.costs, lower, upper, squares)
        )

    def _adversary_residual(self, theta: Array, moved: Array) -> float:
        if not len(self.movable):
            return 0.0
        # With this step, a free matrix is no further from its best response than it moves.
        step = 0.5 / self.costs.min()
        squares, terms = 0.0, (LABEL_SHARE * self._data_size) ** 2
        for atoms in self.pieces():
            part, c, mass = moved[atoms], self.c[atoms], self.probabilities[atoms]
            scores = self.scores(theta, part)
            stepped = self.project(part + self.adversary_descent(theta, part, scores, c, step))
            squares += mass @ ((stepped - part) ** 2).sum(axis=(1, 2))
            terms += mass @ ((part - self.unmoved) ** 2).sum(axis=(1, 2))
        terms = max(terms, squares)
        return float(np.sqrt(squares / terms)) if squares else 0.0

    def _weighted_slopes(self, scores: Array, c: Array) -> Array:
        game = self.scaled.game
        return c * game.adversary_loss.derivatives(scores, game.target)[0]

    def _whole(self, moved: Array) -> Array:
        """(k, n, p) with the columns that cannot move put back."""
        if not len(self._immutable):
            return moved
        whole = np.empty((*moved.shape[:2], self.scaled.design.p))
        whole[..., self.movable], whole[..., self._immutable] = moved, self._fixed
        return whole
