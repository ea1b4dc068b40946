"""How much each column is moved, beside what the present estimate of its cost would have it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from solvers.arrays import Array, Indices, Mask
from solvers.calibration.evidence import Evidence, Pairs, dense, spread_out
from solvers.calibration.strength import Strength
from solvers.game.game import Game
from solvers.response.options import has_limits, switches_of

_MOST_SIMULATED, _MOST_SIMULATED_WITH_LIMITS, _MOST_CELLS = 30_000, 12_000, 3_000_000
_MOST_DRAWS, _PROBE_ROWS = 8, 3000
_PROBE = 1.6
_GOLDEN = (5**0.5 - 1) / 2


class Activity(NamedTuple):
    """For each column. The ratio is about (present cost / true cost) ** elasticity."""

    ratios: Array
    errors: Array  # infinite where nothing is learnt
    elasticities: Array


class Simulated(NamedTuple):
    """Rows with K draws each."""

    scores: Array  # (n,)
    parts: Array  # (n, columns)
    changes: Array  # (K, n, columns)
    elasticities: Array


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
    return _activity(1 + misses.mean(axis=0) / scale, np.sqrt(variance) / scale, found.elasticities)


def _in_audits(strength: Strength, pairs: Pairs) -> Activity:
    cheats, moved = strength.cheats, pairs.moved
    evidence, switches = cheats.evidence, is_switch(cheats.evidence)
    ratios, errors = _numbers_in_audits(evidence, cheats.costs, pairs, ~switches)
    if not switches.any():
        return _activity(ratios, errors, np.ones(len(ratios)))
    found = _simulate(strength, cheats.on(pairs.true[moved]), _MOST_SIMULATED_WITH_LIMITS)
    # What a row gains by each column, given that it moves at all.
    chances = (np.abs(found.changes.sum(axis=2)) > pairs.noise).sum(axis=0)
    known = chances > 0
    expected = found.changes.sum(axis=0)[known] / chances[known, None]
    squares = (found.changes**2).sum(axis=0)[known] / chances[known, None]
    seen, scale = pairs.changes[moved][known], expected.sum(axis=0)
    totals = seen.sum(axis=0) / scale
    by_chance = totals * (squares - expected**2).sum(axis=0)
    spread = np.maximum(((seen - totals * expected) ** 2).sum(axis=0), by_chance)
    # Where all rows do as expected, one more might not have.
    total_errors = np.sqrt(spread + squares.max(axis=0, initial=0)) / scale
    if (numbers := ~switches & (scale > 0)).any():
        ratios *= seen[:, numbers].sum() / (scale[numbers] @ ratios[numbers] or 1)
    ratios[switches], errors[switches] = totals[switches], total_errors[switches]
    return _activity(ratios, errors, found.elasticities)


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
    elasticities = np.ones(len(evidence.columns))
    some = spread_out(len(draws), _PROBE_ROWS)
    for column in np.flatnonzero(is_switch(evidence) & changes[some].any(axis=0)).tolist():
        costs = np.array(repeated.feature_costs)
        costs[evidence.columns[column]] /= _PROBE
        cheaper = cheats.changes(replace(repeated.take(some), feature_costs=costs), draws[some])
        rise = cheaper[:, column].sum() / changes[some, column].sum()
        elasticities[column] = np.clip(np.log(rise) / np.log(_PROBE), 0.2, 4)
    return Simulated(scores, evidence.parts(game.X), changes.reshape(count, n, -1), elasticities)


def _bin_sums(places: Indices, weights: Array, values: Array, bins: int) -> Array:
    """(bins, columns)."""
    cells = places.ravel(), np.arange(places.size)
    by_bin = sparse.csr_array((weights.ravel(), cells), shape=(bins, places.size))
    return np.asarray(by_bin @ values.reshape(places.size, -1))


def _activity(ratios: Array, errors: Array, elasticities: Array) -> Activity:
    told = np.isfinite(ratios) & np.isfinite(errors) & (errors > 0)
    return Activity(np.where(told, ratios, 1), np.where(told, errors, np.inf), elasticities)
