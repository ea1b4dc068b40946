"""The Bayes-Nash equilibrium that is connected to the ordinary fit."""

from collections.abc import Generator
from functools import partial

import numpy as np

from solvers.errors import either
from solvers.method import Context, Method, Report, Step, Steps
from solvers.methods.compressed import Estimate, Search, in_fewest_columns
from solvers.methods.following import CAREFUL, Reach, follow_path
from solvers.methods.rescue import rescue
from solvers.outcome import Notice
from solvers.reduced.evaluator import Evaluation, Objective
from solvers.reduced.problem import SHARE_OF_TOLERANCE
from solvers.search.gap import closes_gap, gap_against_response
from solvers.search.newton import polish
from solvers.search.refine import refine

_NEAR = 1e-4  # a residual from which Newton's method can finish
_PATH_LOST = Notice(
    "path_lost",
    "The path from the ordinary fit was lost, so this answer comes from a fallback search. It may "
    "not be the equilibrium connected to the ordinary fit. A larger l2 or a weaker "
    "prior makes the path tamer.",
)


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
    reach = yield from follow_path(context)
    if reach.tau == 1:
        point = yield from _settle(context, reach.point)
        if point.residual <= _NEAR:
            return Estimate(point.theta)
        # In a narrow valley a rough step can land far from the root, with a small correction.
        reach = yield from follow_path(context, (CAREFUL,))
    point = reach.point
    if reach.tau < 1:
        rescued = yield from rescue(context, reach)
        if rescued is None:
            yield _no_equilibrium(context, reach)
            yield Step(point.theta, point.residual, 0.9)
            return Estimate(point.theta, unbounded=True)
        point = rescued
        yield Report(notices=(_PATH_LOST,))
        yield Step(point.theta, point.residual, 0.9)
    return Estimate((yield from _settle(context, point)).theta)


def _settle(context: Context, point: Evaluation) -> Generator[Step, None, Evaluation]:
    objective = partial(context.reduced.coarse.at, goal="bayes_nash")
    # A coarse evaluator made of Gram matrices is as good as the fine one, and reads no rows.
    precise = context.reduced.squared is not None and context.scaled.design.direct
    for nearer in polish(objective, point, SHARE_OF_TOLERANCE * 1e-9 if precise else _NEAR):
        point = nearer
        yield Step(point.theta, point.residual, 0.9)
    return point


def _no_equilibrium(context: Context, reach: Reach) -> Report:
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


METHOD = Method("path", "bayes_nash", steps)
