"""Synthetic traffic to a live model, gamed or drifting in known ways, without the solvers."""

from dataclasses import dataclass

import numpy as np

WEIGHTS = np.array([1.0, -0.8, 0.6, 0.5, -0.4, 0.3])
INTERCEPT = -0.3


@dataclass(frozen=True)
class Truth:
    kind: str
    share: float
    reach: float
    shape: float
    costs: np.ndarray  # as a calibration reports them: the moving columns' eases average 1


def honest_rows(rng, count, heavy=False):
    """Correlated columns; if `heavy`, some have a long tail and one is mostly 0."""
    rows = rng.standard_normal((count, len(WEIGHTS))) + 0.4 * rng.standard_normal((count, 1))
    if heavy:
        rows[:, :2] = np.exp(rows[:, :2]) / 2
        rows[:, 2] = np.where(rows[:, 2] > 1, rows[:, 2] ** 2, 0)
    return rows


def random_truth(rng, kind, honest):
    costs = 10 ** rng.uniform(-0.4, 0.4, len(WEIGHTS))
    costs[rng.integers(len(costs))] = np.inf
    leverage = (WEIGHTS * honest.std(axis=0)) ** 2
    costs *= (leverage / costs).sum() / leverage[np.isfinite(costs)].sum()
    share, reach = rng.uniform(0.3, 0.9), np.exp(rng.uniform(np.log(0.6), np.log(2)))
    return Truth(kind, share, reach, rng.choice([1.5, 2, 4]), costs)


def gamed(rng, rows, truth, deviations, overshoot=1e-9):
    """The rows after free moves that raise the score."""
    slopes = WEIGHTS * deviations
    rho, scores = slopes @ (slopes / truth.costs), rows @ WEIGHTS + INTERCEPT
    reaches = rng.gamma(truth.shape, truth.reach / truth.shape, len(rows))
    gains = reaches * np.sqrt(rho) * (rng.random(len(rows)) < truth.share)
    if truth.kind == "step":
        past = overshoot * rng.exponential(size=len(rows))
        gains = np.where((scores < 0) & (gains >= -scores), past - scores, 0)
    return rows + np.outer(gains / rho, slopes / truth.costs * deviations)


def _sideways(rows, rng):
    way = rng.standard_normal(len(WEIGHTS))
    return rows + 0.5 * (way - WEIGHTS * (way @ WEIGHTS) / (WEIGHTS @ WEIGHTS))


# Changes that do not favour cheats. They are for rows without `heavy`, whose mean is 0.
DRIFTS = {
    "sideways": _sideways,
    "against the cheats": lambda rows, rng: rows - 0.3 * np.sign(WEIGHTS),
    "wider": lambda rows, rng: rows * 1.4,
    "narrower": lambda rows, rng: rows * 0.7,
}
