"""Draws from a posterior in a few dimensions, by sequential Monte Carlo with tempering.

Share and reach trade off along a curved ridge, which a grid or a normal approximation would miss.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from solvers.arrays import Array
from solvers.clock import checkpoint

_MOVES = 4
_MOST_STAGES = 60


class Posterior(NamedTuple):
    points: Array  # (P, d), equally likely
    log_evidence: float


def sample_posterior(
    log_likelihood: Callable[[Array], Array], dimensions: int, count: int, rng: np.random.Generator
) -> Posterior:
    """The prior is standard normal. `log_likelihood` takes (P, d) points."""
    points = rng.standard_normal((count, dimensions))
    values, power, evidence = log_likelihood(points), 0.0, 0.0
    for stage in range(_MOST_STAGES):
        checkpoint()
        rise = 1 - power if stage == _MOST_STAGES - 1 else _next_rise(values, 1 - power)
        total = float(logsumexp(rise * values))
        evidence, power = evidence + total - np.log(count), power + rise
        shares = np.cumsum(np.exp(rise * values - total))
        kept = shares.searchsorted((np.arange(count) + rng.random()) / count).clip(0, count - 1)
        points, values = points[kept], values[kept]
        done = power >= 1 - 1e-12
        for _ in range(_MOVES * (1 + done)):
            # The difference of two points lies along the ridge, at whatever scale it has by now.
            steps = points[rng.permutation(count)] - points[rng.permutation(count)]
            trials = points + steps * rng.choice([0.1, 0.3, 0.7], (count, 1))
            found = log_likelihood(trials)
            odds = power * (found - values) + ((points**2).sum(1) - (trials**2).sum(1)) / 2
            taken = np.log(rng.random(count)) < odds
            points[taken], values[taken] = trials[taken], found[taken]
        if done:
            break
    return Posterior(points, evidence)


def _next_rise(values: Array, most: float) -> float:
    """The largest rise in the likelihood's power that leaves two points in five effective."""
    rise = most
    for _ in range(80):
        weights = np.exp(rise * (values - values.max()))
        if weights.sum() ** 2 >= 0.4 * len(values) * (weights @ weights):
            break
        rise *= 0.7
    return rise


def shortest_interval(samples: Array, level: float) -> tuple[float, float]:
    ordered = np.sort(samples)
    inside = int(np.ceil(level * len(ordered)))
    first = int(np.argmin(ordered[inside - 1 :] - ordered[: len(ordered) - inside + 1]))
    return float(ordered[first]), float(ordered[first + inside - 1])
