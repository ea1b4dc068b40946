"""The expected AUC: the chance that a positive row ends above a negative one; a tie counts half.

Where rows draw independently, that is the AUC of all their possible scores, each weighted by its
probability. What the rows draw together, such as the atom of a finite prior, is averaged outside.
"""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from solvers.adversaries import adversary_of
from solvers.arrays import Array, Indices, Mask, chunks
from solvers.game.distribution import Distribution
from solvers.game.priors import Continuous
from solvers.method import Matrices
from solvers.scaled_game import ScaledGame

# Scores that are this close, relative to the typical one, differ by rounding.
_TIE = 1e-12
# A continuous prior stands as this many equally likely values, of which each row takes a few.
_QUANTILES = 1024
_LEAST_CELLS = 8192
_GOLDEN = (5**0.5 - 1) / 2
# Beyond this many moved scores, a class stands as rows at evenly spaced ranks of its scores.
_MOST_CELLS = 1 << 19
_LEAST_ROWS = 1 << 14


def both_aucs(
    scaled: ScaledGame, theta: Array, before: Array, own: Matrices | None
) -> tuple[float, float]:
    """On clean rows, and under attack. One sort of the rows serves both."""
    ranked = _by_score(before, scaled.game.y > 0)
    high, low = (before[rows] for rows in ranked)
    clean = _half_wins(high, low, _tie(before)) / (2 * len(high) * len(low))
    return clean, _attacked_auc(scaled, theta, before, ranked, own)


def _attacked_auc(
    scaled: ScaledGame, theta: Array, before: Array, ranked: list[Indices], own: Matrices | None
) -> float:
    game, distribution = scaled.game, scaled.distribution
    if own is not None:
        scores = (own.operator.scores(theta, matrix) for matrix in own.moved)
        nodes = list(zip(own.operator.probabilities.tolist(), scores, strict=True))
        honest = nodes[-1:] if game.share < 1 else []
        return _expected_auc(scaled, nodes[: len(nodes) - len(honest)], honest)

    coupled = game.feasible_set.couples_rows
    if not coupled and (rows := _representatives(scaled, ranked)) is not None:
        scaled = ScaledGame.of_model(game.take(rows), scaled.model(theta))[0]
        distribution, before = scaled.distribution, before[rows]
        ranked = _by_score(before, scaled.game.y > 0)
    if distribution.continuous:
        c = _spread_quantiles(distribution, ranked)
        mass = np.full(len(c), 1 / len(c))
    else:
        c, mass = Distribution(distribution.prior, distribution.weights).nodes()

    def moved(c: Array) -> Iterator[Array]:
        c = np.broadcast_to(c, (len(c), len(before)))
        blocks = (c[atoms] for atoms in chunks(len(c), len(before), 1 << 16))
        effects = (theta * scaled.is_weight)[None]
        for changes in adversary_of(game).score_changes(scaled, theta, blocks, effects):
            yield from before + changes[0]

    honest = []
    if game.share < 1:
        # A ball may move rows even at c = 0.
        honest = [(1 - game.share, next(moved(np.zeros((1, 1)))) if coupled else before)]
    attacking = zip((game.share * mass).ravel().tolist(), moved(c), strict=True)
    return _expected_auc(scaled, attacking, honest)


def _expected_auc(
    scaled: ScaledGame, attacking: Iterable[tuple[float, Array]], honest: list[tuple[float, Array]]
) -> float:
    """Each pair is a probability, and the scores of all rows at one node of the prior."""
    game, positive = scaled.game, scaled.game.y > 0
    if game.feasible_set.couples_rows:
        return sum(
            mass * _mixed_auc([(1.0, scores)], positive)
            for mass, scores in chain(attacking, honest)
        )
    if game.share == 0:
        return _mixed_auc(honest, positive)
    if scaled.distribution.continuous:
        return _mixed_auc([*attacking, *honest], positive)
    return sum(
        mass / game.share * _mixed_auc([(game.share, scores), *honest], positive)
        for mass, scores in attacking
    )


def _mixed_auc(nodes: list[tuple[float, Array]], positive: Mask) -> float:
    """Each row takes its score from one of the nodes, independently of the others."""
    by_mass: dict[float, list[Array]] = {}
    for mass, scores in nodes:
        by_mass.setdefault(mass, []).append(scores)
    # Equally likely scores need no weights, and a plain sort is the faster.
    highs, lows = (
        [
            (mass, np.sort(np.take(alike, side, axis=1), axis=None))
            for mass, alike in by_mass.items()
        ]
        for side in (np.flatnonzero(positive), np.flatnonzero(~positive))
    )
    tie = _tie(nodes[-1][1])
    halves = sum(
        high_mass * low_mass * _half_wins(high, low, tie)
        for high_mass, high in highs
        for low_mass, low in lows
    )
    return min(float(halves / (2 * positive.sum() * (~positive).sum())), 1.0)


def _tie(scores: Array) -> float:
    return _TIE * float(np.abs(scores).mean())


def _half_wins(high: Array, low: Array, tie: float) -> int:
    """Of two sorted arrays: 2 for each pair in the right order, and 1 for each tie."""
    beaten = low.searchsorted(high - tie)
    tied = low.take(beaten, mode="clip") <= high + tie
    ties = low.searchsorted(high[tied] + tie, "right") - beaten[tied]
    return int(2 * beaten.sum() + ties.sum())


def _spread_quantiles(distribution: Distribution, ranked: list[Indices]) -> Array:
    """(K, n) equally likely values of c, one in each of K ranges of the prior.

    Rows with neighbouring scores take different points of the ranges, so their errors cancel.
    """
    prior, n = distribution.prior, sum(map(len, ranked))
    assert isinstance(prior, Continuous)
    count = min(-(-_LEAST_CELLS // n), _QUANTILES)
    points = _QUANTILES // count
    offsets = np.empty(n, np.intp)
    for rows in ranked:
        turns = 0.5 + _GOLDEN * np.arange(len(rows))
        offsets[rows] = (turns - np.floor(turns)) * points
    places = points * np.arange(count)[:, None] + offsets
    levels = (np.arange(count * points) + 0.5) / (count * points)
    if prior.row_parameters():
        return prior.lower_quantile(levels[places]) * distribution.weights
    return np.asarray(prior.lower_quantile(levels)[places] * distribution.weights)


def _representatives(scaled: ScaledGame, ranked: list[Indices]) -> Indices | None:
    """None where all the rows are affordable."""
    most = max(_MOST_CELLS // (scaled.distribution.prior.atom_count or 2) // 2, _LEAST_ROWS)
    if scaled.design.n <= 2 * most:
        return None
    kept = []
    for rows in ranked:
        count = min(most, len(rows))
        kept.append(rows[((np.arange(count) + 0.5) * (len(rows) / count)).astype(np.intp)])
    return np.sort(np.concatenate(kept))


def _by_score(scores: Array, positive: Mask) -> list[Indices]:
    """The rows of each class, from the lowest score up."""
    classes = np.flatnonzero(positive), np.flatnonzero(~positive)
    return [rows[np.argsort(scores[rows])] for rows in classes]
