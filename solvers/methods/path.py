"""The Bayes-Nash equilibrium that is connected to the ordinary fit."""

import math
from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from solvers.adversaries import reduced_problem
from solvers.arrays import Array
from solvers.errors import either
from solvers.linalg.metric import DenseMetric
from solvers.method import Context, Method, Report, Step, Steps, Update, without_reports
from solvers.methods.compressed import Estimate, Search, in_fewest_columns
from solvers.outcome import Notice
from solvers.reduced.evaluator import Evaluation, Linearization, Objective
from solvers.reduced.problem import SHARE_OF_TOLERANCE
from solvers.search.continuation import LONGEST_STEP, Homotopy, PathFollower
from solvers.search.descent import descend, last
from solvers.search.gap import closes_gap, gap_against_response
from solvers.search.newton import polish
from solvers.search.ordinary import least_among_equals, ordinary_fit
from solvers.search.refine import refine
from solvers.search.starts import scattered_starts

_PATH_LOST = Notice(
    "path_lost",
    "The path from the ordinary fit was lost, so this answer comes from a fallback search. It may "
    "not be the equilibrium connected to the ordinary fit. A larger l2 or a weaker "
    "prior makes the path tamer.",
)


# A fallback's answer this far from an equilibrium is final, or else worth polishing. See `_flaw`.
_EXACT, _PROMISING = 1e-8, 1e-3
# Without a penalty or a ball, a path whose θ has grown this much is taken not to come back.
_RUNAWAY = 1e6
_SCATTERED_STARTS, _SCATTERED_CELLS = 48, 2_000_000


class _Reach(NamedTuple):
    """The point of the path that came nearest to τ = 1."""

    point: Evaluation  # evaluated at τ = 1
    tau: float
    last: Evaluation  # where the path was left
    ran_off: bool = False


def steps(context: Context) -> Steps:
    found = yield from in_fewest_columns(context, approach, spare=False)
    if found.unbounded:
        return "diverged"
    improve = partial(_polish_gap, context)
    for point in refine(
        context.reduced, "bayes_nash", found.theta, context.settings.tolerance, improve
    ):
        yield Step(point.theta, point.residual, 0.95)
    return None


def _polish_gap(
    context: Context, objective: Objective, point: Evaluation, goal: float
) -> Generator[Evaluation, None, Evaluation]:
    """Where only the rows bend the cost, a small gap can need a far smaller residual."""
    point = yield from polish(objective, point, goal)
    scaled, theta = context.scaled, point.theta
    if goal < point.residual or scaled.penalty @ theta**2 > goal * scaled.metric.norm(theta) ** 2:
        return point
    if not closes_gap(gap_against_response(context.reduced.fine, theta)[1], goal / 10):
        point = yield from polish(objective, point, 1e-15)
    return point


def approach(context: Context) -> Search:
    """Follow the path on the coarse evaluator; returns the θ at which it arrives."""
    objective = partial(context.reduced.coarse.at, goal="bayes_nash")
    reach = yield from _follow(context)
    point = reach.point
    if reach.tau < 1:
        rescued = yield from _rescue(context, reach)
        if rescued is None:
            yield _no_equilibrium(context, reach)
            yield Step(point.theta, point.residual, 0.9)
            return Estimate(point.theta, unbounded=True)
        point = rescued
        yield Report(notices=(_PATH_LOST,))
        yield Step(point.theta, point.residual, 0.9)
    # A coarse evaluator made of Gram matrices is as good as the fine one, and reads no rows.
    precise = context.reduced.squared is not None and context.scaled.design.direct
    for nearer in polish(objective, point, SHARE_OF_TOLERANCE * 1e-9 if precise else 1e-4):
        point = nearer
        yield Step(point.theta, point.residual, 0.9)
    return Estimate(point.theta)


def _follow(context: Context) -> Generator[Update, None, _Reach]:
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
        return _Reach(point, 1.0, point)
    first_tau, reach = _first_tau(context, theta), _Reach(point, 0.0, point)
    free = scaled.game.l2 == 0 and scaled.radius == np.inf
    farthest = _RUNAWAY * (scaled.metric.norm(theta) + point.size) if free else np.inf
    for caution in (1, 4):
        follower = PathFollower(
            scaled, homotopy, theta, LONGEST_STEP / caution, careful=caution > 1
        )
        for path_point in follower.follow(first_tau / caution**3):
            point, tau = homotopy(path_point.theta, 1.0), math.exp(path_point.log_tau)
            yield Step(point.theta, point.residual, 0.9 * path_point.fraction)
            if path_point.log_tau == 0:
                yield Report(details={"folds": follower.folds})
                return _Reach(point, 1.0, point)
            # On its way to infinity τ may still creep up, with weights that are of no use.
            if min(tau, 0.999) > 1.01 * reach.tau:
                reach = reach._replace(point=point, tau=min(tau, 0.999))
            if scaled.metric.norm(point.theta) > farthest:
                break
        if follower.steps > 1000:
            break  # it was careful already, and shorter steps would only take longer
    return reach._replace(last=point, ran_off=scaled.metric.norm(point.theta) > farthest / 1e4)


def _no_equilibrium(context: Context, reach: _Reach) -> Report:
    scaled, game = context.scaled, context.scaled.game
    fate = "runs off to infinity" if reach.ran_off else "was lost"
    weights = f"the last that it reached, for the prior times {reach.tau:.2g}"
    if not reach.tau:
        weights = "those of the ordinary fit"
    remedies = either(
        "Raise l2" if game.l2 else "Set l2 above 0",
        scaled.radius == np.inf and "give the learner a ball",
        "weaken the prior",
        "solve for the stackelberg equilibrium",
    )
    message = (
        f"No equilibrium was found. The path from the ordinary fit {fate} before the prior has its "
        f"full strength, and no other search found one. These weights are {weights}. {remedies}."
    )
    return Report((Notice("no_equilibrium", message),), {"prior_reached": reach.tau})


def _first_tau(context: Context, theta: Array) -> float:
    """Where a strong adversary has moved its score about a sixth of the way."""
    c, mass = context.scaled.distribution.nodes(context.scaled.distribution.first_level)
    strong = float(c[mass[:, 0] > 0.05 * mass.max()].max())
    step_size = (
        strong * context.scaled.rho(theta) * context.scaled.game.adversary_loss.max_curvature / 2
    )
    return 0.2 / max(step_size, 0.2)


def _rescue(context: Context, reach: _Reach) -> Generator[Step, None, Evaluation | None]:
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
