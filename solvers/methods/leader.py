"""The Stackelberg optimum: the learner commits to its weights, and the adversary answers them."""

from collections.abc import Generator, Iterator
from functools import partial
from itertools import islice

import numpy as np

from solvers.adversaries import adversary_of
from solvers.arrays import Array
from solvers.method import Context, Method, Report, Step, Steps, without_reports
from solvers.methods import path
from solvers.methods.capped import within_cap
from solvers.methods.compressed import Estimate, Search, in_fewest_columns
from solvers.methods.many_corners import search_many_corners
from solvers.outcome import Notice
from solvers.reduced.evaluator import Evaluation, Objective
from solvers.reduced.squared import SquaredEvaluator
from solvers.search.corners import descend_corners
from solvers.search.descent import cost_noise, descend, last
from solvers.search.newton import polish
from solvers.search.ordinary import fit_without_movable
from solvers.search.refine import refine
from solvers.search.sphere import SphereSearch, proves_global

_NO_MINIMUM = Notice(
    "no_minimum",
    "With l2 = 0 the learner's cost keeps falling as its weights grow, because the adversary's "
    "targets suit it better than any fit does. Set l2 above 0, or give the learner a ball.",
)
_USUAL_STARTS, _STARTS_ON_LARGE_DATA, _LARGE_CELLS = 8, 3, 1_000_000


def _steps(context: Context) -> Steps:
    if context.reduced.many_corners:
        return (yield from search_many_corners(context))
    found = yield from in_fewest_columns(context, _search, spare=True)
    if found.unbounded:
        return "diverged"
    yield Report(optimality=found.optimality)
    theta = found.theta
    tolerance, evaluator = context.settings.tolerance, context.reduced.coarse
    for point in refine(
        context.reduced, "stackelberg", theta, tolerance, partial(_converge, context)
    ):
        theta = point.theta
        yield Step(theta, point.residual, 0.95)
    searched = found.optimality == "global_search" and context.scaled.design.direct
    if (
        searched
        and isinstance(evaluator, SquaredEvaluator)
        and proves_global(context.scaled, evaluator, theta)
    ):
        yield Report(optimality="proved_global")
    return None


def _search(context: Context) -> Search:
    """Find the best basin on the coarse evaluator."""
    scaled, evaluator = context.scaled, context.reduced.coarse
    objective: Objective = partial(evaluator.at, goal="stackelberg")
    best = objective(context.ordinary)
    yield Step(best.theta, best.residual, 0.0)
    absent = not scaled.inverse_costs.any() or not np.any(scaled.distribution.nodes()[0])
    # A bound on the matrix's norm moves the rows even at c = 0.
    if absent and scaled.game.feasible_set.norm_bound == np.inf:
        return Estimate(best.theta, "proved_global")  # the cost is convex
    if context.reduced.convex:
        return Estimate(best.theta, "proved_global")  # any start leads to the optimum
    if isinstance(evaluator, SquaredEvaluator) and scaled.design.direct:
        found = yield from _search_spheres(context, evaluator, best)
        if found.optimality != "local" or found.unbounded:
            return found
        best = objective(found.theta)

    # Starting from the Bayes-Nash answer too, the leader can only do better than it.
    nash = context.ordinary
    if "bayes_nash" in adversary_of(scaled.game).concepts:
        for step in without_reports(path.approach(context)):
            nash = step.theta
            yield Step(best.theta, best.residual, 0.2 * (step.fraction or 0))
    large = scaled.design.n * scaled.design.p > _LARGE_CELLS
    count = context.settings.starts or (_STARTS_ON_LARGE_DATA if large else _USUAL_STARTS)
    yield Report(details={"starts": count})
    for index, start in enumerate(islice(_starts(context, nash), count)):
        yield Report(new_run=index > 0)
        point = objective(scaled.project(start))
        best = _better(best, point)
        for lower in _descend(context, objective, point, 1e-5, steps=100):
            best = _better(best, lower)
            yield Step(best.theta, lower.residual, 0.2 + 0.7 * index / count)
    yield Report(new_run=count > 1)
    yield Step(best.theta, best.residual, 0.9)
    return Estimate(best.theta)


def _search_spheres(context: Context, evaluator: SquaredEvaluator, best: Evaluation) -> Search:
    scaled, search = context.scaled, SphereSearch(context.scaled, evaluator)
    objective: Objective = partial(evaluator.at, goal="stackelberg")
    if not search.affordable:
        return Estimate(best.theta)
    candidates = search.candidates(context.ordinary, best.cost)
    first, unbounded = candidates[0], scaled.game.l2 == 0 and scaled.radius == np.inf
    # The sums behind the search are good to about this much of a cost.
    slack = 1e-9 * sum(group.yy + group.qq for group in evaluator.data.groups)
    if unbounded and first.at_largest_rho and first.cost < best.cost - slack:
        yield Report(notices=(_NO_MINIMUM,))
        best = objective(first.theta)
        yield Step(best.theta, best.residual, 0.9)
        return Estimate(best.theta, unbounded=True)
    trusted = abs(objective(first.theta).cost - first.cost) <= 1e-5 * abs(first.cost) + slack
    for candidate in candidates:
        if candidate.cost <= 1.01 * first.cost + slack:
            point = objective(scaled.project(candidate.theta))
            best = _better(best, last(descend(objective, point, 1e-13, steps=50), point))
            yield Step(best.theta, best.residual, 0.9)
    if trusted and (search.keeps_to_ball or scaled.weight_norm(first.theta) < scaled.radius):
        return Estimate(best.theta, "global_search")
    return Estimate(best.theta)


def _starts(context: Context, nash: Array) -> Iterator[Array]:
    """Basins differ mostly in ρ, so the starts spread over the size of the movable weights."""
    movable, rng = context.scaled.inverse_costs > 0, np.random.default_rng(context.settings.seed)
    yield nash
    yield np.zeros_like(nash)
    yield context.ordinary
    for factor in (4.0, 0.2, -1.0):
        yield np.where(movable, factor * context.ordinary, context.ordinary)
    while True:
        noise = rng.standard_normal(len(nash)) * context.scaled.metric.scale
        noise *= context.scaled.metric.norm(
            context.ordinary * movable
        ) / context.scaled.metric.norm(noise)
        yield np.where(
            movable, (context.ordinary + noise) * 10 ** rng.uniform(-1, 1.5), context.ordinary
        )


def _better(best: Evaluation, other: Evaluation) -> Evaluation:
    """Of two costs that rounding cannot tell apart, the one with the smaller residual."""
    if abs(other.cost - best.cost) <= 100 * cost_noise(best):
        return other if other.residual < best.residual else best
    return other if other.cost < best.cost or not np.isfinite(best.cost) else best


def _descend(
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


def _converge(
    context: Context, objective: Objective, point: Evaluation, goal: float
) -> Generator[Evaluation, None, Evaluation]:
    point = yield from _descend(context, objective, point, goal, steps=300, fine=True)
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
        way = -scaled.inverse_costs * found.gradient
        way *= 1e-3 * abs(way @ found.gradient) / scaled.metric.norm(way) ** 2
        start = objective(scaled.project(found.theta + way))
        found = last(_descend(context, objective, start, goal, steps=300, fine=True), start)
    point = _better(point, found)
    yield point
    return point


METHOD = Method(
    "leader", "stackelberg", partial(within_cap, _steps), options=("starts",), keeps_cap=True
)
