"""What each column costs to fake, by empirical Bayes.

A column is fixed, or the log of its ease, 1 / cost, is normal about a value that all share. Noisy
columns are drawn towards that value.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from solvers.arrays import Array, Mask
from solvers.calibration.activity import Activity

_SAMPLES = 1000
# Cells of the log of an ease, over the typical one.
_EDGES = np.linspace(-8, 6, 113)
_CENTRES = np.linspace(-2, 2, 17)
_SPREADS = np.array([0.12, 0.3, 0.5, 0.7, 0.95, 1.25, 1.6, 2.1])
_OUTLYING = 0.1  # the chance that a column is unlike the others, however alike those are
_FIXED_SHARES = np.array([0.01, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8])
# A column is called fixed only at these odds, since the fit will lean on it.
_SURELY_FIXED = 0.95
_DRIFTED = 4  # standard errors


class Costs(NamedTuple):
    estimate: Array  # (columns,) infinite where a column is fixed
    eases: Array  # (S, columns) from the posterior; 0 where a column is fixed


def estimate_costs(
    activity: Activity,
    present: Array,
    given: Array,
    leverage: Array,
    rng: np.random.Generator,
) -> Costs:
    """`given` is NaN for the columns to estimate.

    Costs are told only up to a factor. Those that are given set it. Without any, the ease of the
    columns that are not found fixed averages 1, weighted by their `leverage`.
    """
    open_: Mask = given != np.inf
    eases = np.zeros((_SAMPLES, len(present)))
    eases[:, open_] = _sample(Activity(*(each[open_] for each in activity)), present[open_], rng)
    fixed = (eases == 0).mean(axis=0) >= _SURELY_FIXED
    anchors = np.isfinite(given) & (leverage > 0)
    if anchors.any():
        wanted = leverage[anchors] @ (1 / given[anchors])
    else:
        anchors, wanted = open_, leverage[~fixed].sum()
    eases = eases[eases[:, anchors] @ leverage[anchors] > 0]
    if not len(eases) or not wanted:
        return Costs(present, 1 / present[None])
    # The mean is taken where the data pins it down: for the same effect on the score.
    mean = np.where(fixed, 0, (eases / (eases @ leverage)[:, None]).mean(axis=0))
    mean *= wanted / (mean[anchors] @ leverage[anchors] or 1)
    eases *= (wanted / (eases[:, anchors] @ leverage[anchors]))[:, None]
    known = ~np.isnan(given)
    mean[known] = eases[:, known] = 1 / given[known]
    return Costs(1 / mean, eases)


def _sample(activity: Activity, present: Array, rng: np.random.Generator) -> Array:
    seen, errors = activity.seen[:, None], activity.errors[:, None]
    eases = np.exp(_EDGES - np.log(present).mean())
    levels = activity.at(np.outer(present, eases))
    errors = np.minimum(errors, 1e3 * levels[:, -1:])
    # (columns, cells + 1): how far from what was seen each ease would be, in standard errors.
    scores = (levels - seen) / errors
    middles = (scores[:, 1:] + scores[:, :-1]) / 2
    widths = np.diff(scores, axis=1)
    side = np.where(middles > 0, -1, 1)
    chances = np.abs(special.ndtr(side * scores[:, 1:]) - special.ndtr(side * scores[:, :-1]))
    in_cell = np.where(widths > 0.01, chances / widths, _density(middles))
    if_fixed = _density(seen / errors)[:, 0]
    # A column that has moved against the cheats' interest has drifted, and tells nothing.
    drifted = (seen / errors < -_DRIFTED)[:, 0]
    in_cell[drifted], if_fixed[drifted] = 1, 1

    centres, spreads = (each.ravel()[:, None] for each in np.meshgrid(_CENTRES, _SPREADS))
    slabs = np.diff(special.ndtr((_EDGES - centres) / spreads), axis=1)
    slabs += _OUTLYING * (np.diff(special.ndtr((_EDGES - centres) / _SPREADS[-2]), axis=1) - slabs)
    if_moving = slabs @ in_cell.T  # (hyperparameters, columns)
    shares = _FIXED_SHARES[:, None, None]
    either = shares * if_fixed + (1 - shares) * if_moving + 1e-300
    logs = np.log(either).sum(axis=2) + 2 * np.log1p(-shares[:, 0]) - spreads.T**2 / 2
    picked = rng.choice(logs.size, _SAMPLES, p=special.softmax(logs.ravel()))
    share, slab = np.unravel_index(picked, logs.shape)
    fixed = rng.random((_SAMPLES, len(present))) < (shares * if_fixed / either)[share, slab]

    cells = np.empty((_SAMPLES, len(present)), np.intp)
    for each in np.unique(slab):
        below = np.cumsum(slabs[each] * in_cell, axis=1)
        at = np.flatnonzero(slab == each)
        ranks = rng.random((len(at), len(present), 1)) * below[:, -1:]
        cells[at] = (below[:, :-1] < ranks).sum(axis=2)
    column = np.arange(len(present))
    low, high, side = scores[column, cells], scores[column, cells + 1], side[column, cells]
    share_of_cell = rng.random(cells.shape)
    start, end = special.ndtr(side * low), special.ndtr(side * high)
    inside = side * special.ndtri(start + share_of_cell * (end - start))
    narrow = (high - low <= 0.01) | ~np.isfinite(inside)
    within = np.where(narrow, share_of_cell, (inside - low) / (high - low)).clip(0, 1)
    return np.where(fixed, 0, eases[cells] + within * np.diff(eases)[cells])


def _density(z: Array) -> Array:
    return np.asarray(np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))
