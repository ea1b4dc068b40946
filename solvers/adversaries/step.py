"""The adversary that does just enough to pass, if that costs at most c, and otherwise stays.

Moved rows pile up on the line, where a loss says nothing. So the learner's loss is taken at the
best score within each row's reach √c, whose sign is the decision that the row gets.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from solvers.adversaries.cheat import Cheat, CheatProblem
from solvers.arrays import Array, Mask
from solvers.errors import InvalidGame
from solvers.game.cells import nodes_between
from solvers.game.game import Game
from solvers.kernels.layout import EFFORT, MOST_SWITCH_SETS, THINNED, Scratch, Sums
from solvers.outcome import Notice
from solvers.reduced.evaluator import AttackSummary, Evaluation, Goal
from solvers.reduced.limited import Integrator
from solvers.reduced.rank_one import RankOneEvaluator
from solvers.response.options import Block
from solvers.response.reaction import Reaction
from solvers.scaled_game import ScaledGame

# A move ends this far past the line, relative to the terms of a score, to survive their rounding.
_OVERSHOOT = 1e-13
# A row passes even if overshooting costs this much more than it has.
_GRACE = 1e-9
# The quadrature's panels end at this many of the least totals that switches can cost.
_MOST_CUTS = 24


class Step(Cheat):
    name = "step"
    margin = True
    prior_scales: ClassVar = {"absolute": None, "reach": None}

    def check(self, game: Game) -> None:
        if not game.learner_loss.margin:
            raise InvalidGame(
                "learner_loss",
                "The step adversary crosses a classifier's line. Use the logistic or smooth_hinge "
                "loss, or for a quantity, the linear adversary.",
            )
        super().check(game)

    def reduce(self, scaled: ScaledGame) -> "StepProblem":
        return StepProblem(scaled)

    def score_changes(
        self, scaled: ScaledGame, theta: Array, draws: Iterable[Array], effects: Array
    ) -> Iterator[Array]:
        problem = StepProblem(scaled)
        crossing = problem.crossing(theta)
        if crossing.shifts is None:
            changes = np.outer(effects @ (scaled.inverse_costs * theta), -crossing.amounts)
        else:
            changes = effects @ crossing.shifts.T
        least = crossing.efforts * (1 - _GRACE)
        for drawn in draws:
            yield changes[:, None] * (problem.units.effort_of(drawn / problem.factors) >= least)


class _Units(NamedTuple):
    """A draw is an effort c, or a reach √c."""

    reach: bool

    def effort_of(self, draws: Array) -> Array:
        return draws**2 if self.reach else draws

    def draw_for(self, efforts: Array) -> Array:
        return np.sqrt(efforts) if self.reach else efforts


class Crossing(NamedTuple):
    """Each row's cheapest way to pass."""

    scores: Array
    passed: Mask  # without a move
    efforts: Array  # 0 for those rows, and infinite where there is no way
    amounts: Array  # rows move by −amounts · v, unless there are shifts
    shifts: Array | None = None


class StepProblem(CheatProblem):
    following = 1.0
    cone = True

    def __init__(self, scaled: ScaledGame) -> None:
        super().__init__(scaled)
        game, given = scaled.game, scaled.distribution
        self.units = _Units(game.prior_units == "reach")
        # A row's weight multiplies c, and so its root multiplies a reach.
        weights = np.where(np.greater(game.adversary_weights, 0), game.adversary_weights, 1)
        self.factors = np.sqrt(weights) if self.units.reach else np.ones(())
        drawn = given.weights / self.factors
        uniform = np.ptp(drawn) == 0
        self.draws = replace(given, weights=float(drawn.flat[0]) if uniform else drawn)
        self._budget = game.feasible_set.row_budget
        self._thinned = np.zeros(scaled.design.n, bool)  # copies of the problem share it
        self.convex = self.only_the_unwanted_cheat() or (self.c_is_known() and self.all_alike())

    @property
    def as_drawn(self) -> ScaledGame:
        return self.scaled.with_distribution(self.draws)

    def free_evaluator(self, level: int, coarse: bool) -> "_FreeEvaluator":
        return _FreeEvaluator(self, level, coarse)

    def integrator(self, level: int) -> Integrator:
        from solvers.kernels.step import furthest_moves

        first, group = self.move_set.groups
        cuts = np.outer(self.units.draw_for(self._totals), np.ones(len(first)))
        draws, mass = nodes_between(self.draws.take(first), level, cuts)
        efforts, y = np.minimum(self.units.effort_of(draws), self._budget**2), self.scaled.game.y

        def integrate(block: Block, kind: int, follows: bool) -> Sums:
            sums, rows = block.empty_sums(), block.rows
            options, scratch = block.options, Scratch.of(block.options, mass.shape[1])
            furthest_moves(
                options, efforts, mass, group[rows], kind, y[rows], follows, scratch, sums
            )
            self._thinned[rows] |= sums.rows[:, THINNED] > 0
            return sums

        return integrate

    def guess(self, ordinary: Array) -> Array:
        """Where all rows have one known reach, the optimum: the line is moved back by as much."""
        if not (self.c_is_known() and self.all_alike()):
            return ordinary
        reach = min(float(self.units.effort_of(self.draws.nodes()[0]).item()) ** 0.5, self._budget)
        shift = self.scaled.game.target[0] * reach * self.scaled.rho(ordinary) ** 0.5
        return np.asarray(ordinary - shift * (1 - self.scaled.is_weight))

    def limited_summary(self, theta: Array, level: int, hurried: bool) -> AttackSummary:
        return self.summary(theta)

    def summary(self, theta: Array) -> AttackSummary:
        """Exact at any level. The adversary's cost is the effort that rows spend."""
        scaled, crossing = self.scaled, self.crossing(theta)
        game, moves = scaled.game, self.chances_to_move(crossing)
        efforts = np.where(moves > 0, crossing.efforts, 0)
        passes = np.where(crossing.passed, 1, moves)
        error = np.where(game.y == game.target, 1 - passes, passes).mean()
        summary = AttackSummary(
            float(moves @ efforts),
            float(error),
            crossing.scores,
            crossing.scores,
            chances=np.where(game.target > 0, passes, 1 - passes),
        )
        if crossing.shifts is None:
            amounts = moves * crossing.amounts
            after = crossing.scores - amounts * scaled.rho(theta)
            return summary._replace(scores_after=after, amounts=amounts)
        shifts = crossing.shifts * moves[:, None]
        return summary._replace(scores_after=crossing.scores + shifts @ theta, shifts=shifts)

    def chances_to_move(self, crossing: Crossing, stretch: float = 1.0) -> Array:
        """If every row's reach were `stretch` times the prior's."""
        goes = ~crossing.passed & np.isfinite(crossing.efforts)
        efforts = np.where(goes, crossing.efforts, 0) / stretch**2
        least = self.units.draw_for(efforts * (1 - _GRACE))
        return np.where(goes, self.draws.chance_above(least), 0)

    def crossing(self, theta: Array, gain: float | None = None) -> Crossing:
        """With `gain`, each row's line lies that far from its own score."""
        scaled, design, target = self.scaled, self.scaled.design, self.scaled.game.target
        scores = design.scores(theta)
        passed = (scores > 0) == (target > 0)
        terms = (
            np.abs(theta).sum() + np.abs(theta[: design.m] * design.center / design.spread).sum()
        )
        needs = np.where(passed, 0, np.abs(scores) + _OVERSHOOT * (terms + np.abs(scores)))
        if gain is not None:
            passed, needs = np.full(design.n, gain <= 0), np.full(design.n, gain)
        most, stuck = self._budget**2 * (1 + _GRACE), np.where(passed, 0, np.inf)
        if not self.many_corners:
            rho = scaled.rho(theta)
            efforts = needs**2 / rho if rho > 0 else stuck
            efforts = np.where(efforts <= most, efforts, np.inf)
            amounts = np.where(np.isfinite(efforts), -target * needs / (rho or 1), 0)
            return Crossing(scores, passed, efforts, amounts)

        from solvers.kernels.step import cheapest_moves

        efforts, shifts = stuck, np.zeros((design.n, design.p))
        for block in self.move_set.blocks(theta) if theta.any() else ():
            sums, rows = block.empty_sums(), block.rows
            cheapest_moves(block.options, needs[rows], most, Scratch.of(block.options), sums)
            efforts[rows] = sums.rows[:, EFFORT]
            shifts[rows] = self.move_set.shifts(block, sums)
            self._thinned[rows] |= sums.rows[:, THINNED] > 0
        return Crossing(scores, passed, efforts, np.zeros(0), shifts)

    @property
    def inexact_response(self) -> bool:
        return bool(self._thinned.any())

    def notices(self) -> list[Notice]:
        message = (
            f"Some rows have over {MOST_SWITCH_SETS} worthwhile sets of lies, of which only that "
            "many were tried, so cheats may be a little stronger than reported. Round "
            "adversary.feature_costs to fewer distinct values for an exact answer."
        )
        return [Notice("switches_approximated", message)] if self.inexact_response else []

    @cached_property
    def _totals(self) -> Array:
        """The efforts at which the best score within reach jumps or stops."""
        totals = np.zeros(1)
        for price in np.sort(self.move_set.prices)[:_MOST_CUTS]:
            totals = np.sort(np.append(totals, totals + price))
            totals = totals[np.diff(totals, prepend=-1) > 1e-9 * totals][: _MOST_CUTS + 1]
        totals = totals[1:][totals[1:] < self._budget**2]
        return totals if self._budget == np.inf else np.append(totals, self._budget**2)


class _FreeEvaluator(RankOneEvaluator):
    """The best score within reach is s ± √(cρ), as it is under a budget that always binds."""

    def __init__(self, problem: StepProblem, level: int, coarse: bool) -> None:
        super().__init__(problem.as_drawn, level, coarse, problem.kinked, problem.alike)
        self._problem = problem

    def at(self, theta: Array, goal: Goal, tau: float = 1.0) -> Evaluation:
        point, scaled = super().at(theta, goal), self._scaled
        if goal == "refit" or scaled.rho(theta) > 0 or not scaled.inverse_costs.any():
            return point
        # At ρ = 0 the cost has the tip of a cone, and its steepest slope stands for the gradient.
        game = scaled.game
        slopes, _ = game.learner_loss.derivatives(scaled.design.scores(theta), game.y)
        # Besides its smooth part, the cost there grows by rise · √ρ.
        rise = float(np.sum(scaled.row_weights * slopes * game.target * self._mean_reach))
        movable, gradient = scaled.inverse_costs > 0, point.gradient.copy()
        # The smooth part falls by at most this much for each unit of √ρ.
        if (length := np.sqrt(np.sum(gradient[movable] ** 2 / scaled.inverse_costs[movable]))) > 0:
            gradient[movable] *= max(0, 1 - rise / length)
        elif rise < 0:
            first = movable.argmax()  # every way leads downhill alike
            gradient[first] = rise * np.sqrt(scaled.inverse_costs[first])
        return replace(point, gradient=gradient)

    def summary(self, theta: Array) -> AttackSummary:
        return self._problem.summary(theta)

    @cached_property
    def _mean_reach(self) -> Array:
        values, mass = self._scaled.distribution.nodes(self._level + 1)
        return np.asarray((mass * self._reach(values)).sum(axis=0))

    def _reach(self, draws: Array) -> Array:
        return np.minimum(draws if self._problem.units.reach else np.sqrt(draws), self._budget)

    def _react(self, start: Array, rho: float, c: Array, target: Array) -> Reaction:
        reach = target * self._reach(c)
        score, zero = start + reach * np.sqrt(rho), np.zeros(())
        amount = -reach / np.sqrt(rho) if rho > 0 else np.zeros_like(score)
        capped = np.full((), rho > 0)
        return Reaction(score, amount, np.ones(()), zero, zero, zero, capped)

    def _cuts(self, start: Array, rho: float, kinks: Array, target: Array) -> Array:
        reach = np.vstack(
            [target * (kinks - start) / np.sqrt(rho), np.full(len(start), self._budget)]
        )
        return np.where(reach > 0, self._problem.units.draw_for(reach**2), np.inf)
