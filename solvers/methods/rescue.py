"""Where the path does not arrive: other searches, for any equilibrium."""

from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from solvers.adversaries import reduced_problem
from solvers.arrays import Array
from solvers.linalg.metric import DenseMetric
from solvers.method import Context, Step, without_reports
from solvers.methods.following import Reach, follow_path, runaway_norm
from solvers.reduced.evaluator import Evaluation, Linearization
from solvers.search.continuation import Homotopy, PathFollower
from solvers.search.descent import last
from solvers.search.gap import gap_against_response
from solvers.search.newton import polish
from solvers.search.ordinary import ordinary_fit
from solvers.search.starts import scattered_starts

# A fallback's answer this far from an equilibrium is final, or else worth polishing. See `_flaw`.
_EXACT, _PROMISING = 1e-8, 1e-3
_SCATTERED_STARTS, _SCATTERED_CELLS = 48, 2_000_000


def rescue(context: Context, reach: Reach) -> Generator[Step, None, Evaluation | None]:
    """Any equilibrium, or a point close to one."""
    objective = partial(context.reduced.coarse.at, goal="bayes_nash")
    best, least = reach.last, _flaw(context, reach.last)
    for search in (_penalty_homotopy, _fixed_point_homotopy, _scattered_newton):
        found = yield from search(
            context, reach.point if reach.ran_off and least > _PROMISING else best
        )
        found = last(polish(objective, found, 1e-10), found)
        if (flaw := _flaw(context, found)) < least:
            best, least = found, flaw
        if least <= _EXACT:
            break
    return best if least <= _PROMISING else None


def _flaw(context: Context, point: Evaluation) -> float:
    """The larger of the residual and the relative gap. Far out the first alone is always small."""
    if not point.residual <= _PROMISING:
        return point.residual
    return max(point.residual, 100 * gap_against_response(context.reduced.coarse, point.theta)[1])


def _penalty_homotopy(context: Context, stuck: Evaluation) -> Generator[Step, None, Evaluation]:
    """Without a penalty the ordinary fit may be one of many. Add a small one, and let it fade."""
    scaled = context.scaled
    if scaled.game.l2 > 0:
        return stuck
    l2 = 1e-2 * float(scaled.metric.diagonal[: scaled.design.m].min())
    reduced = reduced_problem(scaled.with_l2(l2))
    fit = ordinary_fit(reduced.scaled, 1e-10)
    theta = fit
    for step in without_reports(follow_path(replace(context, reduced=reduced, ordinary=fit))):
        theta = step.theta
        yield Step(stuck.theta, stuck.residual, 0.9)
    for smaller in l2 * np.logspace(0, -16, 33):
        objective = partial(reduced_problem(scaled.with_l2(smaller)).coarse.at, goal="bayes_nash")
        theta = last(polish(objective, start := objective(theta), 1e-8), start).theta
        point = context.reduced.coarse.at(theta, "bayes_nash")
        if point.residual <= 1e-11:
            break
    return point


def _fixed_point_homotopy(context: Context, stuck: Evaluation) -> Generator[Step, None, Evaluation]:
    """Deform M (θ − start) into the gradient: almost every start leads to some root."""
    objective = partial(context.reduced.coarse.at, goal="bayes_nash")
    homotopy, theta = _anchored(objective, stuck.theta), stuck.theta
    for path_point in PathFollower(context.scaled, homotopy, theta, careful=True).follow(1e-3):
        theta = path_point.theta
        yield Step(stuck.theta, stuck.residual, 0.9)
        if context.scaled.metric.norm(theta) > runaway_norm(context) / 1e3:
            break
    return objective(theta)


def _anchored(objective: Callable[[Array], Evaluation], anchor: Array) -> Homotopy:
    """τ F(θ) + (1 − τ) M (θ − anchor)."""

    def homotopy(theta: Array, tau: float) -> Evaluation:
        point = objective(theta)
        metric = point.scaled.metric
        anchoring = metric.dot(theta - anchor)

        def linearize() -> Linearization:
            curvature = point.linearization.curvature.times(tau)
            if isinstance(metric, DenseMetric):
                core = (1 - tau) * metric.matrix + (0 if curvature.core is None else curvature.core)
                curvature = replace(curvature, core=core)
            else:
                diagonal = curvature.diagonal + (1 - tau) * metric.diagonal
                curvature = replace(curvature, diagonal=diagonal)
            return Linearization(curvature, tau * (point.gradient - anchoring))

        return replace(
            point, gradient=tau * point.gradient + (1 - tau) * anchoring, linearize=linearize
        )

    return homotopy


def _scattered_newton(context: Context, stuck: Evaluation) -> Generator[Step, None, Evaluation]:
    """Newton's method from seeded starts, for equilibria that no path leads to."""
    scaled, objective = context.scaled, partial(context.reduced.coarse.at, goal="bayes_nash")
    count = min(_SCATTERED_STARTS, _SCATTERED_CELLS // (scaled.design.n * scaled.design.p))
    for start in islice(scattered_starts(scaled, context.ordinary, 0), count):
        point = objective(start)
        point = last(polish(objective, point, 1e-10), point)
        if _flaw(context, point) <= _EXACT:
            return point
        yield Step(stuck.theta, stuck.residual, 0.9)
    return stuck
