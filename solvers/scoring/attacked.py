"""A model's attacked error as a function of its intercept, for choosing among many models."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import TypeAlias

import numpy as np

from solvers.adversaries import adversary_of, reduced_problem
from solvers.arrays import Array
from solvers.game.game import Game
from solvers.outcome import Model
from solvers.scaled_game import ScaledGame
from solvers.scoring.draws import attacked_scores, draw_costs

# From what is added to the intercept, to the error rate or the mean squared error.
Curve: TypeAlias = Callable[[float], float]

_DRAWN_CELLS, _LEAST_DRAWS, _MOST_DRAWS = 20_000, 4, 100


class Judge:
    """Rows that answer each model, or else `seen`. Models are θ in the coordinates of `units`."""

    def __init__(self, game: Game, units: Model, seen: Model | None, seed: Sequence[int]) -> None:
        self.rows = len(game.y)
        self._game, self._seen = game, seen
        self._scaled = ScaledGame.of_model(game, units)[0]
        if seen is None:
            self._evaluator = reduced_problem(self._scaled).coarse
        else:
            draws = min(max(_DRAWN_CELLS // self.rows, _LEAST_DRAWS), _MOST_DRAWS)
            self._costs = list(draw_costs(game, draws, seed))

    def scores(self, theta: Array) -> Array:
        return self._scaled.design.scores(theta)

    def curve(self, theta: Array) -> Curve:
        game, intercept = self._game, 1 - self._scaled.is_weight
        if self._seen is not None:
            return self._against_fixed_moves(self._seen, theta)
        if adversary_of(game).directed and not game.learner_loss.margin:
            # Its moves do not depend on the intercept.
            summary = self._evaluator.summary(theta)
            return _parabola(summary.error, float(np.mean(summary.scores_after - game.y)))
        return cache(lambda shift: self._evaluator.summary(theta + shift * intercept).error)

    def _against_fixed_moves(self, seen: Model, theta: Array) -> Curve:
        game, models = self._game, [self._scaled.model(theta)]
        scores = np.vstack(
            [each[0] for each in attacked_scores(game, seen, models, iter(self._costs))]
        )
        if game.learner_loss.margin:
            return lambda shift: float(np.mean((scores > -shift) != (game.y > 0)))
        return _parabola(float(np.mean((scores - game.y) ** 2)), float(np.mean(scores - game.y)))


def _parabola(square: float, mean: float) -> Curve:
    return lambda shift: square + shift * (2 * mean + shift)
