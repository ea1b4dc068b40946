"""Rules for expectations over a continuous prior. Each level doubles the nodes."""

import math
from bisect import bisect
from functools import cache

import numpy as np
from scipy.special import expit

from solvers.arrays import Array
from solvers.game.priors import Continuous

# The tanh-sinh variable runs to ±3.2, which leaves 2e-17 of the mass in each tail.
_HALF_WIDTH = 3.2
# Values of c are held in this range, so that their logs and squares stay finite.
_SMALLEST, _LARGEST = 1e-290, 1e150
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(6)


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

    fractions = (_GAUSS_POINTS[:, None, None] + 1) / 2
    log_c = log_ends[:-1] + fractions * np.diff(log_ends, axis=0)
    log_density = prior.log_density(log_c)
    # Each panel gets its exact mass, so the density needs no normalising constant.
    weights = _GAUSS_WEIGHTS[:, None, None] * np.exp(log_density - log_density.max(axis=0))
    weights *= np.maximum(mass, 0) / weights.sum(axis=0)
    return np.exp(log_c).reshape(-1, rows), weights.reshape(-1, rows)


def first_level(values: Array) -> int:
    """The level that gives about six digits on smooth integrands: wider priors need more.

    `values` are the nodes of level 1. The two used leave a tenth of the mass on either side.
    """
    width = math.log((values[19] / values[13]).max().clip(1, 1e300))
    return 1 + bisect([6.0, 13.0, 30.0], width)
