"""Newton's method with a line search, in the learner's ball, for costs that need not be convex."""

from collections.abc import Generator, Iterator

import numpy as np

from solvers.arrays import Array
from solvers.linalg.curvature import Curvature
from solvers.linalg.systems import positive_solver
from solvers.reduced.evaluator import Evaluation, Objective

_MOST_SECANTS = 40


def descend(
    objective: Objective,
    point: Evaluation,
    goal: float,
    *,
    steps: int = 300,
    patience: int = 300,
    secants: bool = False,
) -> Generator[Evaluation, None, Evaluation]:
    """Yields each better point until the residual meets `goal` or no step helps.

    It gives up after `patience` steps that had to be cut short, which is how a corner shows.
    `secants` makes up for an inexact Hessian by symmetric rank-one updates.
    """
    lefts: list[Array] = []
    rights: list[Array] = []
    for _ in range(steps):
        if not goal < point.residual < np.inf or patience <= 0:
            break
        curvature = point.linearization.curvature
        if lefts:
            curvature = curvature.plus(np.array(lefts), np.array(rights))
        step = newton_step(point, curvature, forcing(point.residual, goal))
        found = _search_line(objective, point, step)
        if found is None:
            if not lefts:
                break
            lefts, rights = [], []
            continue
        better, length = found
        patience -= length < 0.5
        if secants:
            moved = better.theta - point.theta
            miss = better.gradient - point.gradient - better.linearization.curvature.dot(moved)
            miss -= sum(left * (right @ moved) for left, right in zip(lefts, rights, strict=True))
            metric = point.scaled.metric
            if abs(miss @ moved) > 1e-4 * metric.dual_norm(miss) * metric.norm(moved):
                lefts = [*lefts, miss / (miss @ moved)][-_MOST_SECANTS:]
                rights = [*rights, miss][-_MOST_SECANTS:]
        point = better
        yield point
    return point


def last(points: Iterator[Evaluation], start: Evaluation) -> Evaluation:
    """Run a search to its end."""
    for start in points:  # noqa: B007
        pass
    return start


def forcing(residual: float, goal: float) -> float:
    """How accurately a matrix-free Newton step is worth solving."""
    return min(0.05, max(residual, 0.3 * goal / residual))


def cost_noise(point: Evaluation) -> float:
    """Differences of cost below this are rounding."""
    return 4e-16 * (abs(point.cost) + point.size * point.scaled.metric.norm(point.theta))


def newton_step(point: Evaluation, curvature: Curvature, tolerance: float) -> Array:
    """The step to the least point, in the ball, of a convex quadratic model."""
    scaled, theta = point.scaled, point.theta
    if scaled.radius == np.inf:
        return -positive_solver(curvature, scaled.metric, 0.0, tolerance)(point.gradient)
    tolerance = min(tolerance, 1e-6)
    normal = scaled.is_weight * theta
    multiplier, low, high = point.multiplier, -1.0, np.inf
    for _ in range(60):
        solve = positive_solver(curvature, scaled.metric, multiplier * scaled.is_weight, tolerance)
        step = -solve(point.gradient + multiplier * normal)
        weights = scaled.is_weight * (theta + step)
        norm = float(np.linalg.norm(weights))
        excess = norm / scaled.radius - 1
        if abs(excess) <= 1e-14 or (excess < 0 and multiplier == 0) or not np.isfinite(excess):
            break
        low, high = (multiplier, high) if excess > 0 else (low, multiplier)
        if low >= high * (1 - 1e-14):
            break
        # Newton's method on 1/‖w‖, which is nearly linear in the multiplier.
        multiplier = max(0.0, multiplier + excess * norm**2 / (weights @ solve(weights)))
        if not low < multiplier < high:
            multiplier = (max(low, 0) + high) / 2 if high < np.inf else 2 * low
    step = scaled.project(theta + step, onto_boundary=multiplier > 0) - theta
    if (point.gradient + point.multiplier * normal) @ step < 0:
        return step
    # The model was not convex and its secular equation led uphill: take a projected gradient step.
    length = 1 / scaled.metric.diagonal.sum()
    return scaled.project(theta - length * point.gradient) - theta


def _search_line(
    objective: Objective, point: Evaluation, step: Array
) -> tuple[Evaluation, float] | None:
    scaled, noise = point.scaled, 10 * cost_noise(point)
    # A flat direction can ask for a step far beyond anything the data suggests.
    longest = 10 * (scaled.metric.norm(point.theta) + np.sqrt(abs(point.cost)))
    step = step * min(1, longest / max(scaled.metric.norm(step), 1e-300))
    slope, length = float(point.gradient @ step), 1.0
    along_boundary = point.multiplier > 0 and scaled.on_boundary(point.theta + step)
    for _ in range(40):
        theta = scaled.project(point.theta + length * step)
        trial = objective(theta)
        change = trial.cost - point.cost
        if length * -slope <= noise:
            if change <= noise and trial.residual < 0.9 * point.residual:
                return trial, length
            return None
        if change <= 1e-4 * length * slope and trial.residual < np.inf:
            if along_boundary and length < 1:
                outer = objective(scaled.project(theta, onto_boundary=True))
                trial = outer if outer.cost <= trial.cost else trial
            return trial, length
        least = -slope * length / (2 * (change - length * slope))
        length *= min(0.5, least) if least > 0.1 else 0.1
    return None
