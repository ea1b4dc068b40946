"""Certifies an answer, whatever method it came from."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from solvers.adversaries import reduced_problem
from solvers.arrays import Array
from solvers.clock import OutOfTime, allowing, now
from solvers.outcome import Certificate
from solvers.reduced.evaluator import AttackSummary, Evaluation, Goal
from solvers.reduced.problem import ReducedProblem
from solvers.scaled_game import ScaledGame
from solvers.search.corners import corner_residual, look_radius
from solvers.search.gap import gap_against_response, rough_gap, share_of_cost
from solvers.search.nearby import nearby_mix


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

    `gap_seconds` is given once time has run out. Then no corner is looked for, and a gap that is
    not known by then is bounded by the whole cost.
    """
    started = now()
    point, error = reduced.integrate(theta, goal, reduced.integration_target(tolerance))
    residual = point.residual
    corners = goal == "stackelberg" and reduced.nonsmooth and gap_seconds is None
    if corners and tolerance / 2 < residual < np.inf:
        residual = corner_residual(reduced.objective(goal), point, look_radius(tolerance))
    if reduced.scaled.sampled:
        error = sampling_error(reduced.scaled, point, goal)
    if reduced.many_corners:
        residual = nearby_mix(point, reduced.visits, tolerance / 2).residual
    if gap_seconds is None:
        gap, share = _gap(reduced, theta, tolerance)
    else:
        gap, share = point.cost, share_of_cost(point.cost, point)
        with suppress(OutOfTime), allowing(gap_seconds - (now() - started)):
            gap, share = _gap(reduced, theta, tolerance)
    certificate = Certificate(gap, 0.0, share, residual, error)
    return Certified(certificate, float(point.cost), reduced.fine.summary(theta))


def _gap(reduced: ReducedProblem, theta: Array, tolerance: float) -> tuple[float, float]:
    if reduced.many_corners:
        return rough_gap(reduced.ever_finer(), theta, tolerance)
    return gap_against_response(reduced.fine, theta)


def sampling_error(scaled: ScaledGame, point: Evaluation, goal: Goal) -> float:
    """One standard error of the residual, from a second set of draws."""
    other = ScaledGame(scaled.game, scaled.design, scaled.seed + 1, scaled.samples)
    again = reduced_problem(
        scaled.with_distribution(other.distribution.scaled(scaled.prior_scale))
    ).objective(goal)
    return point.relative((again(point.theta).gradient - point.gradient) / np.sqrt(2))
