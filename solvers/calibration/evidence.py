"""Honest rows, traffic and audits, reduced to what each column adds to the live model's score."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from solvers.arrays import Array, Indices, Mask, Matrix
from solvers.game.game import Game
from solvers.outcome import Model

# More audits than this add nothing that matters, and take time.
_MOST_PAIRS = 5000
_SINGLE_PRECISION = 2e-7
_SLIPS = 6  # times the median slip, which is four standard deviations


class Audits(NamedTuple):
    true: Matrix  # (k, m) the true values of some observed rows
    rows: Indices  # (k,) which rows those are


class Pairs(NamedTuple):
    true: Matrix
    before: Array  # (k,) scores
    changes: Array  # (k, columns) in what each column adds; 0 where that is rounding
    noise: float  # a smaller change of score may be a slip, and not a move

    @property
    def gains(self) -> Array:
        return np.asarray(self.changes.sum(axis=1))

    @property
    def moved(self) -> Mask:
        return np.asarray(np.abs(self.gains) > self.noise)


@dataclass(frozen=True, eq=False)
class Evidence:
    """Scores are signed so that cheats want them higher. A classifier's line is at 0."""

    game: Game  # of the honest rows, with what is known of the adversary
    model: Model
    direction: float  # 1 if cheats want the model's own scores higher, else −1
    columns: Sequence[range]  # the features that share each cost
    observed: Matrix
    audits: Audits | None = None

    @cached_property
    def weights(self) -> Matrix:
        """(m, columns), sparse."""
        features = np.array([j for span in self.columns for j in span], np.intp)
        column = np.repeat(np.arange(len(self.columns)), [len(span) for span in self.columns])
        values = self.direction * self.model.weights[features]
        shape = len(self.model.weights), len(self.columns)
        return sparse.csr_array((values, (features, column)), shape=shape)

    @cached_property
    def leverage(self) -> Array:
        """Each column's part of ρ at a cost of 1."""
        return np.asarray(self.weights.power(2).T @ self.model.spread**2)

    @cached_property
    def costs(self) -> Array:
        """Of each column, as the game has them."""
        costs = np.broadcast_to(self.game.feature_costs, len(self.model.weights))
        return np.array([costs[span.start : span.stop].min() for span in self.columns])

    @cached_property
    def honest_scores(self) -> Array:
        return self.scores(self.game.X)

    @cached_property
    def observed_scores(self) -> Array:
        return self.scores(self.observed)

    @cached_property
    def deviation(self) -> float:
        return float(self.honest_scores.std()) or 1.0

    @property
    def has_line(self) -> bool:
        return self.game.learner_loss.margin

    def scores(self, X: Matrix) -> Array:
        return np.asarray(self.direction * (X @ self.model.weights + self.model.intercept))

    def parts(self, X: Matrix) -> Array:
        """(n, columns): what each column adds to each row's score."""
        return dense(X @ self.weights)

    @cached_property
    def pairs(self) -> Pairs | None:
        if self.audits is None:
            return None
        some = spread_out(len(self.audits.rows), _MOST_PAIRS)
        true, said = dense(self.audits.true[some]), dense(self.observed[self.audits.rows[some]])
        honest = dense(self.game.X[spread_out(self.game.X.shape[0], _MOST_PAIRS)])
        differences = said - true
        slack = _SINGLE_PRECISION * np.abs(true) + _rounding(true, said, honest)
        changes = self.parts(np.where(np.abs(differences) <= slack, 0, differences))
        # Slips go both ways and cheats only one, so the unfavourable changes measure the slips.
        gains = changes.sum(axis=1)
        slips = -gains[gains < 0]
        everywhere = 3 * len(slips) > np.count_nonzero(gains == 0)
        noise = _SLIPS * float(np.median(slips)) if everywhere else 0.0
        return Pairs(true, self.scores(true), changes, max(noise, 1e-9 * self.deviation))

    def pairs_line_up(self) -> bool:
        """Whether true rows are nearer to their own observed rows than to others."""
        assert self.audits is not None
        some = spread_out(len(self.audits.rows), _MOST_PAIRS)
        true, said = dense(self.audits.true[some]), dense(self.observed[self.audits.rows[some]])
        true, said = ((each - each.mean(axis=0)) / self.model.spread for each in (true, said))
        own = np.abs(said - true).sum(axis=1)
        others = np.abs(np.roll(said, len(said) // 2, axis=0) - true).sum(axis=1)
        return bool(np.mean(own <= others) > 0.7)


def dense(X: Matrix) -> Array:
    return np.asarray(X if isinstance(X, np.ndarray) else X.toarray())


def spread_out(count: int, most: int) -> Indices:
    """Up to `most` evenly spaced places among `count`."""
    kept = min(count, most)
    return np.asarray((np.arange(kept) + 0.5) * (count / kept)).astype(np.intp)


def _rounding(true: Array, said: Array, honest: Array) -> Array:
    """(m,) how far rounding can have taken the two apart, where one side has fewer digits."""
    of_true, of_said, of_honest = map(_last_digit, (true, said, honest))
    # Whole numbers that are whole in honest rows too have not been rounded.
    rounded = (of_said > of_true) | ((of_true > of_said) & (of_true > of_honest))
    return np.where(rounded, np.maximum(of_true, of_said) * (1 - 1e-9), 0.0)


def _last_digit(X: Array) -> Array:
    """(m,) the largest power of ten of which all of a column's values are multiples, or 0."""
    units = np.zeros(X.shape[1])
    for unit in 10.0 ** np.arange(-6, 5):
        whole = (np.abs(X / unit - np.round(X / unit)) < 1e-4).all(axis=0)
        units[whole & (np.ptp(X, axis=0) >= 3 * unit)] = unit
    return units
