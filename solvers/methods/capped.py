"""The leader's search under a cap on the clean loss, by the method of multipliers."""

from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np

from solvers.arrays import Array
from solvers.method import Context, Report, Step, Steps, Update, without_reports
from solvers.reduced.cap import Cap, Surcharge
from solvers.reduced.problem import ReducedProblem
from solvers.search.ordinary import fit_without_movable

# How many times more sharply the surcharge bends across the cap's edge than the cost does.
_STIFFNESS = 100.0
_MOST_ROUNDS = 20
# Starts are followed to this tolerance, and the best one further.
_ROUGHLY = 1e-2


def within_cap(search: Callable[[Context], Steps], context: Context) -> Steps:
    """The search as it is, and again with a surcharge if its answer breaks the cap."""
    if context.scaled.game.max_clean_loss is None:
        return (yield from search(context))
    cap, theta, claims = Cap(context.scaled, context.ordinary), context.ordinary, Report()
    searching = search(context)
    while True:
        try:
            update = next(searching)
        except StopIteration as stop:
            if cap.allows(theta):
                yield claims
                return stop.value  # type: ignore[no-any-return]
            break
        if isinstance(update, Step):
            theta = update.theta
            yield update._replace(fraction=(update.fraction or 0) / 2)
        elif update.optimality or update.notices:
            claims = claims.updated(update)  # these hold only if the cap turns out not to bind
        else:
            yield update
    yield Report(optimality="proved_global" if context.reduced.convex else "local")
    if cap.limit > 0:
        yield from _search_the_edge(search, context, cap, cap.inside(theta))
    return None


def _search_the_edge(
    search: Callable[[Context], Steps], context: Context, cap: Cap, edge: Array
) -> Generator[Update, None, None]:
    scaled, tolerance = context.scaled, context.settings.tolerance

    def descend(
        problem: ReducedProblem, theta: Array, goal: float, fraction: float
    ) -> Generator[Update, None, Array]:
        # Told that the cost is convex, the search only goes downhill from its first point.
        problem.convex = True
        yield Report(problem=problem)
        settings = replace(context.settings, tolerance=goal)
        local = replace(context, reduced=problem, ordinary=theta, settings=settings)
        for step in without_reports(search(local)):
            theta = step.theta
            yield step._replace(fraction=fraction)
        return theta

    cost, surcharge = _first_surcharge(context, cap, edge)
    problem, theta = context.reduced.with_game(scaled).surcharged(surcharge), edge
    starts = [edge]
    if not context.reduced.convex:
        starts += [context.ordinary, cap.inside(fit_without_movable(scaled))]
    ends = []
    for start in starts[: context.settings.starts]:
        yield Report(new_run=True)
        ends.append((yield from descend(problem, start, max(tolerance, _ROUGHLY), 0.6)))
    theta = min(ends, key=lambda end: problem.fine.at(end, "stackelberg").cost)

    yield Report(new_run=True)
    miss = np.inf
    for _ in range(_MOST_ROUNDS):
        price = surcharge.multiplier(cap.loss(theta))
        # Ending this far inside wastes a tenth of the tolerance.
        room = 0.1 * tolerance * min(cap.limit, cost / max(price, 1e-300))
        surcharge = replace(surcharge, price=price, aim=cap.limit - room)
        problem = problem.surcharged(surcharge)
        theta = yield from descend(problem, theta, tolerance, 0.9)
        loss = cap.loss(theta)
        before, miss = miss, abs(loss - surcharge.aim)
        if loss <= cap.limit and (miss <= 2 * room or not surcharge.multiplier(loss)):
            return
        if miss > before / 4:
            surcharge = _stiffer(surcharge, loss)


def _first_surcharge(context: Context, cap: Cap, edge: Array) -> tuple[float, Surcharge]:
    """The cost at a point of the edge, and the price that best balances its gradient there."""
    metric, point = context.scaled.metric, context.reduced.coarse.at(edge, "stackelberg")
    normal = cap.gradient(edge)
    steepness = max(metric.dual_norm(normal) ** 2, 1e-16 * cap.limit)
    price = max(0.0, -float(point.gradient @ metric.solve(normal)) / steepness)
    return point.cost, Surcharge(cap, cap.limit, price, _STIFFNESS * (1 + price) / steepness)


def _stiffer(surcharge: Surcharge, loss: float) -> Surcharge:
    """With the same multiplier at `loss`."""
    stiffness = 4 * surcharge.stiffness
    price = surcharge.multiplier(loss) - stiffness * (loss - surcharge.aim)
    return replace(surcharge, price=price, stiffness=stiffness)
