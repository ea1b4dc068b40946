"""How well a share and a distribution of draws explain the traffic's scores, or the audits.

Both take `shares` (P,), `masses` (P, G) over the draws, and `places` (P,), which say where each
one's target lies among the candidates of a squared adversary.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from solvers.arrays import Array, Indices
from solvers.calibration.evidence import Evidence, Pairs, spread_out
from solvers.calibration.simulation import Cheats
from solvers.response.options import has_limits

_MOST_ROWS, _MOST_ROWS_FOR_TARGETS = 4000, 1000
_ROWS_FOR_NOISE = 160
_MOST_BINS = 24
# The chance that an audited row does something that no cheat of the kind would.
_ODD = 1e-3


def bin_edges(evidence: Evidence, landing: float) -> Array:
    """Bins with about as many rows each, finer in the tails. One holds the landing window."""
    pooled = np.append(evidence.honest_scores, evidence.observed_scores)
    fewer = min(len(evidence.honest_scores), len(evidence.observed_scores))
    # More bins would let the samples' noise pass for knowledge of the prior's shape.
    count = int(np.clip(fewer ** (1 / 3), 4, _MOST_BINS))
    ranks = np.arange(1, count) / count
    if fewer > 25 * count:
        ranks = np.concatenate([ranks[:1] / 3, ranks, 1 - ranks[:1] / 3])
    hair = 1e-6 * evidence.deviation
    # A hair keeps rows of one score together, whatever their rounding.
    edges = np.quantile(pooled, ranks, method="lower") + hair
    if evidence.has_line:
        edges = np.append(
            edges[(edges < -2 * hair) | (edges > landing + 2 * hair)], [-hair, landing]
        )
    edges = np.unique(edges)
    return edges[np.diff(edges, prepend=-np.inf) > hair / 2]


def histogram(scores: Array, edges: Array) -> Array:
    return np.bincount(edges.searchsorted(scores), minlength=len(edges) + 1) / len(scores)


class Misfit(NamedTuple):
    chi_square: float
    p_value: float


class ScoreLikelihood:
    """The histogram of the traffic's scores is normal about that of the moved honest rows."""

    _whitening: Array
    _log_scale: float
    _noise_forms: Sequence[Array] = ()
    _usual_noise = 0.0

    def __init__(self, candidates: Sequence[Cheats], observed: Array, edges: Array) -> None:
        evidence = candidates[0].evidence
        scores, self._edges = evidence.honest_scores, edges
        most = _MOST_ROWS if len(candidates) == 1 else _MOST_ROWS_FOR_TARGETS
        # Rows at evenly spaced ranks stand for all.
        rows = np.argsort(scores)[spread_out(len(scores), most)]
        self._starts = edges.searchsorted(scores[rows])
        self._ends = [
            edges.searchsorted(scores[rows] + cheats.gains(cheats.on_honest(rows)))
            for cheats in candidates
        ]
        self.before, self.after = histogram(scores, edges), histogram(observed, edges)
        self._honest, self._observed, bins = len(scores), len(observed), len(edges) + 1
        by_rank = not has_limits(evidence.game) and np.ndim(evidence.game.adversary_weights) == 0
        self._sampling = 0.0 if by_rank else 1 / len(rows) - 1 / len(scores)
        unmoved = np.bincount(self._starts, minlength=bins)
        self._effects = np.array(
            [[np.bincount(each, minlength=bins) - unmoved for each in ends] for ends in self._ends]
        ) / len(rows)
        self._weigh(np.diag(self.before / self._honest + self.after / self._observed))

    def __call__(self, shares: Array, masses: Array, places: Array) -> Array:
        misses = (self.after - self.predict(shares, masses, places)) @ self._whitening
        squares = (misses**2).sum(axis=1) - self._noise(shares, masses, places) + self._usual_noise
        return np.asarray(self._log_scale - squares / 2)

    def predict(self, shares: Array, masses: Array, places: Array) -> Array:
        """(P, bins)."""
        if len(self._effects) == 1:
            return np.asarray(self.before + shares[:, None] * (masses @ self._effects[0]))
        effects = np.empty((len(masses), len(self.before)))
        lower = np.minimum(places.astype(np.intp), len(self._effects) - 2)
        for k in np.unique(lower):
            at = np.flatnonzero(lower == k)
            low, high = masses[at] @ self._effects[k : k + 2]
            effects[at] = low + (places[at, None] - k) * (high - low)
        return np.asarray(self.before + shares[:, None] * effects)

    def reweigh(self, share: float, masses: Array, place: float) -> None:
        """Take the covariance of both samples at a first estimate."""
        ends, bins = self._ends[round(place)], len(self.before)
        cells = (np.arange(ends.shape[1]) * bins + ends).ravel()
        moved = np.bincount(cells, np.repeat(masses, ends.shape[1]), ends.shape[1] * bins)
        unmoved = np.eye(bins)[self._starts]
        change = share * (moved.reshape(-1, bins) - unmoved)
        predicted = self.predict(np.array([share]), masses[None], np.array([place]))[0]
        chances = (np.maximum(predicted, 0) + self.after) / 2
        self._weigh(
            (np.diag(chances) - np.outer(chances, chances)) / self._observed
            + np.cov(unmoved + change, rowvar=False) / self._honest
            + np.cov(change, rowvar=False) * self._sampling
        )
        self._noise_forms = [self._noise_form(each) for each in self._ends]
        self._usual_noise = self._noise(np.array([share]), masses[None], np.array([place]))[0]

    def misfit(self, shares: Array, masses: Array, places: Array, parameters: int) -> Misfit:
        """Of the best of these."""
        least = 2 * float(self._log_scale - self(shares, masses, places).max())
        free = max(len(self.before) - 1 - parameters, 1)
        return Misfit(least / free, float(stats.chi2.sf(least, free)))

    def loosen(self, factor: float) -> None:
        """For a kind that does not fit, whose estimates are that much less sure."""
        self._whitening = self._whitening / np.sqrt(factor)
        self._noise_forms = [form / factor for form in self._noise_forms]
        self._usual_noise /= factor
        self._log_scale -= (len(self.before) - 1) * np.log(factor) / 2

    def _noise(self, shares: Array, masses: Array, places: Array) -> Array:
        """What the honest sample's own noise adds to the squares.

        Moves smooth that noise, so without this the fit would favour any cheats that smooth more.
        """
        noise = np.zeros(len(shares))
        chances = np.column_stack([1 - shares, shares[:, None] * masses])
        for k in (
            np.unique(nearest := np.round(places).astype(np.intp)) if self._noise_forms else ()
        ):
            at = chances[nearest == k]
            noise[nearest == k] = (at @ self._noise_forms[k] * at).sum(axis=1)
        return noise

    def _noise_form(self, ends: Indices) -> Array:
        some = spread_out(ends.shape[1], _ROWS_FOR_NOISE)
        whitened = self._whitening[np.vstack([self._starts[some], ends[:, some]])]
        flat = (whitened - whitened.mean(axis=1, keepdims=True)).reshape(len(whitened), -1)
        return np.asarray(flat @ flat.T / (len(some) * self._honest))

    def _weigh(self, covariance: Array) -> None:
        # Even an empty bin might have had a row. The shares sum to 1, so the last says nothing new.
        floor = 0.5 / self._observed**2 + 0.5 / self._honest**2
        lower = np.linalg.cholesky(covariance[:-1, :-1] + floor * np.eye(len(covariance) - 1))
        self._whitening = np.vstack([np.linalg.inv(lower).T, np.zeros(len(lower))])
        self._log_scale = -float(np.log(lower.diagonal()).sum())


class _Censored(NamedTuple):
    """Groups of audited rows whose draws lie between the same two places."""

    first: Indices
    last: Indices  # beyond the end
    stayed: Array  # 1 if they did not move, so that they may as well be honest
    widths: Array  # of the changes of score that would have looked the same
    counts: Indices


class AuditLikelihood:
    """Each audited row tells its draw, or for a step, on which side of its effort that lies."""

    def __init__(self, candidates: Sequence[Cheats], pairs: Pairs) -> None:
        self._odd = _ODD / candidates[0].evidence.deviation
        self._groups = [_censor(cheats, pairs) for cheats in candidates]

    def __call__(self, shares: Array, masses: Array, places: Array) -> Array:
        below = np.hstack([np.zeros((len(masses), 1)), masses.cumsum(axis=1)])
        values, nearest = np.empty(len(masses)), np.round(places).astype(np.intp)
        for k in np.unique(nearest):
            group, at = self._groups[k], np.flatnonzero(nearest == k)
            inside = below[at][:, group.last] - below[at][:, group.first]
            chances = shares[at, None] * (inside - group.stayed) + group.stayed
            floor = np.where(group.stayed, _ODD, self._odd)
            values[at] = np.log(np.maximum(chances, 0) / group.widths + floor) @ group.counts
        return values


def _censor(cheats: Cheats, pairs: Pairs) -> _Censored:
    possible, gains, moved = cheats.gains(cheats.on(pairs.true)), pairs.gains, pairs.moved
    rows, count = np.arange(len(gains)), len(possible)
    # A row's gain keeps its sign and grows with its draw.
    sizes, size = np.abs(possible), np.where(gains * possible[-1] > 0, np.abs(gains), -np.inf)
    first, last = np.zeros(len(gains), np.intp), (sizes <= pairs.noise).sum(axis=0)
    widths = np.ones(len(gains))
    if cheats.kind == "step":
        crossed = moved & (pairs.before <= 0) & (pairs.before + gains >= -pairs.noise)
        overshoot = np.abs(gains - possible[-1])[crossed]
        first[moved], last[moved] = last[moved], np.where(crossed, count, last)[moved]
        widths[moved] = max(
            2 * overshoot.mean() if crossed.any() else 1, 1e-3 * cheats.evidence.deviation
        )
    else:
        nearest = sizes[np.abs(sizes - np.maximum(size, 0)).argmin(axis=0), rows]
        low, high = (sizes < nearest).sum(axis=0), (sizes <= nearest).sum(axis=0)
        width = (sizes[np.minimum(high, count - 1), rows] - sizes[np.maximum(low - 1, 0), rows]) / 2
        width = np.maximum(width, 0.01 * cheats.evidence.deviation)
        high = np.where(np.abs(size - nearest) <= 2 * width + pairs.noise, high, low)
        first[moved], last[moved], widths[moved] = low[moved], high[moved], width[moved]
    keys, group, counts = np.unique(
        np.column_stack([first, last, ~moved]), axis=0, return_inverse=True, return_counts=True
    )
    mean_widths = np.exp(np.bincount(group.ravel(), np.log(widths)) / counts)
    return _Censored(keys[:, 0], keys[:, 1], keys[:, 2].astype(float), mean_widths, counts)
