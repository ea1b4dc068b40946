"""The leader's search where bounds and switches put many corners in its cost."""

from collections.abc import Generator, Iterator
from itertools import islice

import numpy as np

from solvers.arrays import Array
from solvers.method import Context, Report, Step, Steps, Update
from solvers.methods.survey import Survey
from solvers.reduced.evaluator import Evaluation
from solvers.reduced.problem import FINEST_LEVEL, ReducedProblem, Visit
from solvers.search.nearby import look_nearby
from solvers.search.ordinary import fit_without_movable
from solvers.search.quasi_newton import Improved, InverseHessian, descend_rough

_MOST_STEPS = 1500
_USUAL_STARTS, _STARTS_ON_LARGE_DATA, _LARGE_CELLS = 4, 2, 20_000


def search_many_corners(context: Context) -> Steps:
    reduced, scaled, tolerance = context.reduced, context.scaled, context.settings.tolerance
    best = reduced.coarse.at(context.ordinary, "stackelberg")
    yield Step(best.theta, best.residual, 0.0)
    absent = not scaled.inverse_costs.any() or not np.any(scaled.distribution.nodes()[0])
    convex = reduced.convex or absent
    yield Report(optimality="proved_global" if convex else "local")
    inverse = None
    if not convex:
        survey = Survey(context, best)
        yield from survey.run(_try_starts)
        yield Report(new_run=context.settings.starts != 1)
        best, inverse = survey.best, survey.inverse

    theta, objective, level = best.theta, reduced.objective("stackelberg"), -1
    target = reduced.integration_target(tolerance)
    if not reduced.blur:
        reduced.integrate(theta, "stackelberg", target)
    while level != reduced.level:
        level = reduced.level
        goal = max(tolerance / 2, reduced.blur)
        for point, residual, learnt in _finish(reduced, objective(theta), goal, inverse):
            theta, inverse = point.theta, learnt
            yield Step(theta, residual, 0.9)
        if reduced.blur > target and level + 1 < FINEST_LEVEL:
            reduced.level += 1
        else:
            reduced.integrate(theta, "stackelberg", target)
    return None


def _finish(
    reduced: ReducedProblem, point: Evaluation, goal: float, inverse: InverseHessian | None
) -> Iterator[Improved]:
    """Known ties speed a descent, but only real gradients can show that it is done."""
    objective = reduced.objective("stackelberg")
    visits: list[Visit] = []
    # The ramps of a blurred atom are sharper corners than any tie.
    for aim in (1, 0.3, 0.05) if (point.choices or inverse) and not reduced.blur else ():
        for step in descend_rough(
            objective, point, aim * goal, _MOST_STEPS, by_ties=True, inverse=inverse, visits=visits
        ):
            point, _, inverse = step
            yield step
        if (residual := look_nearby(objective, point, reduced.visits, goal)) <= goal:
            yield Improved(point, residual, inverse)
            return
    for point, residual, _ in descend_rough(objective, point, goal, _MOST_STEPS):  # noqa: B020
        yield Improved(point, residual)


def _try_starts(survey: Survey) -> Generator[Update, None, None]:
    context, design = survey.context, survey.context.scaled.design
    large = design.n * design.p > _LARGE_CELLS or survey.sketched
    count = context.settings.starts or (_STARTS_ON_LARGE_DATA if large else _USUAL_STARTS)
    yield Report(details={"starts": count})
    yield from survey.try_starts(list(islice(_starts(context), count)), 0.0, first=True)


def _starts(context: Context) -> Iterator[Array]:
    """The ordinary fit, the fit that ignores what can move, and seeded points between them."""
    ordinary, rng = context.ordinary, np.random.default_rng(context.settings.seed)
    yield ordinary
    guarded = fit_without_movable(context.scaled)
    yield guarded + 0.05 * (ordinary - guarded)
    while True:
        yield guarded + (ordinary - guarded) * rng.normal(0.3, 0.5, len(ordinary))
