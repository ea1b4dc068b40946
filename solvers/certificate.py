"""Certifies an answer, whatever method it came from."""

from typing import NamedTuple

import numpy as np

from solvers.adversaries import reduced_problem
from solvers.arrays import Array
from solvers.outcome import Certificate
from solvers.reduced.evaluator import AttackSummary, Evaluation, Goal
from solvers.reduced.problem import ReducedProblem
from solvers.scaled_game import ScaledGame
from solvers.search.corners import corner_residual, look_radius
from solvers.search.gap import gap_against_response, rough_gap
from solvers.search.quasi_newton import nearby_mix


class Certified(NamedTuple):
    certificate: Certificate
    learner_cost: float
    summary: AttackSummary

    @property
    def learner_share(self) -> float:
        """The learner's own part of the Nash gap."""
        nash_gap, gap = self.certificate.nash_gap, self.certificate.learner_gap
        return min(nash_gap, gap / self.learner_cost) if gap else 0.0


def certify(
    reduced: ReducedProblem,
    theta: Array,
    goal: Goal,
    tolerance: float,
    gap_seconds: float | None = None,
) -> Certified:
    """θ against the adversary's best response, which by construction has no gap.

    `gap_seconds` is given once time has run out. Then no corner is looked for either.
    """
    point, error = reduced.integrate(theta, goal, reduced.integration_target(tolerance))
    residual = point.residual
    corners = goal == "stackelberg" and reduced.nonsmooth and gap_seconds is None
    if corners and tolerance / 2 < residual < np.inf:
        residual = corner_residual(reduced.objective(goal), point, look_radius(tolerance))
    if reduced.scaled.sampled:
        error = sampling_error(reduced.scaled, point, goal)
    evaluator = reduced.fine
    if reduced.many_corners:
        residual = nearby_mix(point, reduced.visits, tolerance / 2).residual
        gap, share = rough_gap(reduced.ever_finer(), theta, tolerance, gap_seconds)
    else:
        gap, share = gap_against_response(evaluator, theta, gap_seconds)
    certificate = Certificate(gap, 0.0, share, residual, error)
    return Certified(certificate, float(point.cost), evaluator.summary(theta))


def sampling_error(scaled: ScaledGame, point: Evaluation, goal: Goal) -> float:
    """One standard error of the residual, from a second set of draws."""
    other = ScaledGame(scaled.game, scaled.design, scaled.seed + 1, scaled.samples)
    again = reduced_problem(
        scaled.with_distribution(other.distribution.scaled(scaled.prior_scale))
    ).objective(goal)
    return point.relative((again(point.theta).gradient - point.gradient) / np.sqrt(2))
