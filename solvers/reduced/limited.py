"""The learner's cost against rows whose numbers have bounds, or which can switch a category."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from solvers.arrays import Array, take_rows, weighted_sum
from solvers.kernels import layout as columns
from solvers.kernels.layout import KINDS, PLAIN, Sums
from solvers.linalg.curvature import Curvature
from solvers.reduced.evaluator import (
    AttackSummary,
    Evaluation,
    Goal,
    Linearization,
    Objective,
    slope_squares,
)
from solvers.response.options import Block, MoveSet

# From a block, a kind of loss and whether the moves follow the weights, to the block's sums.
Integrator: TypeAlias = Callable[[Block, int, bool], Sums]
# The tolerance is loose here, so less of a cost near 0 may pass for rounding.
_FLOOR = 1e-5


class _Bends(NamedTuple):
    """What an evaluation keeps for its Hessian."""

    plain: Array  # (n,) the expected curvature of each row's loss
    by_gain: Array  # (n, 2) the same times the gain, and times its square
    diagonal: Array  # (p,)


class LimitedEvaluator:
    def __init__(
        self,
        move_set: MoveSet,
        integrate: Integrator,
        summarise: Callable[[Array], AttackSummary],
        following: float,
    ) -> None:
        """`following` is how much a number inside its bounds counts when its move follows θ."""
        self._move_set, self._scaled = move_set, move_set.scaled
        self._integrate, self.summary, self._following = integrate, summarise, following

    def at(self, theta: Array, goal: Goal, tau: float = 1.0) -> Evaluation:
        return self._evaluate(theta, theta, follows=goal != "refit")

    def against_response_to(self, theta: Array) -> Objective:
        return lambda other: self._evaluate(theta, other, follows=False)

    def _evaluate(self, seen: Array, theta: Array, follows: bool) -> Evaluation:
        scaled, move_set = self._scaled, self._move_set
        design, game, share = scaled.design, scaled.game, scaled.distribution.share
        loss, scores = game.learner_loss, design.scores(theta)
        stays = 1 - share * move_set.cheats
        slope, bend = loss.derivatives(scores, game.y)
        values, squares = stays * loss.value(scores, game.y), stays * slope**2
        slope, bend = stays * slope, stays * bend
        bends = _Bends(bend, np.zeros((design.n, 2)), 2 * scaled.penalty)
        gradient, inside = np.zeros(design.p), self._following if follows else 1.0
        for block in move_set.blocks(seen, theta):
            rows, sums = block.rows, self._integrate(block, KINDS[loss.name], follows)
            means = share * sums.rows.T
            values[rows] += means[columns.LOSS]
            slope[rows] += means[columns.SLOPE]
            squares[rows] += means[columns.SLOPE_SQUARED]
            bend[rows] += means[columns.BEND]
            bends.by_gain[rows] = means[columns.BEND_GAIN : columns.BEND_GAIN_SQUARED + 1].T
            weights = np.full(len(rows), share) * take_rows(scaled.row_weights, rows)
            gradient += move_set.total_shift(block, sums, inside, weights)
            if follows:
                options = block.options
                pull = weights @ sums.inside / np.where(options.slopes > 0, options.slopes, 1)
                bends.diagonal[move_set.numbers] += options.sign * inside * pull * block.units**2
        weights = scaled.row_weights
        squares += _FLOOR**2 * slope_squares(loss, np.zeros(design.n), bend, game.y)
        return Evaluation.penalised(
            scaled,
            theta,
            weighted_sum(weights, values),
            gradient + design.rmatvec(weights * slope),
            weighted_sum(weights, squares),
            lambda: Linearization(self._curvature(seen, bends, inside)),
        )

    def _curvature(self, seen: Array, bends: _Bends, inside: float) -> Curvature:
        """Roughly, and never negative: as if each row moved along its mean move, by its gain."""
        scaled, design, move_set = self._scaled, self._scaled.design, self._move_set
        diagonal = np.maximum(bends.diagonal, 2 * scaled.penalty)
        if not design.direct:
            return Curvature(design, diagonal, scaled.row_weights * bends.plain)
        core = np.zeros((design.p, design.p))
        by_gain = (scaled.row_weights * bends.by_gain.T).T
        for block in move_set.blocks(seen):
            sums = self._integrate(block, PLAIN, False)
            gain = sums.rows[:, [columns.GAIN]]
            way = move_set.shifts(block, sums, inside)
            way /= np.where(gain > 0, gain, 1)
            first, second = by_gain[block.rows].T
            half = (design.block(block.rows).T * first + way.T * second / 2) @ way
            core += half + half.T
        return Curvature(design, diagonal, scaled.row_weights * bends.plain, core)
