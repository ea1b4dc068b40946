"""A squared learner against rows that move by ξ·v, where ξ does not depend on θ.

Only its mean and its variance count. With d = s − y + ρ·mean, the loss is Σ d² + ρ² Σ variance.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, chunks, weighted_dot, weighted_sum
from solvers.linalg.curvature import Curvature
from solvers.reduced.blocks import FixedRows
from solvers.reduced.evaluator import (
    LABEL_SHARE,
    AttackSummary,
    Evaluation,
    Goal,
    Linearization,
    Objective,
)
from solvers.reduced.fixed import quadratic_objective
from solvers.scaled_game import ScaledGame


class _Sums(NamedTuple):
    """Weighted, over the rows: d times z, times d and times the mean."""

    Zd: Array
    dd: float
    dm: float


class MomentData:
    """What the evaluators of both accuracies share."""

    def __init__(self, scaled: ScaledGame) -> None:
        self.scaled, weights, y = scaled, scaled.row_weights, scaled.game.y
        mean_c, variance_c = scaled.distribution.moments()
        self.mean = scaled.game.target * (mean_c / 2)
        self.variance = np.broadcast_to(variance_c / 4, len(y))
        self._Zy = scaled.design.weighted_sums(weights, y)
        self.Zm = scaled.design.weighted_sums(weights * (mean_c / 2), scaled.game.target)
        self.yy, self._ym = weighted_dot(weights, y, y), weighted_dot(weights, self.mean, y)
        self.mm = weighted_dot(weights, self.mean, self.mean)
        self.total_variance = weighted_sum(weights, self.variance)
        self._scored: tuple[Array, Array] | None = None
        self._summed: tuple[Array, _Sums] | None = None

    @cached_property
    def gram(self) -> Array:
        return self.scaled.design.gram(self.scaled.row_weights)

    def scores(self, theta: Array) -> Array:
        if self._scored is None or self._scored[0] is not theta:
            self._scored = theta, self.scaled.design.scores(theta)
        return self._scored[1]

    def misses(self, theta: Array) -> Array:
        return self.scores(theta) - self.scaled.game.y + self.scaled.rho(theta) * self.mean

    def sums_from_gram(self, theta: Array) -> _Sums:
        rho = self.scaled.rho(theta)
        Zd = self.gram @ theta - self._Zy + rho * self.Zm
        dm = float(theta @ self.Zm) - self._ym + rho * self.mm
        dy = float(theta @ self._Zy) - self.yy + rho * self._ym
        return _Sums(Zd, max(float(theta @ Zd) - dy + rho * dm, 0.0), dm)

    def sums_from_rows(self, theta: Array) -> _Sums:
        """Free of the cancellation that the Gram matrix suffers."""
        if self._summed is None or self._summed[0] is not theta:
            misses = self.misses(theta)
            weighted = self.scaled.row_weights * misses
            Zd = self.scaled.design.rmatvec(weighted)
            self._summed = theta, _Sums(Zd, float(weighted @ misses), float(weighted @ self.mean))
        return self._summed[1]


class MomentEvaluator:
    def __init__(self, data: MomentData, coarse: bool) -> None:
        self._data, self._scaled = data, data.scaled
        design = data.scaled.design
        # On few rows the Gram matrix would save nothing.
        from_gram = coarse and design.direct and design.n > 10 * design.p
        self._sums = data.sums_from_gram if from_gram else data.sums_from_rows

    def at(self, theta: Array, goal: Goal, tau: float = 1.0) -> Evaluation:
        scaled, data, sums = self._scaled, self._data, self._sums(theta)
        v, rho = scaled.inverse_costs * theta, scaled.rho(theta)
        # A move counts twice where it follows θ, as ρ is quadratic in θ.
        count, pull = 1 if goal == "refit" else 2, 2 * (sums.dm + rho * data.total_variance)

        def linearize() -> Linearization:
            diagonal = 2 * scaled.penalty + (count - 1) * 2 * pull * scaled.inverse_costs
            cross = count * (2 * data.Zm + count * (data.mm + data.total_variance) * v)
            weights, core = (
                (None, 2 * data.gram) if scaled.design.direct else (2 * scaled.row_weights, None)
            )
            left, right = np.array([cross, v]), np.array([v, cross])
            return Linearization(Curvature(scaled.design, diagonal, weights, core, left, right))

        loss = sums.dd + rho * rho * data.total_variance
        gradient, squares = 2 * sums.Zd + count * pull * v, 4 * (loss + LABEL_SHARE**2 * data.yy)
        return Evaluation.penalised(scaled, theta, loss, gradient, squares, linearize)

    def against_response_to(self, theta: Array) -> Objective:
        return quadratic_objective(self.at(theta, "refit"))

    def moved_rows(self, theta: Array) -> Iterator[FixedRows]:
        """Two versions of each row, which have its mean and its variance."""
        scaled, data = self._scaled, self._data
        v, rho, mass = scaled.inverse_costs * theta, scaled.rho(theta), np.full((2, 1), 0.5)
        for rows in chunks(scaled.design.n, scaled.design.p, 1 << 18):
            moves = data.mean[rows] + np.outer([1, -1], np.sqrt(data.variance[rows]))
            yield FixedRows.along(
                scaled, rows, mass, -moves, v, data.scores(theta)[rows] + rho * moves
            )

    def summary(self, theta: Array) -> AttackSummary:
        """The adversary's cost is the effort that rows spend."""
        data, rho = self._data, self._scaled.rho(theta)
        scores, squares = data.scores(theta), data.misses(theta) ** 2 + rho * rho * data.variance
        effort = rho * float(data.mean @ data.mean + data.variance.sum())
        after = scores + rho * data.mean
        return AttackSummary(
            effort, float(squares.mean()), scores, after, -data.mean, squares=squares
        )
