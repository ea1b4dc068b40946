"""Rules for expectations whose kinks differ from row to row, in panels of the normal score.

The normal score of a draw is the standard normal quantile of its rank. Every level halves the
panels and reaches further into the tails. Arrays have a row for each group of rows that are alike.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from solvers.arrays import Array, chunks
from solvers.clock import checkpoint
from solvers.game.distribution import Distribution
from solvers.game.priors import Continuous, Discrete

# The mass below the panels is put at least this low, so that a level shows what it leaves out.
_LOWEST = -8.5


class Nodes(NamedTuple):
    values: Array  # (G, K), ascending
    mass: Array


class Cells(NamedTuple):
    """A density that is linear within each cell. A cell of no width is an atom."""

    left: Array  # (G, K)
    right: Array
    mass: Array
    tilt: Array  # from −1, for a density that falls to 0 at the right, to 1


def nodes_between(distribution: Distribution, level: int, cuts: Array) -> Nodes:
    """For an integrand that jumps at `cuts` (B, G), and then rises like a square root."""
    prior, groups = distribution.prior, cuts.shape[1]
    if not isinstance(prior, Continuous):
        return _atoms(distribution, groups)
    grid = _edges(distribution, level, 1)[:, None]
    edges = _quantiles(distribution, np.vstack([min(_LOWEST, grid[0, 0] - 0.5), grid]))
    edges = np.broadcast_to(edges, (len(edges), groups))
    cuts = cuts[((cuts > edges[1]) & (cuts < edges[-1])).any(axis=1)]
    width = 1 + (len(grid) - 1 + len(cuts)) * 2 ** (level + 1)
    nodes = Nodes(*np.empty((2, groups, width)))
    nodes.values[:, 0], nodes.mass[:, 0] = edges[0], ndtr(grid[0])
    for part in chunks(groups, width):
        checkpoint()
        panels = _cut_panels(distribution.take(part), level, grid, edges[1:, part], cuts[:, part])
        nodes.values[part, 1:], nodes.mass[part, 1:] = (each.T for each in panels)
    return nodes


def _cut_panels(
    distribution: Distribution, level: int, grid: Array, edges: Array, cuts: Array
) -> tuple[Array, Array]:
    """Values and masses (K, G). Nodes are spaced in log c, so that none needs a slow quantile."""
    prior, weights = distribution.prior, np.where(distribution.weights, distribution.weights, 1)
    assert isinstance(prior, Continuous)
    ends = np.vstack([edges, cuts.clip(edges[0], edges[-1])]) / weights
    at_cuts = ndtri(prior.cdf(ends[len(grid) :])).clip(grid[0], grid[-1])
    scores = np.vstack([np.broadcast_to(grid, edges.shape), at_cuts])
    order = np.argsort(ends, axis=0, kind="stable")
    logs = np.log(np.take_along_axis(ends, order, axis=0).clip(1e-290))
    # Far out in a tail, rounding can put a cut's score out of order.
    scores = np.maximum.accumulate(np.take_along_axis(scores, order, axis=0))
    (points, shares), after_cut = _gauss(2, 2**level), order[:-1, None] >= len(grid)
    stretch = np.where(after_cut, points[:, None], 1)
    log_c = logs[:-1, None] + np.diff(logs, axis=0)[:, None] * (stretch * points[:, None])
    density = prior.log_density(log_c)
    density = shares[:, None] * stretch * np.exp(density - density.max(axis=1, keepdims=True))
    mass = density * (_masses(scores) / density.sum(axis=1))[:, None]
    values = np.exp(log_c) * distribution.weights
    return values.reshape(-1, edges.shape[1]), mass.reshape(-1, edges.shape[1])


def linear_cells(distribution: Distribution, level: int, groups: int, blur: float = 0.0) -> Cells:
    """Each cell has the prior's own mass and mean. An atom spreads over ± `blur` of its value."""
    if not isinstance(distribution.prior, Continuous):
        values, mass = _atoms(distribution, groups)
        if not blur:
            return Cells(values, values, mass, np.zeros_like(mass))
        ones = np.ones_like(mass)
        return Cells(
            np.hstack([values * (1 - blur), values]),
            np.hstack([values, values * (1 + blur)]),
            np.hstack([mass, mass]) / 2,
            np.hstack([ones, -ones]),
        )
    edges = _edges(distribution, level, 2**level)[:, None]
    points, weights = _gauss(4, 1)
    scores = edges[:-1] + np.diff(edges, axis=0) * points
    density = weights * np.exp(-(scores**2) / 2)
    inside = _quantiles(distribution, scores.reshape(-1, 1)).reshape(*scores.shape, -1)
    mean = np.einsum("kq,kqg->kg", density / density.sum(axis=1, keepdims=True), inside)
    ends = _quantiles(distribution, edges)
    # A linear density cannot put its mean in an outer third, so such a cell is cut short.
    left = np.maximum(ends[:-1], ends[1:] - 3 * (ends[1:] - mean))
    right = np.minimum(ends[1:], ends[:-1] + 3 * (mean - ends[:-1]))
    right = np.maximum(left, right)
    tilt = np.divide(
        6 * mean - 3 * (left + right), right - left, out=np.zeros_like(mean), where=right > left
    )
    lowest = _quantiles(distribution, np.minimum(_LOWEST, edges[:1] - 0.5))
    tail = Cells(lowest, lowest, ndtr(edges[:1]), np.zeros_like(lowest))
    cells = Cells(left, right, _masses(edges), tilt.clip(-1, 1))
    return Cells(*_by_group(groups, *map(np.vstack, zip(tail, cells, strict=True))))


def _edges(distribution: Distribution, level: int, per_unit: int) -> Array:
    """They reach well past the draws that add most to the second moment, however rare those are."""
    scores = np.arange(25.0)[:, None]
    terms = np.log(_quantiles(distribution, scores).clip(1e-300)) - scores**2 / 4
    low, high = -4 - level, max(5, terms.argmax(axis=0).max(initial=0) + 3) + level
    return np.linspace(low, high, (high - low) * per_unit + 1)


def _masses(ends: Array) -> Array:
    """Of the panels between normal scores. The last holds the upper tail as well."""
    above = ndtr(-ends)
    above[-1] = 0
    below = ndtr(ends[:-1])  # which keeps the digits of the lower tail
    return np.asarray(np.where(ends[1:] < 0, ndtr(ends[1:]) - below, -np.diff(above, axis=0)))


def _gauss(order: int, parts: int) -> tuple[Array, Array]:
    """On [0, 1], divided into equal parts."""
    points, weights = np.polynomial.legendre.leggauss(order)
    return (np.arange(parts)[:, None] + (points + 1) / 2).ravel() / parts, np.tile(weights, parts)


def _quantiles(distribution: Distribution, scores: Array) -> Array:
    checkpoint()
    prior, tail = distribution.prior, ndtr(-np.abs(scores))
    assert isinstance(prior, Continuous)
    values = np.where(scores < 0, prior.lower_quantile(tail), prior.upper_quantile(tail))
    return np.asarray(values.clip(0, 1e150) * distribution.weights)


def _atoms(distribution: Distribution, groups: int) -> Nodes:
    assert isinstance(distribution.prior, Discrete)
    atoms, probabilities = distribution.prior.support()
    values, mass = _by_group(groups, atoms * distribution.weights, probabilities[:, None])
    order = np.argsort(values, axis=1)
    return Nodes(np.take_along_axis(values, order, 1), np.take_along_axis(mass, order, 1))


def _by_group(groups: int, *arrays: Array) -> list[Array]:
    return [np.array(np.broadcast_to(each.T, (groups, len(each))), order="C") for each in arrays]
