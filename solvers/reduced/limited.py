"""The learner's cost against rows whose numbers have bounds, or which can switch a category."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from solvers.arrays import Array, take_rows, weighted_sum
from solvers.kernels import layout as columns
from solvers.kernels.layout import KINDS, PLAIN, Sums
from solvers.linalg.curvature import Curvature
from solvers.reduced.choices import Choices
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
        switched: dict[float, Array] = {}

        def integrate(block: Block) -> tuple[Block, Sums, Array, Array]:
            sums = self._integrate(block, KINDS[loss.name], follows)
            weights = np.full(len(block.rows), share) * take_rows(scaled.row_weights, block.rows)
            return block, sums, weights, move_set.total_shift(block, sums, inside, weights)

        for block, sums, shares, shift in move_set.over_blocks(integrate, seen, theta):
            rows = block.rows
            means = share * sums.rows.T
            values[rows] += means[columns.LOSS]
            slope[rows] += means[columns.SLOPE]
            squares[rows] += means[columns.SLOPE_SQUARED]
            bend[rows] += means[columns.BEND]
            bends.by_gain[rows] = means[columns.BEND_GAIN : columns.BEND_GAIN_SQUARED + 1].T
            gradient += shift
            if follows:
                options = block.options
                # A row that holds the best value will leave it beyond a tie, if that is free.
                idle = (shares * sums.rows[:, columns.SPARE]) @ (options.gains == 0)
                totals = shares @ sums.switched + idle
                switched[options.sign] = switched.get(options.sign, 0) + totals
                pull = shares @ sums.inside / np.where(options.slopes > 0, options.slopes, 1)
                bends.diagonal[move_set.numbers] += options.sign * inside * pull * block.units**2
        weights = scaled.row_weights
        squares += _FLOOR**2 * slope_squares(loss, np.zeros(design.n), bend, game.y)
        point = Evaluation.penalised(
            scaled,
            theta,
            weighted_sum(weights, values),
            gradient + design.rmatvec(weights * slope),
            weighted_sum(weights, squares),
            lambda: Linearization(self._curvature(seen, bends, inside)),
        )
        # Without a penalty, a column's categories can all rise at no cost to a model of the ties.
        if switched and game.l2 > 0 and design.direct and len(move_set.lies[0]):
            point.choices = self._choices(theta, switched)
        return point

    def _choices(self, theta: Array, switched: dict[float, Array]) -> Choices:
        """`switched` holds, for each way that rows push, the summed weights of each switch."""
        (switch, feature, value), count = self._move_set.lies, len(self._move_set.prices)
        parts = []
        for index, (sign, totals) in enumerate(switched.items()):
            worth, best = sign * value * theta[feature], np.full(count, -np.inf)
            np.maximum.at(best, switch, worth)
            # Among equals, rows take what `MoveSet.destinations` gives.
            places = np.zeros(len(theta))
            places[self._move_set.switch_features] = self._move_set.destinations(sign * theta)
            taken = 1.0 * (places[feature] / self._scaled.design.spread[feature] == value)
            shortfalls, total = best[switch] - worth, totals[switch]
            parts.append(
                (switch + index * count, feature, taken, shortfalls, sign * total, total * value)
            )
        return Choices(*map(np.concatenate, zip(*parts, strict=True)))

    def _curvature(self, seen: Array, bends: _Bends, inside: float) -> Curvature:
        """Roughly, and never negative: as if each row moved along its mean move, by its gain."""
        scaled, design, move_set = self._scaled, self._scaled.design, self._move_set
        diagonal = np.maximum(bends.diagonal, 2 * scaled.penalty)
        if not design.direct:
            return Curvature(design, diagonal, scaled.row_weights * bends.plain)
        by_gain = (scaled.row_weights * bends.by_gain.T).T

        def along_moves(block: Block) -> Array:
            sums = self._integrate(block, PLAIN, False)
            gain = sums.rows[:, [columns.GAIN]]
            way = move_set.shifts(block, sums, inside)
            way /= np.where(gain > 0, gain, 1)
            first, second = by_gain[block.rows].T
            half = (design.block(block.rows).T * first + way.T * second / 2) @ way
            return np.asarray(half + half.T)

        core = sum(move_set.over_blocks(along_moves, seen), np.zeros((design.p, design.p)))
        return Curvature(design, diagonal, scaled.row_weights * bends.plain, core)
