"""Certifying a point among corners, where no gradient vanishes but a mix of nearby ones does."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.reduced.evaluator import Evaluation, Objective
from solvers.reduced.problem import MOST_VISITS, Visit
from solvers.search.corners import least_mix

# How much of its squared distance counts against a gradient, in case the cost is not convex.
_DISTRUST = 0.1


class Mix(NamedTuple):
    residual: float
    gradient: Array


def nearby_mix(point: Evaluation, visits: Sequence[Visit], tolerance: float) -> Mix:
    """A short mix of the visits' gradients.

    Its residual is its length, plus the share of the cost by which their tangents miss `point`.
    For a convex cost, no θ is better by more than that share and that slope allow.
    """
    best = Mix(point.residual, point.gradient)
    if len(visits) < 2 or not tolerance / 100 < point.residual < np.inf:
        return best
    metric, recent = point.scaled.metric, visits[-MOST_VISITS:]
    gradients = np.array([point.gradient, *(visit.gradient for visit in recent)])
    misses = [0.0]
    for visit in recent:
        way = point.theta - visit.theta
        miss = abs(point.cost - visit.cost - float(visit.gradient @ way))
        misses.append(max(miss, _DISTRUST * metric.norm(way) ** 2) / max(point.cost, 1e-300))
    near = np.array(misses) < 30 * tolerance
    shares = np.array(misses)[near]
    # In these units, a miss weighs as much as a length does when both are near the tolerance.
    mix, weights = least_mix(
        metric.solve, gradients[near], shares * tolerance / 4 * point.size**2, None
    )
    return min(best, Mix(point.relative(mix) + float(weights @ shares), mix), key=lambda m: m[0])


def look_nearby(objective: Objective, point: Evaluation, seen: list[Visit], goal: float) -> float:
    """The residual of a mix of real gradients, found by stepping against it again and again."""
    metric, visits, idle = point.scaled.metric, list(seen), 0
    mix = nearby_mix(point, visits, goal)
    # Across a corner, a step of this length misses the cost by a small part of the goal.
    short = goal / 20 * min(point.cost / max(point.size, point.gradient_norm, 1e-300), point.size)
    for _ in range(min(3 * len(point.theta), MOST_VISITS // 2)):
        if not goal < mix.residual < np.inf or idle > 3 or not mix.gradient.any():
            break
        way = metric.solve(mix.gradient) / metric.dual_norm(mix.gradient)
        # A Newton step's length finds the rows' own small corners, which lie further off.
        newton = mix.residual * point.size
        found = objective(point.theta - (newton, short, 5 * newton, short / 3)[idle] * way)
        if found.residual == np.inf:
            break
        visits.append(Visit.of(found))
        before, mix = mix, nearby_mix(point, visits, goal)
        idle = idle + 1 if mix.residual > 0.99 * before.residual else 0
    return mix.residual
