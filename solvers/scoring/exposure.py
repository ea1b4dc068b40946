"""What a fixed model loses to the step or the linear adversary, row by row and exactly."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.adversaries import adversary_of
from solvers.adversaries.linear import LinearProblem
from solvers.adversaries.step import Crossing, StepProblem
from solvers.arrays import Array, Indices
from solvers.clock import checkpoint
from solvers.game.game import Game
from solvers.outcome import Model
from solvers.reduced.evaluator import AttackSummary
from solvers.scaled_game import ScaledGame

# This rule's error is far below the standard error of a mean over rows.
_LEVEL = 2


class Harm(NamedTuple):
    """Each row's expectations."""

    errors: Array  # the chance of a wrong label, or the squared error
    gains: Array  # the chance to pass, or how far the score moves the wanted way


class Exposure:
    """The rows of `game`, whose prior is already fixed, against a model that stays as it is."""

    def __init__(self, game: Game, model: Model) -> None:
        # A user's model may have an intercept where the learner would fit none.
        self.game, self.model = replace(game, intercept=True), model
        self._scaled, self._theta = ScaledGame.of_model(self.game, model)

    def at(self, stretch: float = 1.0) -> Harm:
        """If every row's reach were `stretch` times the prior's."""
        checkpoint()
        game, scores = self.game, self._scores
        if game.learner_loss.margin:
            passes = self._passes(stretch) if stretch else 1.0 * ((scores > 0) == (game.target > 0))
            return Harm(np.where(game.y == game.target, 1 - passes, passes), passes)
        if not stretch:
            return Harm((scores - game.y) ** 2, np.zeros(len(scores)))
        summary = self._linear_summary(stretch)
        assert summary.squares is not None
        return Harm(summary.squares, game.target * (summary.scores_after - scores))

    def verifying(self, features: range) -> "Exposure":
        """The same, once these features cannot be changed."""
        costs = np.full(self.game.X.shape[1], self.game.feature_costs, float)
        costs[features.start : features.stop] = np.inf
        game = replace(self.game, feature_costs=costs)
        other = Exposure(game, self.model)
        other._scaled.design = self._scaled.design  # which need not be built again
        return other

    def distances(self, gain: float | None = None) -> Array:
        """The least reach with which each row passes, or else gains this much score."""
        crossing = self._crossing if gain is None else self._step.crossing(self._theta, gain)
        return np.sqrt(crossing.efforts)

    def cheapest_moves(self, rows: Indices, gain: float | None = None) -> Array:
        """Where these rows end when they go their `distances`."""
        some = Exposure(self.game.take(rows), self.model)
        crossing = some._step.crossing(some._theta, gain)
        moves = AttackSummary(0, 0, crossing.scores, crossing.scores, shifts=crossing.shifts)
        if crossing.shifts is None:
            moves = moves._replace(amounts=crossing.amounts)
        return adversary_of(self.game).attack(some._scaled, some._theta, moves).rows(0, len(rows))

    @cached_property
    def _scores(self) -> Array:
        return self._scaled.design.scores(self._theta)

    @cached_property
    def _step(self) -> StepProblem:
        return StepProblem(self._scaled)

    @cached_property
    def _crossing(self) -> Crossing:
        """One pass serves every reach. The moves themselves are as large as the rows, and go."""
        return self._step.crossing(self._theta)._replace(shifts=None)

    def _passes(self, stretch: float) -> Array:
        if self.game.adversary == "step":
            crossing = self._crossing
            return np.where(crossing.passed, 1, self._step.chances_to_move(crossing, stretch))
        chances = self._linear_summary(stretch).chances
        assert chances is not None
        return np.where(self.game.target > 0, chances, 1 - chances)

    def _linear_summary(self, stretch: float) -> AttackSummary:
        scaled = self._scaled.with_distribution(self._scaled.distribution.scaled(stretch))
        problem = LinearProblem(scaled)
        if problem.many_corners:
            return problem.summary_at(self._theta, _LEVEL)
        return problem.coarse.summary(self._theta)
