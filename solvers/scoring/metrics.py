"""RMSE, error rate and AUC, over any number of draws."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from solvers.arrays import Array
from solvers.game.game import Game
from solvers.outcome import Model
from solvers.scoring.draws import attacked_scores, clean_scores, draw_costs


class Metrics(NamedTuple):
    """`rmse` is not finite where scores overflowed."""

    rmse: float
    error_rate: float | None
    auc: float | None  # None also where the rows have only one of the two labels


class Scorer:
    """Scores models on the rows of a game. With two labels, `threshold` lies between the codes."""

    def __init__(self, game: Game, threshold: float | None) -> None:
        self._game, self._threshold = game, threshold
        self._upper = None if threshold is None else game.y > threshold

    def clean(self, model: Model) -> Metrics:
        with np.errstate(all="ignore"):
            return self._measure([clean_scores(self._game, model)[None, None]])[0]

    def attacked(
        self, seen: Model, models: Sequence[Model], draws: int, seed: Sequence[int]
    ) -> list[Metrics]:
        """Each model's metrics when the adversary answers `seen`."""
        with np.errstate(all="ignore"):
            costs = draw_costs(self._game, draws, seed)
            return self._measure(attacked_scores(self._game, seen, models, costs))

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
