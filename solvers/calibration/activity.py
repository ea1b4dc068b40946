"""How much each column is moved, beside what the present estimate of its cost would have it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from solvers.arrays import Array, Indices, Mask
from solvers.calibration.evidence import Evidence, Pairs, dense, spread_out
from solvers.calibration.simulation import Cheats
from solvers.calibration.strength import Strength, scaled_prior
from solvers.game.game import Game
from solvers.response.options import has_limits, switches_of

_MOST_SIMULATED, _MOST_SIMULATED_WITH_LIMITS, _MOST_CELLS = 30_000, 12_000, 3_000_000
_MOST_DRAWS = 8
# Switches are tried at these multiples of their present ease, on about this many rows in all.
_PROBES, _PRESENT = np.array([0, 1 / 6, 1 / 3, 0.6, 1, 1.7, 3, 9]), 4
_PROBE_ROWS, _FEWEST_PROBE_ROWS = 12_000, 1000
_GOLDEN = (5**0.5 - 1) / 2


class Activity(NamedTuple):
    """How much each column adds to the cheats' scores, in a unit of its own."""

    seen: Array
    errors: Array  # infinite where nothing is learnt
    expected: Array  # (columns, probes) at each multiple of the present ease

    def at(self, multiples: Array) -> Array:
        """(columns, k): what is expected at other multiples."""
        left = np.minimum(_PROBES.searchsorted(multiples, "right"), len(_PROBES) - 1) - 1
        low, high = (np.take_along_axis(self.expected, left + k, axis=1) for k in (0, 1))
        return np.asarray(low + (high - low) * (multiples - _PROBES[left]) / np.diff(_PROBES)[left])

    @property
    def relative_errors(self) -> Array:
        return np.asarray(self.errors / np.maximum(self.seen, self.expected[:, _PRESENT]))


class Simulated(NamedTuple):
    """Rows with K draws each."""

    scores: Array  # (n,)
    parts: Array  # (n, columns)
    changes: Array  # (K, n, columns)
    probed: Array  # (columns, probes) each one's total, as a share of all the present totals


def measure_activity(strength: Strength, edges: Array) -> Activity:
    evidence = strength.cheats.evidence
    if evidence.pairs is not None and evidence.pairs.moved.sum() >= 3:
        return _in_audits(strength, evidence.pairs)
    return _in_traffic(strength, edges)


def is_switch(evidence: Evidence) -> Mask:
    """For each column."""
    features = [span.start for span in switches_of(evidence.game)]
    return np.isin([span.start for span in evidence.columns], features)


def _in_traffic(strength: Strength, edges: Array) -> Activity:
    """Traffic against moved honest rows of the same score, most of all where cheats land."""
    cheats, share = strength.cheats, strength.share
    evidence, bins = cheats.evidence, len(edges) + 1
    most = _MOST_SIMULATED_WITH_LIMITS if has_limits(evidence.game) else _MOST_SIMULATED
    most = min(most, max(500, _MOST_CELLS // len(evidence.model.weights)))
    rows = spread_out(len(evidence.honest_scores), most)
    found = _simulate(strength, cheats.on_honest(rows), most)
    draws = len(found.changes)
    changes = np.concatenate([np.zeros_like(found.changes[:1]), found.changes])
    gains, masses = changes.sum(axis=2), np.array([1 - share, *[share / draws] * draws])
    ends, parts = edges.searchsorted(found.scores + gains), found.parts + changes
    weights = np.broadcast_to(masses[:, None], ends.shape)
    filled = np.maximum(np.bincount(ends.ravel(), weights.ravel(), bins), 1e-300)
    telling = np.bincount(ends.ravel(), (weights * gains).ravel(), bins) / filled
    expected = _bin_sums(ends, weights, parts, bins) / filled[:, None]
    moves = _bin_sums(ends, weights, changes, bins) / filled[:, None]

    seen = spread_out(len(evidence.observed_scores), 3 * most)
    said, places = (
        evidence.parts(evidence.observed[seen]),
        edges.searchsorted(evidence.observed_scores[seen]),
    )
    misses = telling[places, None] * (said - expected[places])
    own = np.einsum("kn,knc->nc", weights * telling[ends], parts - expected[ends])
    # A column that is mostly 0 can look certain in a few rows, so the honest rows have a say too.
    believed = np.einsum("kn,knc->c", weights * telling[ends] ** 2, (parts - expected[ends]) ** 2)
    variance = np.maximum(misses.var(axis=0), believed / len(rows)) / len(seen)
    variance += own.var(axis=0) / len(rows)
    scale = telling[places] @ moves[places] / len(seen)
    expected = _expected(evidence, scale, found.probed)
    return _activity(scale + misses.mean(axis=0), np.sqrt(variance), expected)


def _in_audits(strength: Strength, pairs: Pairs) -> Activity:
    cheats, moved = strength.cheats, pairs.moved
    evidence, switches = cheats.evidence, is_switch(cheats.evidence)
    ratios, errors = _numbers_in_audits(evidence, cheats.costs, pairs, ~switches)
    if not switches.any():
        return _activity(ratios, errors, np.outer(np.ones(len(ratios)), _PROBES))
    game, most = cheats.on(pairs.true[moved]), _MOST_SIMULATED_WITH_LIMITS
    if cheats.kind == "step":
        # A row that has crossed took its cheapest way, whatever its reach.
        strength, most = replace(strength, prior=scaled_prior(strength.prior, 1e6)), len(game.y)
    found = _simulate(strength, game, most)
    # What a row gains by each column, given that it moves at all.
    chances = (np.abs(found.changes.sum(axis=2)) > pairs.noise).sum(axis=0)
    known = chances > 0
    expected = found.changes.sum(axis=0)[known] / chances[known, None]
    squares = (found.changes**2).sum(axis=0)[known] / chances[known, None]
    seen, scale = pairs.changes[moved][known], expected.sum(axis=0)
    totals = seen.sum(axis=0)
    often = np.divide(totals, scale, out=np.zeros_like(scale), where=scale > 0)
    by_chance = np.minimum(often, 1) * (squares - expected**2).sum(axis=0)
    spread = np.maximum(((seen - np.minimum(often, 2) * expected) ** 2).sum(axis=0), by_chance)
    # Where all rows do as expected, one more might not have.
    one = np.sqrt(np.maximum(squares.max(axis=0, initial=0), evidence.leverage))
    if (numbers := ~switches & (scale > 0)).any():
        ratios *= seen[:, numbers].sum() / (scale[numbers] @ ratios[numbers] or 1)
    # Switches are counts, whose roots have about the same error however few they are.
    totals = np.maximum(totals, 0)
    ratios[switches] = np.sqrt(totals)[switches]
    errors[switches] = np.sqrt((spread + one**2) / (totals + one) / 4)[switches]
    levels = np.where(switches[:, None], _expected(evidence, scale, found.probed) ** 0.5, _PROBES)
    return _activity(ratios, errors, levels)


def _expected(evidence: Evidence, present: Array, probed: Array) -> Array:
    """A number's part grows in proportion to its ease. A switch's can fall off a cliff."""
    now = probed[:, [_PRESENT]]
    dearer = present[:, None] * probed / np.where(now > 0, now, 1)
    cheaper = present[:, None] + present.sum() * (probed - now)
    switches = np.maximum.accumulate(np.where(_PROBES < 1, dearer, cheaper).clip(0), axis=1)
    return np.where(is_switch(evidence)[:, None], switches, np.outer(present, _PROBES))


def _numbers_in_audits(
    evidence: Evidence, costs: Array, pairs: Pairs, numbers: Mask
) -> tuple[Array, Array]:
    """Short of their bounds, a row's numbers add in proportion to leverage over cost."""
    changes = pairs.changes[pairs.moved]
    loose = np.broadcast_to(numbers & np.isfinite(costs), changes.shape)
    if has_limits(evidence.game):
        loose = loose & ~_at_bounds(evidence, pairs)
    present = evidence.leverage / costs * numbers
    rates, amounts = present.copy(), np.zeros(len(changes))
    for _ in range(30):
        amounts = (changes * loose).sum(axis=1) / np.maximum(loose @ rates, 1e-300)
        amounts[loose @ rates <= 0] = 0
        squares = np.maximum(amounts**2 @ loose, 1e-300)
        rates = np.maximum(amounts @ (changes * loose) / squares, 0)
        rates *= present.sum() / (rates.sum() or 1)
    amounts = (changes * loose).sum(axis=1) / np.where(loose @ rates > 0, loose @ rates, np.inf)
    squares = amounts**2 @ loose
    slopes = amounts @ (changes * loose) / squares
    misses = amounts[:, None] * (changes - np.outer(amounts, slopes)) * loose
    count = np.maximum(loose.sum(axis=0), 2)
    errors = np.sqrt((misses**2).sum(axis=0) * count / (count - 1)) / squares
    return np.nan_to_num(slopes / present), np.maximum(errors / present, 1e-6)


def _at_bounds(evidence: Evidence, pairs: Pairs) -> Mask:
    """(moved, columns): whether a number has ended where it could go no further."""
    game, worth = evidence.game, evidence.direction * evidence.model.weights
    low, high = game.feasible_set.bounds
    if game.moves is not None:
        low = np.where(np.isfinite(low), low, game.moves.lower)
        high = np.where(np.isfinite(high), high, game.moves.upper)
    true = dense(pairs.true[pairs.moved])
    room = np.minimum(np.abs(np.where(worth > 0, high - true, true - low).clip(0) * worth), 1e100)
    if game.moves is not None:
        room[:, game.moves.one_way * worth < 0] = 0
    return np.asarray(pairs.changes[pairs.moved] >= room @ (evidence.weights != 0) * (1 - 1e-6))


def _simulate(strength: Strength, game: Game, most: int) -> Simulated:
    cheats, n = strength.cheats, len(game.y)
    evidence, count = cheats.evidence, int(np.clip(most // n, 1, _MOST_DRAWS))
    scores = evidence.scores(game.X)
    # Each row has a draw in each of `count` ranges of the prior, and neighbours differ within them.
    offsets = np.empty(n)
    offsets[np.argsort(scores)] = (0.5 + _GOLDEN * np.arange(n)) % 1
    draws = strength.prior.lower_quantile((np.arange(count)[:, None] + offsets) / count).ravel()
    repeated = game.take(np.tile(np.arange(n), count))
    changes = cheats.changes(repeated, draws)
    probed = _probe(cheats, repeated, draws, changes)
    return Simulated(scores, evidence.parts(game.X), changes.reshape(count, n, -1), probed)


def _probe(cheats: Cheats, game: Game, draws: Array, changes: Array) -> Array:
    evidence, probed = cheats.evidence, np.zeros((changes.shape[1], len(_PROBES)))
    switches = np.flatnonzero(is_switch(evidence) & (evidence.leverage > 0)).tolist()
    if not switches:
        return probed
    # Rows that do not move at all would mostly not at other prices either.
    rows = np.flatnonzero(changes.any(axis=1))
    rows = rows[spread_out(len(rows), max(_PROBE_ROWS // len(switches), _FEWEST_PROBE_ROWS))]
    if not len(rows):
        return probed
    game, totals = game.take(rows), changes[rows].sum(axis=0)
    for column in switches:
        found = np.zeros(len(_PROBES))
        for at in range(len(_PROBES) - 1, 0, -1):
            costs = np.array(game.feature_costs)
            costs[evidence.columns[column]] /= _PROBES[at]
            probe = replace(game, feature_costs=costs)
            is_known = at == _PRESENT
            found[at] = (totals if is_known else cheats.changes(probe, draws[rows]).sum(0))[column]
            if not found[at]:
                break
        probed[column] = found / totals.sum()
    return probed


def _bin_sums(places: Indices, weights: Array, values: Array, bins: int) -> Array:
    """(bins, columns)."""
    cells = places.ravel(), np.arange(places.size)
    by_bin = sparse.csr_array((weights.ravel(), cells), shape=(bins, places.size))
    return np.asarray(by_bin @ values.reshape(places.size, -1))


def _activity(seen: Array, errors: Array, expected: Array) -> Activity:
    told = np.isfinite(seen + errors + expected[:, -1]) & (errors > 0) & (expected[:, -1] > 0)
    expected = np.where(told[:, None], expected, _PROBES)
    return Activity(np.where(told, seen, 1), np.where(told, errors, np.inf), expected)
