"""How `leader` descends from a start, and finishes at a corner or along a valley."""

from collections.abc import Generator
from itertools import islice

import numpy as np

from solvers.arrays import Array
from solvers.method import Context
from solvers.reduced.evaluator import Evaluation, Objective
from solvers.search.corners import corner_residual, descend_corners, look_radius
from solvers.search.descent import cost_noise, descend, last
from solvers.search.newton import polish
from solvers.search.ordinary import fit_without_movable
from solvers.search.valley import Valley, in_valley

_VALLEY_ROUNDS, _STRAIGHT_STEPS = 12, 60
# In sizes of the labels: an intercept beyond this has run off, if the scores spread by its root.
_FAR = 1e4


def descend_from(
    context: Context,
    objective: Objective,
    point: Evaluation,
    goal: float,
    steps: int,
    fine: bool = False,
) -> Generator[Evaluation, None, Evaluation]:
    nonsmooth, scaled = context.reduced.nonsmooth, context.scaled
    # A continuous prior smooths the corners away, and leaves curvature that the Hessian misses.
    smoothed = fine and nonsmooth and scaled.distribution.continuous
    patience = 8 if (nonsmooth and not smoothed) or context.reduced.cone else 60
    return descend(objective, point, goal, steps=steps, patience=patience, secants=smoothed)


def converge(
    context: Context, objective: Objective, point: Evaluation, goal: float
) -> Generator[Evaluation, None, Evaluation]:
    for count, point in enumerate(_finish(context, objective, point, goal)):  # noqa: B020
        yield point
        if count >= _STRAIGHT_STEPS and in_valley(context.scaled, point.theta):
            break
    if not in_valley(context.scaled, point.theta) or is_stationary(context, objective, point):
        return point
    for _ in range(_VALLEY_ROUNDS):
        valley, before = Valley(objective, point), point
        for straight in islice(
            _finish(context, valley.objective, valley.start, goal), _STRAIGHT_STEPS
        ):
            lower = objective(valley.theta(straight.theta))
            if lower.cost < point.cost:
                point = lower
                yield point
            if far_out(context, point.theta):
                return point
        if point.cost >= before.cost * (1 - 1e-9):
            break
    return (yield from _finish(context, objective, point, goal))


def is_stationary(context: Context, objective: Objective, point: Evaluation) -> bool:
    tolerance = context.settings.tolerance
    if point.residual <= tolerance or not context.reduced.nonsmooth:
        return point.residual <= tolerance
    return corner_residual(objective, point, look_radius(tolerance)) <= tolerance


def runs_off(context: Context, objective: Objective, theta: Array) -> bool:
    """Whether the cost still falls outwards from where a descent that nothing holds back ended."""
    scaled = context.scaled
    if scaled.game.l2 > 0 or scaled.radius < np.inf:
        return False
    point = objective(theta)
    if far_out(context, theta) and not is_stationary(context, objective, point):
        return True
    # On its way to 0 a cost is so flat that its gradient passes for rounding.
    vanishing = point.cost <= 0.1 * point.size**2
    # Under huge weights it also passes while the cost still falls for each share that they grow.
    if not vanishing and objective(1.0001 * theta).cost >= (1 - 1e-8) * point.cost:
        return False
    twice, four_times = (objective(factor * theta).cost for factor in (2, 4))
    if vanishing:
        return 0 < four_times < 0.9 * twice < 0.81 * point.cost
    return 0 < four_times < twice < point.cost and is_stationary(context, objective, point)


def far_out(context: Context, theta: Array) -> bool:
    """Whether a descent that nothing holds back has run off along the valley."""
    scaled = context.scaled
    free = scaled.game.l2 == 0 and scaled.radius == np.inf and in_valley(scaled, theta)
    if not free or abs(theta[-1]) < _FAR * scaled.score_size:
        return False
    return bool(np.std(scaled.design.scores(theta)) > _FAR**0.5 * scaled.score_size)


def _finish(
    context: Context, objective: Objective, point: Evaluation, goal: float
) -> Generator[Evaluation, None, Evaluation]:
    point = yield from descend_from(context, objective, point, goal, steps=300, fine=True)
    if point.residual > goal and context.reduced.cone:
        point = yield from _try_the_tip(context, objective, point, goal)
    if point.residual > goal:
        root = last(polish(objective, point, goal, steps=8), point)
        if root.residual < point.residual and root.cost <= point.cost + 100 * cost_noise(point):
            point = root
            yield point
    if point.residual > goal and context.reduced.nonsmooth:
        steps = 400 + 40 * min(len(point.theta), 100)
        point = yield from descend_corners(objective, point, context.settings.tolerance, steps)
    return point


def _try_the_tip(
    context: Context, objective: Objective, point: Evaluation, goal: float
) -> Generator[Evaluation, None, Evaluation]:
    """Newton's method stalls near the tip of a cone, whether or not the optimum lies there."""
    scaled = context.scaled
    found = objective(fit_without_movable(scaled))
    if found.residual > goal:
        # Of all ways with the same ρ, this one falls fastest.
        movable = scaled.inverse_costs > 0
        way = -found.gradient / np.where(movable, scaled.inverse_costs, np.inf)
        way *= 1e-3 * abs(way @ found.gradient) / scaled.metric.norm(way) ** 2
        start = objective(scaled.project(found.theta + way))
        found = last(descend_from(context, objective, start, goal, steps=300, fine=True), start)
    point = better(point, found)
    yield point
    return point


def better(best: Evaluation, other: Evaluation) -> Evaluation:
    """Of two costs that rounding cannot tell apart, the one with the smaller residual."""
    if abs(other.cost - best.cost) <= 100 * cost_noise(best):
        return other if other.residual < best.residual else best
    return other if other.cost < best.cost or not np.isfinite(best.cost) else best
