"""RMSE, error rate and AUC, exact where the adversary allows, and else over any number of draws."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from solvers.adversaries import adversary_of, reduced_problem
from solvers.adversaries.cheat import Cheat
from solvers.adversaries.step import Step
from solvers.arrays import Array
from solvers.game.game import Game
from solvers.outcome import Model
from solvers.reduced.evaluator import AttackSummary
from solvers.scaled_game import ScaledGame
from solvers.scoring.draws import attacked_scores, clean_scores, draw_costs


class Metrics(NamedTuple):
    """`rmse` is not finite where scores overflowed."""

    rmse: float
    error_rate: float | None
    auc: float | None  # None also where the rows have only one of the two labels


def exact_summary(game: Game, model: Model) -> AttackSummary | None:
    """The rows' answer to the model. None for the smooth adversary, which is scored on draws."""
    if not isinstance(adversary_of(game), Cheat):
        return None
    with np.errstate(all="ignore"):
        scaled, theta = ScaledGame.of_model(game, model)
        return reduced_problem(scaled).fine.summary(theta)


class Scorer:
    """Scores models on the rows of a game. With two labels, `threshold` lies between the codes."""

    def __init__(self, game: Game, threshold: float | None) -> None:
        self._game, self._threshold = game, threshold
        self._upper = None if threshold is None else game.y > threshold

    def clean(self, model: Model) -> Metrics:
        with np.errstate(all="ignore"):
            return self._measure([clean_scores(self._game, model)[None, None]])[0]

    def influences(self, model: Model) -> Array:
        """Of each unmoved row on the error rate, or to first order on the RMSE."""
        scores = clean_scores(self._game, model)
        if self._game.learner_loss.margin:
            return np.asarray((scores > 0) != (self._game.y > 0), float)
        squares = self._misses(scores) ** 2
        return np.asarray(squares / (2 * np.sqrt(squares.mean()) or 1))

    def attacked(
        self, seen: Model, models: Sequence[Model], draws: int, seed: Sequence[int]
    ) -> list[Metrics]:
        """Each model's metrics when the adversary answers `seen`."""
        game = self._game
        exact = exact_summary(game, seen) if list(models) == [seen] else None
        with np.errstate(all="ignore"):
            if exact is not None and self._upper is None:
                return [Metrics(float(np.sqrt(exact.error)), None, None)]
            if exact is not None and isinstance(adversary_of(game), Step):
                return [self._on_the_line(exact)]
            costs = draw_costs(game, draws, seed)
            drawn = self._measure(attacked_scores(game, seen, models, costs))
            if exact is None:
                return drawn
            if game.learner_loss.margin:
                return [drawn[0]._replace(error_rate=float(exact.error))]
            return [drawn[0]._replace(rmse=float(np.sqrt(exact.error)))]

    def _on_the_line(self, summary: AttackSummary) -> Metrics:
        """Each row stays, or ends on the line, where all that have moved the same way tie."""
        before, upper = summary.scores_before, self._game.y > 0
        assert summary.chances is not None
        moves = np.abs(summary.chances - (before > 0))
        scores = np.array([before, self._game.target * np.finfo(float).tiny])
        mass = np.array([1 - moves, moves])
        square = float((mass * self._misses(scores) ** 2).sum() / len(before))
        square = square if np.isfinite(before).all() else np.inf
        if upper.all() or not upper.any():
            return Metrics(square**0.5, summary.error, None)
        ranks = np.unique(scores, return_inverse=True)[1].ravel()
        high, low = (np.bincount(ranks, (mass * side).ravel()) for side in (upper, ~upper))
        auc = high @ (low.cumsum() - low / 2) / (high.sum() * low.sum())
        return Metrics(square**0.5, summary.error, float(auc))

    def _measure(self, blocks: Iterable[Array]) -> list[Metrics]:
        sums, draws = [], 0
        for block in blocks:
            sums.append([self._sums(scores) for scores in block])
            draws += block.shape[1]
        means = (np.sum(sums, axis=0) / draws).tolist()
        return [
            Metrics(square**0.5, *(None if np.isnan(value) else value for value in rates))
            for square, *rates in means
        ]

    def _sums(self, scores: Array) -> tuple[float, float, float]:
        """Each metric of each draw in `scores` (k, n), summed over the draws."""
        n = scores.shape[1]
        misses = self._misses(scores).ravel()
        square = float(misses @ misses) / n if np.isfinite(scores).all() else np.inf
        if self._upper is None or self._threshold is None:
            return square, np.nan, np.nan
        wrong = np.count_nonzero((scores > self._threshold) != self._upper)
        return square, float(wrong / n), _auc_sum(scores[:, self._upper], scores[:, ~self._upper])

    def _misses(self, scores: Array) -> Array:
        """A margin is no estimate of y, so it is read as the chance of the upper label."""
        loss, y = self._game.learner_loss, self._game.y
        if not loss.margin:
            return scores - y
        if loss.name == "logistic":
            return np.asarray(special.expit(scores) - (y > 0))
        return np.asarray((np.clip(scores, -1, 1) - y) / 2)


def _auc_sum(upper: Array, lower: Array) -> float:
    """Over the draws, the share of pairs that are in the right order; a tie counts half."""
    if not (pairs := upper.shape[1] * lower.shape[1]):
        return np.nan
    halves = sum(
        int(low.searchsorted(high, "left").sum() + low.searchsorted(high, "right").sum())
        for high, low in zip(np.sort(upper), np.sort(lower), strict=True)
    )
    return float(halves / (2 * pairs))
