"""The Stackelberg optimum: the learner commits to its weights, and the adversary answers them."""

from collections.abc import Generator
from functools import partial

import numpy as np

from solvers.arrays import Array
from solvers.method import Context, Method, Report, Step, Steps, Update
from solvers.methods.basins import search_basins
from solvers.methods.capped import within_cap
from solvers.methods.compressed import Estimate, Search, in_fewest_columns
from solvers.methods.finishing import better, converge, descend_from, runs_off
from solvers.methods.many_corners import search_many_corners
from solvers.outcome import Notice
from solvers.reduced.evaluator import Evaluation, Objective
from solvers.reduced.moments import MomentEvaluator
from solvers.reduced.squared import SquaredEvaluator
from solvers.search.descent import descend, last
from solvers.search.refine import refine
from solvers.search.sphere import SphereSearch, proves_global

_NO_MINIMUM = Notice(
    "no_minimum",
    "With l2 = 0 the learner's cost keeps falling as its weights grow, because the adversary's "
    "targets suit it better than any fit does. Set l2 above 0, or give the learner a ball.",
)


def _steps(context: Context) -> Steps:
    if context.reduced.many_corners:
        return (yield from search_many_corners(context))
    found = yield from in_fewest_columns(context, _search, spare=True)
    if found.unbounded:
        return "diverged"
    yield Report(optimality=found.optimality)
    evaluator = context.reduced.coarse
    theta = yield from _refined(context, found.theta, 0.95)
    if context.reduced.squared is not None and _is_rough(context, theta):
        # Sums of squares lose a nearly perfect fit to rounding, which the rows themselves keep.
        context.reduced.leave_gram_matrices()
        theta = yield from _refined(context, theta, 0.96)
        found = found._replace(optimality="local")
        yield Report(optimality="local")
    if found.rival is not None:
        theta = yield from _challenge(context, theta, found.rival)
    if found.optimality == "local":
        objective = context.reduced.objective("stackelberg")
        if runs_off(context, objective, theta):
            yield Report(notices=(_NO_MINIMUM,))
            return "diverged"
    searched = found.optimality == "global_search" and context.scaled.design.direct
    if (
        searched
        and isinstance(evaluator, SquaredEvaluator)
        and proves_global(context.scaled, evaluator, theta)
    ):
        yield Report(optimality="proved_global")
    return None


def _refined(context: Context, theta: Array, fraction: float) -> Generator[Update, None, Array]:
    tolerance, improve = context.settings.tolerance, partial(converge, context)
    for point in refine(context.reduced, "stackelberg", theta, tolerance, improve):
        theta = point.theta
        yield Step(theta, point.residual, fraction)
    return theta


def _is_rough(context: Context, theta: Array) -> bool:
    return context.reduced.objective("stackelberg")(theta).residual > context.settings.tolerance


def _challenge(context: Context, theta: Array, rival: Array) -> Generator[Update, None, Array]:
    """Finish the rival too: a rough descent can stop well short, at a corner."""
    reduced, tolerance = context.reduced.with_game(context.scaled), context.settings.tolerance
    held = context.reduced.objective("stackelberg")(theta)
    for point in refine(reduced, "stackelberg", rival, tolerance, partial(converge, context)):
        rival = point.theta
        yield Step(theta, held.residual, 0.97)
    point = reduced.objective("stackelberg")(rival)
    if point.cost > held.cost * (1 + tolerance):
        return theta
    context.reduced.level = reduced.level
    yield Step(rival, point.residual, 0.99)
    return rival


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
        # Any start leads to the optimum.
        if (guess := context.reduced.guess(context.ordinary)) is not context.ordinary:
            best = better(best, objective(guess))
            yield Step(best.theta, best.residual, 0.5)
        free = isinstance(evaluator, MomentEvaluator)  # it reads no rows
        for point in descend_from(context, objective, best, 1e-11, steps=30 * free):
            best = point
            yield Step(best.theta, best.residual, 0.5)
        return Estimate(best.theta, "proved_global")
    if isinstance(evaluator, SquaredEvaluator) and scaled.design.direct:
        found = yield from _search_spheres(context, evaluator, best)
        if found.optimality != "local" or found.unbounded:
            return found
        best = objective(found.theta)
    return (yield from search_basins(context, best))


def _search_spheres(context: Context, evaluator: SquaredEvaluator, best: Evaluation) -> Search:
    scaled, search = context.scaled, SphereSearch(context.scaled, evaluator)
    objective: Objective = partial(evaluator.at, goal="stackelberg")
    if not search.affordable:
        return Estimate(best.theta)
    candidates = search.candidates(context.ordinary, best.cost)
    first, unbounded = candidates[0], scaled.game.l2 == 0 and scaled.radius == np.inf
    # The sums behind the search are good to about this much of a cost.
    slack = 1e-9 * sum(group.yy + group.qq for group in evaluator.data.groups)
    trusted = abs(objective(first.theta).cost - first.cost) <= 1e-5 * abs(first.cost) + slack
    # Beside a cost that levels off far out, a narrow dip may look worse than it is.
    limits = [each for each in candidates if unbounded and each.at_largest_rho]
    for candidate in candidates:
        far = unbounded and candidate.at_largest_rho
        if not far and (limits or candidate.cost <= 1.01 * first.cost + slack):
            point = objective(scaled.project(candidate.theta))
            best = better(best, last(descend(objective, point, 1e-13, steps=50), point))
            yield Step(best.theta, best.residual, 0.9)
    if limits and limits[0].cost < best.cost - slack:
        yield Report(notices=(_NO_MINIMUM,))
        best = objective(limits[0].theta)
        yield Step(best.theta, best.residual, 0.9)
        return Estimate(best.theta, unbounded=True)
    if trusted and (search.keeps_to_ball or scaled.weight_norm(first.theta) < scaled.radius):
        return Estimate(best.theta, "global_search")
    return Estimate(best.theta)


METHOD = Method(
    "leader", "stackelberg", partial(within_cap, _steps), options=("starts",), keeps_cap=True
)
