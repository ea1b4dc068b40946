"""Rules for expectations over a continuous prior. Each level doubles the nodes."""

import math
from bisect import bisect
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from solvers.arrays import Array, Indices
from solvers.game.priors import Continuous

# The tanh-sinh variable runs to ±3.2, which leaves 2e-17 of the mass in each tail.
_HALF_WIDTH = 3.2
# Values of c are held in this range, so that their logs and squares stay finite.
_SMALLEST, _LARGEST = 1e-290, 1e150
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(6)


class Nodes(NamedTuple):
    """Values of c, row after row. Those of row i run from first[i] to first[i + 1]."""

    first: Indices
    c: Array
    mass: Array

    @classmethod
    def of(cls, c: Array, mass: Array | float, count: int) -> "Nodes":
        """From arrays that broadcast to (K, count)."""
        flat = np.empty((2, count, len(c)))
        flat[0], flat[1] = c.T, np.transpose(mass)
        return cls(len(c) * np.arange(count + 1), flat[0].ravel(), flat[1].ravel())

    def each(self, of_rows: Array) -> Array:
        """Each node's entry of an array over the rows."""
        return of_rows.repeat(self.first[1:] - self.first[:-1])

    def by_row(self, of_nodes: Array) -> Array:
        return np.add.reduceat(of_nodes, self.first[:-1])


@cache
def _grid(level: int) -> tuple[Array, Array, Array]:
    """The mass below and above each node, and its weight: three (K, 1) arrays."""
    t = np.linspace(-_HALF_WIDTH, _HALF_WIDTH, 2 ** (level + 4) + 1)[:, None]
    below, above = expit(np.pi * np.sinh(t)), expit(-np.pi * np.sinh(t))
    weights = np.cosh(t) * below * above
    return below, above, weights / weights.sum()


def smooth_rule(prior: Continuous, level: int, coarser: Array | None) -> tuple[Array, Array]:
    """Tanh-sinh nodes in the quantile, 17 at level 0: values (K, n or 1) and weights (K, 1).

    `coarser` are the values of the level before, which are every other one of these.
    """
    below, above, weights = _grid(level)
    if coarser is not None:
        below, above = below[1::2], above[1::2]
    half = len(below) // 2
    halves = prior.lower_quantile(below[:half]), prior.upper_quantile(above[half:])
    values = np.concatenate(halves).clip(_SMALLEST, _LARGEST)
    if coarser is None:
        return values, weights
    merged = np.empty((len(weights), values.shape[1]))
    merged[::2], merged[1::2] = coarser, values
    return merged, weights


def split_rule(prior: Continuous, edges: Array, level: int, cuts: Array) -> tuple[Array, Array]:
    """Gauss panels in log c that end at each row's kinks: values and weights, both (K, n).

    `edges` are the values of `smooth_rule` at this level; `cuts` is (B, n), infinite where unused.
    """
    rows = cuts.shape[1]
    cuts = np.sort(np.where((cuts > edges[0]) & (cuts < edges[-1]), cuts, np.inf), axis=0)
    cuts = np.minimum(cuts[np.isfinite(cuts).any(axis=1)], edges[-1])
    shape = (len(edges), rows)
    ends = np.vstack([np.broadcast_to(edges, shape), cuts])
    below = np.vstack([np.broadcast_to(_grid(level)[0], shape), prior.cdf(cuts)])
    order = np.argsort(ends, axis=0, kind="stable")
    log_ends = np.log(np.take_along_axis(ends, order, axis=0))
    mass = np.diff(np.take_along_axis(below, order, axis=0), axis=0)
    values, weights = _panels(prior, log_ends[:-1], log_ends[1:], mass)
    return values.reshape(-1, rows), weights.reshape(-1, rows)


def ragged_rule(
    prior: Continuous, edges: Array, level: int, count: int, owners: Indices, cuts: Array
) -> Nodes:
    """`split_rule` for `count` rows that differ widely in their number of kinks.

    `cuts` ascend within each row, and `owners` are their rows. Uncut panels are worked out once.
    """
    size, shared = len(edges), edges.shape[1] == 1
    if shared:
        places = np.searchsorted(edges[:, 0], cuts)
    else:
        places = sum((edge[owners] < cuts for edge in edges), np.zeros_like(owners))
    inside = (places > 0) & (places < size)
    owners, cuts, places = owners[inside], cuts[inside], places[inside]
    log_edges, quantiles = np.log(edges), _grid(level)[0]
    whole = _panels(prior, log_edges[:-1], log_edges[1:], np.diff(quantiles, axis=0))

    # Each cut ends a piece of its panel, and the last one in a panel leaves a rest.
    columns, log_cuts = owners * (not shared), np.log(cuts)
    below = prior.take(owners).cdf(cuts)
    panels = owners * (size - 1) + places - 1
    follows, last = np.diff(panels, prepend=-1) == 0, np.diff(panels, append=-1) != 0
    left = np.where(follows, np.roll(log_cuts, 1), log_edges[places - 1, columns])
    before = np.where(follows, np.roll(below, 1), quantiles[places - 1, 0])
    pieces = _panels(
        prior.take(np.append(owners, owners[last])),
        np.append(left, log_cuts[last])[None],
        np.append(log_cuts, log_edges[places[last], columns[last]])[None],
        np.append(below - before, quantiles[places[last], 0] - below[last])[None],
    )

    known = (size - 1) * edges.shape[1]
    picks = np.arange(count * (size - 1)) % known
    picks[panels[last]] = known + len(cuts) + np.arange(np.count_nonzero(last))
    picks = np.insert(picks, panels, known + np.arange(len(cuts)))
    width = len(_GAUSS_POINTS)
    values, weights = (
        np.vstack([each.T.reshape(-1, width) for each in pair]).take(picks, axis=0).ravel()
        for pair in zip(whole, pieces, strict=True)
    )
    rows = np.arange(count + 1)
    return Nodes(width * (rows * (size - 1) + np.searchsorted(owners, rows)), values, weights)


def _panels(prior: Continuous, left: Array, right: Array, mass: Array) -> tuple[Array, Array]:
    """Values and weights (6, P, n) between the logs of c in `left` and `right`, both (P, n)."""
    log_c = left + (_GAUSS_POINTS[:, None, None] + 1) / 2 * (right - left)
    log_density = prior.log_density(log_c)
    # Each panel gets its exact mass, so the density needs no normalising constant.
    weights = _GAUSS_WEIGHTS[:, None, None] * np.exp(log_density - log_density.max(axis=0))
    weights *= np.maximum(mass, 0) / weights.sum(axis=0)
    return np.exp(log_c), weights


def first_level(values: Array) -> int:
    """The level that gives about six digits on smooth integrands: wider priors need more.

    `values` are the nodes of level 1. The two used leave a tenth of the mass on either side.
    """
    width = math.log((values[19] / values[13]).max().clip(1, 1e300))
    return 1 + bisect([6.0, 13.0, 30.0], width)
