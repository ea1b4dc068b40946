"""The Bayes-Nash equilibrium that is connected to the ordinary fit."""

from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial

import numpy as np

from solvers.adversaries import reduced_problem
from solvers.arrays import Array
from solvers.linalg.metric import DenseMetric
from solvers.method import Context, Method, Report, Step, Steps, Update, without_reports
from solvers.methods.compressed import Estimate, Search, in_fewest_columns
from solvers.outcome import Notice
from solvers.reduced.evaluator import Evaluation, Linearization
from solvers.search.continuation import LONGEST_STEP, Homotopy, PathFollower
from solvers.search.descent import descend, last
from solvers.search.newton import polish
from solvers.search.ordinary import least_among_equals, ordinary_fit
from solvers.search.refine import SHARE_OF_TOLERANCE, refine

_PATH_LOST = Notice(
    "path_lost",
    "The path from the ordinary fit was lost, so this answer comes from a fallback search. It may "
    "not be the equilibrium connected to the ordinary fit. A larger l2 or a weaker "
    "prior makes the path tamer.",
)


def steps(context: Context) -> Steps:
    found = yield from in_fewest_columns(context, approach, spare=False)
    for point in refine(
        context.reduced, "bayes_nash", found.theta, context.settings.tolerance, polish
    ):
        yield Step(point.theta, point.residual, 0.95)
    return None


def approach(context: Context) -> Search:
    """Follow the path on the coarse evaluator; returns the θ at which it arrives."""
    objective = partial(context.reduced.coarse.at, goal="bayes_nash")
    point, arrived = yield from _follow(context)
    if not arrived:
        yield Report(notices=(_PATH_LOST,))
        for rescue in (_penalty_homotopy, _fixed_point_homotopy):
            found = yield from rescue(context, point)
            point = min(
                point, last(polish(objective, found, 1e-10), found), key=lambda p: p.residual
            )
            yield Step(point.theta, point.residual, 0.9)
            if point.residual <= 1e-8:
                break
    # A coarse evaluator made of Gram matrices is as good as the fine one, and reads no rows.
    precise = context.reduced.squared is not None and context.scaled.design.direct
    for nearer in polish(objective, point, SHARE_OF_TOLERANCE * 1e-9 if precise else 1e-4):
        point = nearer
        yield Step(point.theta, point.residual, 0.9)
    return Estimate(point.theta)


def _follow(context: Context) -> Generator[Update, None, tuple[Evaluation, bool]]:
    """The last point of the path, and whether it is the end."""
    scaled, evaluator = context.scaled, context.reduced.coarse

    def homotopy(theta: Array, tau: float) -> Evaluation:
        return evaluator.at(theta, "bayes_nash", tau)

    theta = least_among_equals(scaled, context.ordinary, scaled.inverse_costs)
    if scaled.game.feasible_set.norm_bound < np.inf:
        # Even at c = 0 the rows are pressed into the ball.
        pressed = partial(homotopy, tau=0.0)
        theta = last(descend(pressed, start := pressed(theta), 1e-10), start).theta
    point = homotopy(theta, 1.0)
    yield Step(point.theta, point.residual, 0.0)
    if point.residual <= 1e-13 or scaled.rho(theta) == 0:
        return point, True
    first_tau = _first_tau(context, theta)
    for caution in (1, 4):
        follower = PathFollower(
            scaled, homotopy, theta, LONGEST_STEP / caution, careful=caution > 1
        )
        for path_point in follower.follow(first_tau / caution**3):
            point = homotopy(path_point.theta, 1.0)
            yield Step(point.theta, point.residual, 0.9 * path_point.fraction)
            if path_point.log_tau == 0:
                yield Report(details={"folds": follower.folds})
                return point, True
        if follower.steps > 1000:
            break  # it was careful already, and shorter steps would only take longer
    return point, False


def _first_tau(context: Context, theta: Array) -> float:
    """Where a strong adversary has moved its score about a sixth of the way."""
    c, mass = context.scaled.distribution.nodes(context.scaled.distribution.first_level)
    strong = float(c[mass[:, 0] > 0.05 * mass.max()].max())
    step_size = (
        strong * context.scaled.rho(theta) * context.scaled.game.adversary_loss.max_curvature / 2
    )
    return 0.2 / max(step_size, 0.2)


def _penalty_homotopy(context: Context, stuck: Evaluation) -> Generator[Step, None, Evaluation]:
    """Without a penalty the ordinary fit may be one of many. Add a small one, and let it fade."""
    scaled = context.scaled
    if scaled.game.l2 > 0:
        return stuck
    l2 = 1e-2 * float(scaled.metric.diagonal[: scaled.design.m].min())
    reduced = reduced_problem(scaled.with_l2(l2))
    fit = ordinary_fit(reduced.scaled, 1e-10)
    theta = fit
    for step in without_reports(_follow(replace(context, reduced=reduced, ordinary=fit))):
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


METHOD = Method("path", "bayes_nash", steps)
