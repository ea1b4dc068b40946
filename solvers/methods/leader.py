"""The Stackelberg optimum: the learner commits to its weights, and the adversary answers them."""

from collections.abc import Generator, Iterator
from functools import partial
from itertools import islice

import numpy as np

from solvers.adversaries import adversary_of
from solvers.arrays import Array
from solvers.method import Context, Method, Report, Step, Steps, Update, without_reports
from solvers.methods import path
from solvers.methods.capped import within_cap
from solvers.methods.compressed import Estimate, Search, in_fewest_columns
from solvers.methods.finishing import better, converge, descend_from, runs_off
from solvers.methods.many_corners import search_many_corners
from solvers.outcome import Notice
from solvers.reduced.evaluator import Evaluation, Objective
from solvers.reduced.squared import SquaredEvaluator
from solvers.search.descent import descend, last
from solvers.search.refine import refine
from solvers.search.sphere import SphereSearch, proves_global
from solvers.search.starts import scattered_starts

_NO_MINIMUM = Notice(
    "no_minimum",
    "With l2 = 0 the learner's cost keeps falling as its weights grow, because the adversary's "
    "targets suit it better than any fit does. Set l2 above 0, or give the learner a ball.",
)
_USUAL_STARTS, _STARTS_ON_LARGE_DATA, _LARGE_CELLS = 8, 3, 1_000_000
# Descents whose costs differ by more than this share ended in different basins.
_OTHER_BASIN = 1e-4
_SMALL_CELLS = 20_000  # up to here further starts are cheap
_PATH_SHARE = 0.2  # of the work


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
            yield Step(best.theta, best.residual, _PATH_SHARE * (step.fraction or 0))
    large = scaled.design.n * scaled.design.p > _LARGE_CELLS
    count = context.settings.starts or (_STARTS_ON_LARGE_DATA if large else _USUAL_STARTS)
    yield Report(details={"starts": count})
    best, ends = yield from _try_starts(
        context, list(islice(_starts(context, nash), count)), best, _PATH_SHARE
    )
    rival = None
    if _worth_looking_wider(context, best.cost, ends):
        extra = count if large else 2 * count
        yield Report(details={"extra_starts": extra})
        starts = scattered_starts(scaled, context.ordinary, context.settings.seed)
        usual = best
        best, _ = yield from _try_starts(context, list(islice(starts, extra)), best, 0.55)
        best, rival = (best, usual.theta) if best.cost < usual.cost * (1 - 1e-8) else (usual, None)
    yield Report(new_run=count > 1)
    yield Step(best.theta, best.residual, 0.9)
    return Estimate(best.theta, rival=rival)


def _worth_looking_wider(context: Context, least: float, ends: list[float]) -> bool:
    """The usual starts go by the ordinary fit: no guide if a blind model is nearly as good."""
    scaled = context.scaled
    theta = np.where(scaled.inverse_costs > 0, 0, context.ordinary)
    blind = context.reduced.coarse.at(theta, "stackelberg").cost
    if scaled.design.n * scaled.design.p > _SMALL_CELLS:
        return least >= 0.99 * blind
    return least >= 0.9 * blind or max(ends) > min(ends) * (1 + _OTHER_BASIN)


def _try_starts(
    context: Context, starts: list[Array], best: Evaluation, fraction: float
) -> Generator[Update, None, tuple[Evaluation, list[float]]]:
    """The best point so far, and the cost at which each descent ended."""
    objective: Objective = partial(context.reduced.coarse.at, goal="stackelberg")
    ends = []
    for index, start in enumerate(starts):
        yield Report(new_run=index > 0 or fraction > _PATH_SHARE)
        point = objective(context.scaled.project(start))
        best = better(best, point)
        for point in descend_from(context, objective, point, 1e-5, steps=100):  # noqa: B020
            best = better(best, point)
            yield Step(best.theta, point.residual, fraction + 0.35 * index / len(starts))
        ends.append(point.cost)
    return best, ends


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


METHOD = Method(
    "leader", "stackelberg", partial(within_cap, _steps), options=("starts",), keeps_cap=True
)
