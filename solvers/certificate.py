"""Certifies an answer, whatever method it came from."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.adversaries import reduced_problem
from solvers.arrays import Array
from solvers.game.losses import SQUARED
from solvers.outcome import Certificate
from solvers.reduced.evaluator import AttackSummary, Evaluation, Goal, Objective
from solvers.reduced.fixed import quadratic_objective
from solvers.reduced.problem import ReducedProblem
from solvers.scaled_game import ScaledGame
from solvers.search.corners import corner_residual, look_radius
from solvers.search.descent import cost_noise, descend, newton_step
from solvers.search.refine import integration_target

# A saving below this share of the cost is found to rounding by one Newton step.
_TINY_SAVING = 1e-13


class Certified(NamedTuple):
    certificate: Certificate
    learner_cost: float
    summary: AttackSummary


def certify(reduced: ReducedProblem, theta: Array, goal: Goal, tolerance: float) -> Certified:
    """θ against the adversary's best response, which by construction has no gap."""
    point, error = reduced.integrate(theta, goal, integration_target(tolerance))
    residual = point.residual
    if goal == "stackelberg" and reduced.nonsmooth and tolerance / 2 < residual < np.inf:
        residual = corner_residual(reduced.objective(goal), point, look_radius(tolerance))
    if reduced.scaled.sampled:
        error = _sampling_error(reduced.scaled, point, goal)
    evaluator = reduced.fine
    refit = evaluator.at(theta, "refit")
    gap = learner_gap(refit, lambda: evaluator.against_response_to(theta))
    certificate = Certificate(gap, 0.0, share_of_cost(gap, refit), residual, error)
    return Certified(certificate, float(point.cost), evaluator.summary(theta))


def learner_gap(point: Evaluation, make_objective: Callable[[], Objective]) -> float:
    """What the learner saves by minimising its convex cost against fixed matrices, from `point`."""
    if not np.isfinite(point.cost + point.residual):
        return np.inf
    scaled, rough = point.scaled, point.residual < 1e-7
    step = newton_step(point, point.linearization.curvature, 0.05 if rough else 1e-6)
    quadratic = quadratic_objective(point)
    saving = -float(step @ (point.gradient + point.linearization.curvature.dot(step) / 2))
    if scaled.game.learner_loss is SQUARED and not np.any(scaled.metric.ridge):
        return max(0.0, min(saving, point.cost))
    if saving <= _TINY_SAVING * point.cost and rough:
        return max(0.0, saving)
    objective = quadratic if scaled.game.learner_loss is SQUARED else make_objective()
    start = best = objective(point.theta)
    for lower in descend(objective, start, 1e-9):
        gain, best = best.cost - lower.cost, lower
        if gain <= _TINY_SAVING * start.cost:
            break
    return max(0.0, min(start.cost - best.cost, point.cost))


def share_of_cost(gap: float, point: Evaluation) -> float:
    """0 where the cost is 0 to rounding."""
    return float(gap / point.cost) if point.cost > 10 * cost_noise(point) else 0.0


def _sampling_error(scaled: ScaledGame, point: Evaluation, goal: Goal) -> float:
    """One standard error of the residual, from a second set of draws."""
    other = ScaledGame(scaled.game, scaled.design, scaled.seed + 1, scaled.samples)
    again = reduced_problem(
        scaled.with_distribution(other.distribution.scaled(scaled.prior_scale))
    ).objective(goal)
    return point.relative((again(point.theta).gradient - point.gradient) / np.sqrt(2))
