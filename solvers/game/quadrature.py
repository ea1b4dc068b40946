"""Rules for expectations over a continuous prior. Each level doubles the nodes."""

from functools import cache

import numpy as np
from scipy.special import expit

from solvers.arrays import Array
from solvers.game.priors import Continuous

# The tanh-sinh variable runs to ±3.2, which leaves 2e-17 of the mass in each tail.
_REACH = 3.2
# Values of c are held in this range, so that their logs and squares stay finite.
_SMALLEST, _LARGEST = 1e-290, 1e150
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(6)


@cache
def _grid(level: int) -> tuple[Array, Array, Array]:
    """The mass below and above each node, and its weight: three (K, 1) arrays."""
    t = np.linspace(-_REACH, _REACH, 2 ** (level + 4) + 1)[:, None]
    below, above = expit(np.pi * np.sinh(t)), expit(-np.pi * np.sinh(t))
    weights = np.cosh(t) * below * above
    return below, above, weights / weights.sum()


def smooth_rule(prior: Continuous, level: int) -> tuple[Array, Array]:
    """Tanh-sinh nodes in the quantile, 17 at level 0: values (K, n or 1) and weights (K, 1)."""
    below, above, weights = _grid(level)
    half = len(weights) // 2
    values = np.vstack([prior.lower_quantile(below[:half]), prior.upper_quantile(above[half:])])
    return np.clip(values, _SMALLEST, _LARGEST), weights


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


def first_level(prior: Continuous) -> int:
    """The level that gives about six digits on smooth integrands: wider priors need more."""
    tenth = np.full((1, 1), 0.1)
    low, high = (
        np.maximum(q(tenth), _SMALLEST) for q in (prior.lower_quantile, prior.upper_quantile)
    )
    return 1 + int(np.searchsorted([5.0, 12.0, 30.0], np.log(high / low).max()))
