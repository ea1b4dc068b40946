"""The Stackelberg optimum: the learner commits to its weights, and the adversary answers them."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from solvers.arrays import Array
from solvers.fields.point import Objective, Point
from solvers.fields.squared import SquaredField
from solvers.game.constraints import MatrixBall
from solvers.methods import path
from solvers.outcome import Notice
from solvers.run import Method, Run, Step, Steps
from solvers.search.corners import descend_corners
from solvers.search.descent import cost_noise, descend, last
from solvers.search.newton import polish
from solvers.search.refine import refine
from solvers.search.sphere import SphereSearch, proves_global

_NO_MINIMUM = Notice(
    "no_minimum",
    "With l2 = 0 the learner's cost keeps falling as its weights grow, because the adversary's "
    "targets suit it better than any fit does. Set l2 above 0, or give the learner a ball.",
)
_USUAL_STARTS, _STARTS_ON_LARGE_DATA, _LARGE_CELLS = 8, 3, 1_000_000


def _steps(run: Run) -> Steps:
    theta = yield from path.in_fewest_columns(run, _search, spare=True)
    if _NO_MINIMUM in run.notices:
        return "diverged"
    tolerance, field = run.settings.tolerance, run.landscape.draft
    for point in refine(run.landscape, "stackelberg", theta, tolerance, partial(_settle, run)):
        theta = point.theta
        yield Step(theta, point.residual, 0.95)
    searched = run.optimality == "global_search" and run.arena.design.direct
    if searched and isinstance(field, SquaredField) and proves_global(run.arena, field, theta):
        run.optimality = "proved_global"
    return None


def _search(run: Run) -> Generator[Step, None, Array]:
    """Find the best basin on the draft field."""
    arena, field = run.arena, run.landscape.draft
    objective: Objective = partial(field.at, goal="stackelberg")
    best = objective(run.ordinary)
    yield Step(best.theta, best.residual, 0.0)
    absent = not arena.ease.any() or not np.any(arena.law.nodes()[0])
    if absent and not isinstance(arena.game.constraint, MatrixBall):
        run.optimality = "proved_global"  # the cost is convex
        return best.theta
    if isinstance(field, SquaredField) and arena.design.direct:
        best = yield from _search_spheres(run, field, best)
        if run.optimality != "local" or _NO_MINIMUM in run.notices:
            return best.theta

    # Starting from the Bayes-Nash answer too, the leader can only do better than it.
    nash = run.ordinary
    for step in path.approach(replace(run, notices=[], details={})):
        nash = step.theta
        yield Step(best.theta, best.residual, 0.2 * (step.fraction or 0))
    large = arena.design.n * arena.design.p > _LARGE_CELLS
    count = run.details["starts"] = run.settings.starts or (
        _STARTS_ON_LARGE_DATA if large else _USUAL_STARTS
    )
    for index, start in enumerate(islice(_starts(run, nash), count)):
        point = objective(arena.project(start))
        best = _better(best, point)
        for lower in _descend(run, objective, point, 1e-5, steps=100):
            best = _better(best, lower)
            yield Step(best.theta, lower.residual, 0.2 + 0.7 * index / count)
    yield Step(best.theta, best.residual, 0.9)
    return best.theta


def _search_spheres(run: Run, field: SquaredField, best: Point) -> Generator[Step, None, Point]:
    arena, search = run.arena, SphereSearch(run.arena, field)
    objective: Objective = partial(field.at, goal="stackelberg")
    if not search.affordable:
        return best
    candidates = search.candidates(run.ordinary, best.cost)
    first, unbounded = candidates[0], arena.game.l2 == 0 and arena.radius == np.inf
    # The sums behind the search are good to about this much of a cost.
    slack = 1e-9 * sum(group.yy + group.qq for group in field.data.groups)
    if unbounded and first.at_largest_reach and first.cost < best.cost - slack:
        run.notices.append(_NO_MINIMUM)
        best = objective(first.theta)
        yield Step(best.theta, best.residual, 0.9)
        return best
    trusted = abs(objective(first.theta).cost - first.cost) <= 1e-5 * abs(first.cost) + slack
    for candidate in candidates:
        if candidate.cost <= 1.01 * first.cost + slack:
            point = objective(arena.project(candidate.theta))
            best = _better(best, last(descend(objective, point, 1e-13, steps=50), point))
            yield Step(best.theta, best.residual, 0.9)
    if trusted and (search.keeps_to_ball or arena.weight_norm(first.theta) < arena.radius):
        run.optimality = "global_search"
    return best


def _starts(run: Run, nash: Array) -> Iterator[Array]:
    """Basins differ mostly in ρ, so the starts spread over the size of the movable weights."""
    movable, rng = run.arena.ease > 0, np.random.default_rng(run.settings.seed)
    yield nash
    yield np.zeros_like(nash)
    yield run.ordinary
    for factor in (4.0, 0.2, -1.0):
        yield np.where(movable, factor * run.ordinary, run.ordinary)
    while True:
        noise = rng.standard_normal(len(nash)) * run.arena.metric.scale
        noise *= run.arena.metric.norm(run.ordinary * movable) / run.arena.metric.norm(noise)
        yield np.where(movable, (run.ordinary + noise) * 10 ** rng.uniform(-1, 1.5), run.ordinary)


def _better(best: Point, other: Point) -> Point:
    """Of two costs that rounding cannot tell apart, the one with the smaller residual."""
    if abs(other.cost - best.cost) <= 100 * cost_noise(best):
        return other if other.residual < best.residual else best
    return other if other.cost < best.cost or not np.isfinite(best.cost) else best


def _descend(
    run: Run, objective: Objective, point: Point, goal: float, steps: int, exact: bool = False
) -> Generator[Point, None, Point]:
    kinked, arena = run.landscape.kinked, run.arena
    # A continuous prior smooths the corners away, and leaves curvature that the Hessian misses.
    smoothed = exact and kinked and arena.law.continuous
    patience = 8 if kinked and not smoothed else 60
    return descend(objective, point, goal, steps=steps, patience=patience, secants=smoothed)


def _settle(
    run: Run, objective: Objective, point: Point, goal: float
) -> Generator[Point, None, Point]:
    point = yield from _descend(run, objective, point, goal, steps=300, exact=True)
    if point.residual > goal:
        root = last(polish(objective, point, goal, steps=8), point)
        if root.residual < point.residual and root.cost <= point.cost + 100 * cost_noise(point):
            point = root
            yield point
    if point.residual > goal and run.landscape.kinked:
        steps = 400 + 40 * min(len(point.theta), 100)
        point = yield from descend_corners(objective, point, run.settings.tolerance, steps)
    return point


METHOD = Method("leader", "stackelberg", _steps, options=("starts",))
