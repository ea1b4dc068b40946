"""Follows the path of equilibria from the ordinary fit, as far as it goes."""

import math
from collections.abc import Generator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.method import Context, Report, Step, Update
from solvers.reduced.evaluator import Evaluation, Linearization
from solvers.search.continuation import LONGEST_STEP, PathFollower
from solvers.search.descent import descend, last
from solvers.search.ordinary import least_among_equals

# Without a penalty or a ball, a path whose θ has grown this much is taken not to come back.
_RUNAWAY = 1e6
# A careful pass takes steps this many times shorter, and corrects each in full.
CAREFUL = 4


class Reach(NamedTuple):
    """The point of the path that came nearest to τ = 1."""

    point: Evaluation  # evaluated at τ = 1
    tau: float
    last: Evaluation  # where the path was left
    ran_off: bool = False


def follow_path(
    context: Context, cautions: tuple[int, ...] = (1, CAREFUL)
) -> Generator[Update, None, Reach]:
    scaled, evaluator = context.scaled, context.reduced.coarse

    def homotopy(theta: Array, tau: float) -> Evaluation:
        return _straightened(evaluator.at(theta, "bayes_nash", tau))

    theta = least_among_equals(scaled, context.ordinary, scaled.inverse_costs)
    if scaled.game.feasible_set.norm_bound < np.inf:
        # Even at c = 0 the rows are pressed into the ball.
        pressed = partial(homotopy, tau=0.0)
        theta = last(descend(pressed, start := pressed(theta), 1e-10), start).theta
    point = homotopy(theta, 1.0)
    yield Step(point.theta, point.residual, 0.0)
    if point.residual <= 1e-13 or scaled.rho(theta) == 0:
        return Reach(point, 1.0, point)
    first_tau, reach = _first_tau(context, theta), Reach(point, 0.0, point)
    farthest = runaway_norm(context)
    for caution in cautions:
        follower = PathFollower(
            scaled, homotopy, theta, LONGEST_STEP / caution, careful=caution > 1
        )
        for path_point in follower.follow(first_tau / caution**3):
            point, tau = homotopy(path_point.theta, 1.0), math.exp(path_point.log_tau)
            yield Step(point.theta, point.residual, 0.9 * path_point.fraction)
            if path_point.log_tau == 0:
                yield Report(details={"folds": follower.folds})
                return Reach(point, 1.0, point)
            # On its way to infinity τ may still creep up, with weights that are of no use.
            if min(tau, 0.999) > 1.01 * reach.tau:
                reach = reach._replace(point=point, tau=min(tau, 0.999))
            if scaled.metric.norm(point.theta) > farthest:
                break
        if follower.steps > 1000:
            break  # it was careful already, and shorter steps would only take longer
    return reach._replace(last=point, ran_off=scaled.metric.norm(point.theta) > farthest / 1e4)


def runaway_norm(context: Context) -> float:
    scaled = context.scaled
    if scaled.game.l2 > 0 or scaled.radius < np.inf:
        return np.inf
    scores = scaled.score_size * np.sqrt(np.mean(scaled.row_weights) * scaled.design.n)
    return float(_RUNAWAY * (scaled.metric.norm(context.ordinary) + scores))


def _straightened(point: Evaluation) -> Evaluation:
    """The same equations, with a Jacobian that suits Newton's method under a large intercept b.

    The rows then all move by about κ = b v / ρ, which adds κ times the intercept's equation to the
    weights' and bends them sharply. Newton's step on equations with that taken out again is its
    step on these, with one more term in the Jacobian. At a root the term is 0.
    """
    scaled, theta, game = point.scaled, point.theta, point.scaled.game
    if not (game.intercept and game.constraint is None and abs(theta[-1]) > 10 * scaled.score_size):
        return point
    if not (rho := scaled.rho(theta)):
        return point

    def linearize() -> Linearization:
        curvature, b, v = point.linearization.curvature, theta[-1], scaled.inverse_costs * theta
        factor = point.gradient[-1] / rho
        row = 1 - scaled.is_weight - 2 * b / rho * v
        diagonal = curvature.diagonal + factor * b * scaled.inverse_costs
        curvature = replace(curvature, diagonal=diagonal).plus(factor * v[None], row[None])
        return point.linearization._replace(curvature=curvature)

    return replace(point, linearize=linearize)


def _first_tau(context: Context, theta: Array) -> float:
    """Where a strong adversary has moved its score about a sixth of the way."""
    c, mass = context.scaled.distribution.nodes(context.scaled.distribution.first_level)
    strong = float(c[mass[:, 0] > 0.05 * mass.max()].max())
    step_size = (
        strong * context.scaled.rho(theta) * context.scaled.game.adversary_loss.max_curvature / 2
    )
    return 0.2 / max(step_size, 0.2)
