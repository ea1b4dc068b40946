"""Whether the traffic is gamed, and what else has changed in it."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from solvers.arrays import Array, Matrix
from solvers.calibration.evidence import Evidence, Pairs, dense, spread_out

ALARM, _SUSPICION = 0.01, 0.1
# Windows above the line in which cheats may land, as shares of the accepted honest rows.
_WINDOWS = (0.0, 0.01, 0.04, 0.12, 0.3)
_EXACT = 1e-6
_MOST_CELLS = 3_000_000


class Verdict(NamedTuple):
    p_value: float
    sign: str  # the strongest: "pile", "shift" or "audits"
    landing: float  # the width of the window above the line that holds any pile

    @property
    def detected(self) -> bool:
        return self.p_value < ALARM

    @property
    def suspected(self) -> bool:
        """Few rows can hide real gaming, and allowing for it costs little where there is none."""
        return self.p_value < _SUSPICION


def detect(evidence: Evidence, pile_only: bool) -> Verdict:
    """Each test is one-sided, so that a change which does not favour cheats raises no alarm.

    The p-value is twice the least of two, which also leaves room for their approximations.
    """
    tests, landing = {}, 0.0
    if evidence.has_line:
        tests["pile"], landing = _pile(evidence.honest_scores, evidence.observed_scores)
    if not pile_only:
        tests["shift"] = _shift(evidence)
    if (pairs := evidence.pairs) is not None:
        # Audits tell lies from drift, which a shift cannot.
        tests = {"audits": _lies(pairs), "pile": tests.get("pile", 1.0)}
    sign = min(tests, key=lambda name: tests[name])
    return Verdict(min(1.0, 2 * tests[sign]), sign, landing)


def _pile(honest: Array, observed: Array) -> tuple[float, float]:
    """Whether traffic is thicker just above the line than on both sides of that window."""
    honest, observed = np.sort(honest), np.sort(observed)
    accepted, refused = honest[honest > 0], honest[honest <= 0]
    exact = _EXACT * (honest.std() or 1)
    widths = [exact + (np.quantile(accepted, q) if q and len(accepted) else 0) for q in _WINDOWS]
    found = []
    for share, width in zip(_WINDOWS, widths, strict=True):
        side = max(2 * share, 0.1)
        low = np.quantile(refused, 1 - side) if len(refused) else -np.inf
        high = np.quantile(accepted, share + side) if len(accepted) else np.inf
        # A cheat that aims at the line itself may end a rounding error below it.
        edges = [min(low, -2 * exact), -exact, width, max(high, 2 * width)]
        then, now = (np.diff(each.searchsorted(edges, "right")) for each in (honest, observed))
        found.append(
            max(_thicker(now[1], then[1], now[k], then[k]) for k in (0, 2) if now[k] + then[k])
            if now[[0, 2]].any() or then[[0, 2]].any()
            else 1.0
        )
    return min(1.0, len(found) * min(found)), _landing(honest, observed, widths)


def _thicker(now: int, then: int, beside_now: int, beside_then: int) -> float:
    """Fisher's exact test."""
    total = now + then + beside_now + beside_then
    return float(stats.hypergeom.sf(now - 1, total, now + beside_now, now + then))


def _landing(honest: Array, observed: Array, widths: list[float]) -> float:
    """The narrowest window that leaves no clear excess in the next one."""
    edges = [-widths[0], *widths]
    then, now = (np.diff(each.searchsorted(edges, "right")) for each in (honest, observed))
    chance = len(observed) / (len(honest) + len(observed))
    clear = np.flatnonzero(stats.binom.sf(now - 1, now + then, chance) < 0.002)
    return widths[clear[-1] if len(clear) else 0]


def _shift(evidence: Evidence) -> float:
    """Whether the columns that can move add more to the score than they did."""
    weights = evidence.weights @ np.isfinite(evidence.costs).astype(float)
    then, now = evidence.game.X @ weights, evidence.observed @ weights
    share = len(now) / (len(now) + len(then))
    pooled = np.append(then, now)
    if not pooled.std() > 1e-12 * np.abs(pooled).max():
        return 1.0
    # The larger of Welch's error and the pooled one, which a long tail in one sample cannot shrink.
    variance = max(then.var() / len(then) + now.var() / len(now), pooled.var() / share / len(then))
    z = (now.mean() - then.mean()) / np.sqrt(variance)
    skew = stats.skew(pooled) * (1 - 2 * share) / np.sqrt(share * len(then))
    return float(stats.pearson3.sf(z, np.clip(skew, 0, 2)))


def _lies(pairs: Pairs) -> float:
    """Whether audited rows err in their own favour more than against it."""
    gains = pairs.gains[np.abs(pairs.gains) > 1e-9 * np.abs(pairs.changes).sum(axis=1)]
    if not len(gains):
        return 1.0
    if len(gains) < 30:
        return float(stats.binom.sf((gains > 0).sum() - 1, len(gains), 0.5))
    ranks = stats.rankdata(np.abs(gains))
    return float(special.ndtr(-(ranks @ np.sign(gains)) / np.linalg.norm(ranks)))


class Drift(NamedTuple):
    p_value: float
    shifts: Array  # (m,) of each feature's mean, in deviations; 0 unless it stands out
    spreads: Array  # (m,) the same for its mean distance from the honest mean


def drift(evidence: Evidence, gamed: bool) -> Drift:
    """Changes in the features. Where there is gaming, only those that it cannot explain."""
    most = max(30, _MOST_CELLS // len(evidence.model.weights))

    def sample(X: Matrix) -> Array:
        return dense(X if X.shape[0] <= most else X[spread_out(X.shape[0], most)])

    then, now = sample(evidence.game.X), sample(evidence.observed)
    center, deviation = then.mean(axis=0), then.std(axis=0)
    then, now = ((each - center) / np.where(deviation > 0, deviation, 1) for each in (then, now))
    (shifts, z_shifts), (spreads, z_spreads) = (
        _difference(then, now),
        _difference(np.abs(then), np.abs(now)),
    )
    if gamed:
        movable = np.isfinite(np.broadcast_to(evidence.game.feature_costs, len(center)))
        for span in evidence.columns:
            # A lie about a category takes from the indicators of all the others.
            if len(span) > 1 and movable[span.start]:
                z_shifts[span.start : span.stop] = 0
        z_shifts[movable & (evidence.direction * evidence.model.weights * shifts > 0)] = 0
        z_spreads[movable] = 0
    p_shifts, p_spreads = (
        4 * len(center) * special.ndtr(-np.abs(z)) for z in (z_shifts, z_spreads)
    )
    p_value = float(min(1, p_shifts.min(), p_spreads.min()))
    return Drift(p_value, shifts * (p_shifts < ALARM), spreads * (p_spreads < ALARM))


def _difference(then: Array, now: Array) -> tuple[Array, Array]:
    """Of the columns' means, and the same in standard errors."""
    change = now.mean(axis=0) - then.mean(axis=0)
    variance = np.maximum(then.var(axis=0), now.var(axis=0)) * (1 / len(then) + 1 / len(now))
    return change, change / np.sqrt(np.maximum(variance, 1e-20))
