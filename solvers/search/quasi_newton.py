"""Minimising, and certifying, a cost with many corners and only a rough Hessian.

BFGS with a weak Wolfe line search learns a corner as a very sharp bend (Lewis and Overton, 2013).
No gradient vanishes there, but a mix of those seen nearby does.
"""

from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.linalg.systems import positive_solver
from solvers.reduced.evaluator import Evaluation, Objective
from solvers.reduced.problem import MOST_VISITS, Visit
from solvers.search.corners import least_mix
from solvers.search.descent import cost_noise

# How much of its squared distance counts against a gradient, in case the cost is not convex.
_DISTRUST = 0.1
_CHECK_EVERY = 5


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


class Improved(NamedTuple):
    point: Evaluation
    residual: float  # the least known for it


def descend_rough(
    objective: Objective, point: Evaluation, goal: float, steps: int
) -> Generator[Improved, None, Improved]:
    """Yields each better point, until a mix of gradients meets `goal` or no step helps."""
    visits: list[Visit] = []

    def visit(theta: Array) -> Evaluation:
        found = objective(theta)
        if found.residual < np.inf:
            visits.append(Visit.of(found))
        return found

    visits.append(Visit.of(point))
    inverse, residual, failures = _InverseHessian(point), point.residual, 0
    for step in range(steps):
        if not goal < residual < np.inf:
            break
        better, beyond = _search_line(visit, point, -inverse.dot(point.gradient))
        if beyond is not None:
            inverse.update(beyond.theta - point.theta, beyond.gradient - point.gradient)
        failures = failures + 1 if better is point else 0
        point, residual = better, better.residual
        if failures or step % _CHECK_EVERY == _CHECK_EVERY - 1:
            mix = nearby_mix(point, visits, goal)
            residual = mix.residual
        if failures > 3 and residual > goal:
            # The model of the bends has broken down. Start anew, against the shortest mix.
            inverse = _InverseHessian(point)
            point = _search_line(visit, point, -inverse.dot(mix.gradient), mix.gradient)[0]
        yield Improved(point, residual)
        if failures > 12:
            break
    return Improved(point, residual)


class _InverseHessian:
    """That of a point, plus the BFGS updates as pairs of vectors."""

    def __init__(self, point: Evaluation) -> None:
        metric, curvature = point.scaled.metric, point.linearization.curvature
        if point.scaled.design.direct:
            self._solve = positive_solver(curvature, metric, 1e-6 * metric.diagonal, 1e-8)
        else:
            self._solve = metric.preconditioner(curvature, 0.0)
        self._steps = self._changes = np.empty((0, len(point.theta)))

    def dot(self, x: Array) -> Array:
        steps, changes = self._steps, self._changes
        return np.asarray(self._solve(x) + (changes @ x) @ steps + (steps @ x) @ changes)

    def update(self, step: Array, rise: Array) -> None:
        bend = step @ rise
        if not bend > 1e-12 * np.linalg.norm(step) * np.linalg.norm(rise):
            return
        image = self.dot(rise)
        change = (step * (1 + rise @ image / bend) / 2 - image) / bend
        self._steps = np.vstack([self._steps, step])
        self._changes = np.vstack([self._changes, change])


def _search_line(
    objective: Objective, point: Evaluation, step: Array, gradient: Array | None = None
) -> tuple[Evaluation, Evaluation | None]:
    """A point that is no worse, and one where the slope has flattened, to learn the bend from."""
    metric = point.scaled.metric
    longest = 3 * (metric.norm(point.theta) + np.sqrt(abs(point.cost)))
    step = step * min(1, longest / max(metric.norm(step), 1e-300))
    slope = float((point.gradient if gradient is None else gradient) @ step)
    best, beyond, noise = point, None, cost_noise(point)
    low, high, length = 0.0, np.inf, 1.0
    for _ in range(30 if slope < 0 else 0):
        trial = objective(point.theta + length * step)
        rise, slope_there = trial.cost - point.cost, float(trial.gradient @ step)
        if rise <= 1e-4 * length * slope + noise and trial.residual < np.inf:
            best, low = trial, length
            if slope_there >= 0.9 * slope:
                return trial, trial
        else:
            high = length
            beyond = trial if trial.residual < np.inf and slope_there > slope else beyond
        if high == np.inf:
            length *= 3
        elif low:
            length = (low + high) / 2
        else:
            least = -slope * length / (2 * (rise - length * slope))
            length *= min(0.5, least) if least > 0.1 else 0.1
        if (high - low) * -slope <= noise:
            break
    return best, beyond
