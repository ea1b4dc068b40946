"""The adversary to which each unit of score, up or down, is worth c. It uses no label."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np

from solvers.adversaries.cheat import Cheat, CheatProblem
from solvers.arrays import Array, PerRow
from solvers.errors import InvalidGame
from solvers.game.cells import linear_cells
from solvers.game.game import Game
from solvers.game.losses import SQUARED
from solvers.kernels import layout as columns
from solvers.kernels.layout import PLAIN, Scratch, Sums
from solvers.reduced.evaluator import AttackSummary, Evaluator
from solvers.reduced.limited import Integrator
from solvers.reduced.moments import MomentData, MomentEvaluator
from solvers.reduced.rank_one import RankOneEvaluator
from solvers.response.options import Block, MoveSet, has_limits
from solvers.response.reaction import Reaction
from solvers.scaled_game import ScaledGame

# Against an atom, the cost jumps where a switch begins to pay. The search sees each jump as a ramp,
# by spreading the atom over this share of its value, and a tenth of that with each level.
_FIRST_BLUR = 0.1
_FINEST_SUMMARY = 7


class Linear(Cheat):
    name = "linear"
    margin = False
    directed = True
    prior_scales: ClassVar = {"absolute": None, "reach": lambda rho: 2 / rho**0.5}

    def check(self, game: Game) -> None:
        if game.moves is not None and game.feasible_set.row_budget < np.inf:
            raise InvalidGame(
                "constraint",
                "With valid moves or one-way columns, the linear adversary decides on each column "
                "by itself, so it takes no budget. Remove it, or use a box.",
            )
        super().check(game)

    def reduce(self, scaled: ScaledGame) -> "LinearProblem":
        return LinearProblem(scaled)

    def score_changes(
        self, scaled: ScaledGame, theta: Array, draws: Iterable[Array], effects: Array
    ) -> Iterator[Array]:
        if not has_limits(scaled.game):
            along_v, rho = effects @ (scaled.inverse_costs * theta), scaled.rho(theta)
            for c in draws:
                amounts = np.minimum(c / 2, _largest_amount(scaled.game, rho))
                yield along_v[:, None, None] * (scaled.game.target * amounts)
            return

        from solvers.kernels.linear import paying_gains

        move_set = MoveSet(scaled)
        for c in draws:
            changes = np.zeros((len(effects), *c.shape))
            for effect, change in zip(effects, changes, strict=True):
                for block in move_set.blocks(theta, effect):
                    amounts = np.ascontiguousarray(c[:, block.rows].T / 2)
                    paying_gains(block.options, amounts, Scratch.of(block.options), amounts)
                    change[:, block.rows] = amounts.T
            yield changes


class LinearProblem(CheatProblem):
    following = 2.0

    def __init__(self, scaled: ScaledGame) -> None:
        super().__init__(scaled)
        game = scaled.game
        unbounded = not self.many_corners and game.feasible_set.row_budget == np.inf
        self._by_moments = unbounded and game.learner_loss is SQUARED
        self._blurred = self.switches and not scaled.distribution.continuous
        self.nonsmooth = not unbounded and not self.many_corners
        absorbed = self.all_alike() and (self._by_moments or self.c_is_known())
        self.convex = unbounded and (self.only_the_unwanted_cheat() or absorbed)

    @property
    def approximate(self) -> bool:
        return self._blurred or (not self._by_moments and super().approximate)

    @property
    def blur(self) -> float:
        return self._blur(self.level)

    def free_evaluator(self, level: int, coarse: bool) -> Evaluator:
        if self._by_moments:
            return MomentEvaluator(self._moments, coarse)
        return _FreeEvaluator(self.scaled, level, coarse, self.kinked, self.alike)

    @cached_property
    def _moments(self) -> MomentData:
        return MomentData(self.scaled)

    def integrator(self, level: int, blurred: bool = True) -> Integrator:
        from solvers.kernels.linear import paying_moves

        (first, group), y = self.move_set.groups, self.scaled.game.y
        amounts = self.scaled.distribution.take(first).scaled(0.5)
        blur = self._blur(level) if blurred else 0.0
        cells = np.stack(linear_cells(amounts, level, len(first), blur), axis=-1)

        def integrate(block: Block, kind: int, follows: bool) -> Sums:
            sums, rows = block.empty_sums(), block.rows
            scratch = Scratch.of(block.options)
            paying_moves(block.options, cells, group[rows], kind, y[rows], follows, scratch, sums)
            return sums

        return integrate

    def limited_summary(self, theta: Array, level: int, hurried: bool) -> AttackSummary:
        """`level` suits the answer. Another model's squared error can need a finer rule."""
        if hurried:
            return self.summary_at(theta, level)
        summary = self.summary_at(theta, level + 2)
        if self.scaled.distribution.continuous and not self.scaled.game.learner_loss.margin:
            for finer in range(level + 3, _FINEST_SUMMARY + 1):
                before, summary = summary, self.summary_at(theta, finer)
                if not abs(summary.error - before.error) > 1e-5 * summary.error:
                    break
        return summary

    def summary_at(self, theta: Array, level: int) -> AttackSummary:
        """The adversary's cost is the effort that rows spend."""
        scaled, move_set = self.scaled, self.move_set
        design, game, share = scaled.design, scaled.game, scaled.distribution.share
        integrate, scores = self.integrator(level, blurred=False), design.scores(theta)
        squares = (1 - share * move_set.cheats) * (scores - game.y) ** 2
        effort, shifts, flips_at = 0.0, np.zeros((design.n, design.p)), np.full(design.n, np.inf)
        for block in move_set.blocks(theta):
            sums, rows = integrate(block, PLAIN, False), block.rows
            shifts[rows] = share * move_set.shifts(block, sums)
            squares[rows] += share * sums.rows[:, columns.LOSS]
            flips_at[rows] = 2 * sums.rows[:, columns.CROSSING]
            effort += share * sums.rows[:, columns.EFFORT].sum()
        after = scores + shifts @ theta
        summary = AttackSummary(effort, float(squares.mean()), scores, after, shifts=shifts)
        return _with_chances(scaled, summary._replace(squares=squares), flips_at)

    def crossings(self, theta: Array, threshold: float) -> Array:
        """The c beyond which each row ends on the other side of `threshold`."""
        scaled, target = self.scaled, self.scaled.game.target
        scores = scaled.design.scores(theta) - threshold
        if self.many_corners:
            from solvers.kernels.linear import paying_moves

            c, no_cells = np.full(len(scores), np.inf), np.empty((1, 0, 4))
            for block in self.move_set.blocks(theta):
                rows, sums = block.rows, block.empty_sums()
                options = block.options._replace(judged_scores=scores[rows])
                scratch = Scratch.of(options)
                paying_moves(options, no_cells, 0 * rows, PLAIN, scores[rows], False, scratch, sums)
                c[rows] = 2 * sums.rows[:, columns.CROSSING]
        else:
            c = _c_to(scaled.game, scores, scaled.rho(theta), 0.0, target)
        return np.where((scores > 0) == (target > 0), np.inf, c)

    def _blur(self, level: int) -> float:
        return _FIRST_BLUR * 0.1**level if self._blurred else 0.0


class _FreeEvaluator(RankOneEvaluator):
    def summary(self, theta: Array) -> AttackSummary:
        scaled, game = self._scaled, self._scaled.game
        scores, rho = scaled.design.scores(theta), scaled.rho(theta)
        amounts, squares = self.amount_moments(scores, rho)
        misses = scores - game.y
        errors = misses**2 - 2 * rho * misses * amounts + rho**2 * squares
        effort = rho * float(squares.sum())
        summary = AttackSummary(
            effort, float(errors.mean()), scores, scores - rho * amounts, amounts
        )
        flips_at = _c_to(game, scores, rho, 0.0, game.target)
        return _with_chances(scaled, summary._replace(squares=errors), flips_at)

    def _react(self, start: Array, rho: float, c: Array, target: Array) -> Reaction:
        most, zero = _largest_amount(self._scaled.game, rho), np.zeros(())
        amount = -target * np.minimum(c / 2, most)
        capped = None if most == np.inf else c / 2 > most
        return Reaction(start - amount * rho, amount, np.ones(()), zero, zero, zero, capped)

    def _cuts(self, start: Array, rho: float, kinks: Array, target: Array) -> Array:
        spent = np.full(len(start), 2 * _largest_amount(self._scaled.game, rho))
        return np.vstack([_c_to(self._scaled.game, start, rho, kinks, target), spent])


def _c_to(game: Game, start: Array, rho: float, scores: PerRow, target: Array) -> Array:
    amount = target * (scores - start) / rho
    reached = (amount >= 0) & (amount < _largest_amount(game, rho))
    return np.where(reached, 2 * amount, np.inf)


def _largest_amount(game: Game, rho: float) -> float:
    return float(game.feasible_set.row_budget / np.sqrt(rho)) if rho > 0 else np.inf


def _with_chances(scaled: ScaledGame, summary: AttackSummary, flips_at: Array) -> AttackSummary:
    """Of a classifier. `flips_at` is the c beyond which each row has crossed the line."""
    game, positive = scaled.game, summary.scores_before > 0
    if not game.learner_loss.margin:
        return summary
    flips = np.where(positive == (game.target > 0), 0, scaled.distribution.chance_above(flips_at))
    chances = np.where(positive, 1 - flips, flips)
    error = float(np.where(game.y > 0, 1 - chances, chances).mean())
    return summary._replace(error=error, chances=chances)
