"""The leader's search where bounds and switches put many corners in its cost."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from solvers.arrays import Array
from solvers.method import Context, Report, Step, Steps
from solvers.reduced.problem import FINEST_LEVEL
from solvers.search.ordinary import fit_without_movable
from solvers.search.quasi_newton import descend_rough

# Starts are followed to this residual on the coarse evaluator, and the best one further.
_ROUGHLY = 1e-2
_MOST_STEPS = 1500
_USUAL_STARTS, _STARTS_ON_LARGE_DATA, _LARGE_CELLS = 4, 2, 20_000


def search_many_corners(context: Context) -> Steps:
    reduced, scaled, tolerance = context.reduced, context.scaled, context.settings.tolerance
    coarse = partial(reduced.coarse.at, goal="stackelberg")
    best = coarse(context.ordinary)
    yield Step(best.theta, best.residual, 0.0)
    absent = not scaled.inverse_costs.any() or not np.any(scaled.distribution.nodes()[0])
    convex = reduced.convex or absent
    yield Report(optimality="proved_global" if convex else "local")
    if not convex:
        large = scaled.design.n * scaled.design.p > _LARGE_CELLS
        count = context.settings.starts or (_STARTS_ON_LARGE_DATA if large else _USUAL_STARTS)
        yield Report(details={"starts": count})
        for index, start in enumerate(islice(_starts(context), count)):
            yield Report(new_run=index > 0)
            for point, residual in descend_rough(coarse, coarse(start), _ROUGHLY, 100):
                best = point if point.cost < best.cost else best
                yield Step(best.theta, residual, 0.5 * index / count)
        yield Report(new_run=count > 1)

    theta, objective, level = best.theta, reduced.objective("stackelberg"), -1
    target = reduced.integration_target(tolerance)
    if not reduced.blur:
        reduced.integrate(theta, "stackelberg", target)
    while level != reduced.level:
        level = reduced.level
        goal = max(tolerance / 2, reduced.blur)
        for point, residual in descend_rough(objective, objective(theta), goal, _MOST_STEPS):
            theta = point.theta
            yield Step(theta, residual, 0.9)
        if reduced.blur > target and level + 1 < FINEST_LEVEL:
            reduced.level += 1
        else:
            reduced.integrate(theta, "stackelberg", target)
    return None


def _starts(context: Context) -> Iterator[Array]:
    """The ordinary fit, the fit that ignores what can move, and seeded points between them."""
    ordinary, rng = context.ordinary, np.random.default_rng(context.settings.seed)
    yield ordinary
    guarded = fit_without_movable(context.scaled)
    yield guarded + 0.05 * (ordinary - guarded)
    while True:
        yield guarded + (ordinary - guarded) * rng.normal(0.3, 0.5, len(ordinary))
