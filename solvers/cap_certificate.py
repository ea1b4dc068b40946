"""The certificate of a leader whose clean loss is capped."""

from dataclasses import replace
from typing import Any

from solvers.arrays import Array
from solvers.certificate import Certified, sampling_error
from solvers.reduced.cap import Cap
from solvers.reduced.problem import ReducedProblem
from solvers.search.descent import descend, last
from solvers.search.quasi_newton import descend_rough


def under_cap(
    certified: Certified, reduced: ReducedProblem, theta: Array, tolerance: float, hurried: bool
) -> Certified:
    """From the certificate of the surcharged cost, whose gradient is that of the Lagrangian.

    The residual gains complementary slackness: the share of the cost that unused room is worth.
    """
    surcharge, certificate = reduced.surcharge, certified.certificate
    if surcharge is None:
        return certified
    loss, plain = surcharge.cap.loss(theta), reduced.surcharged(None)
    cost = certified.learner_cost - surcharge.cost(loss)
    unused = surcharge.multiplier(loss) * (surcharge.cap.limit - loss)
    certificate = replace(certificate, residual=certificate.residual + unused / (cost or 1))
    if reduced.scaled.sampled:
        point = plain.objective("stackelberg")(theta)
        error = sampling_error(reduced.scaled, point, "stackelberg")
        certificate = replace(certificate, integration_error=error)
    if not hurried and (gap := _refit_gap(reduced, theta, tolerance)) < certificate.learner_gap:
        share = certificate.nash_gap * gap / certificate.learner_gap
        certificate = replace(certificate, learner_gap=gap, nash_gap=share)
    return Certified(certificate, cost, certified.summary)


def _refit_gap(reduced: ReducedProblem, theta: Array, tolerance: float) -> float:
    """What a refit within the cap saves at most, since there the surcharge is never above 0."""
    assert reduced.surcharge is not None
    surcharge = replace(reduced.surcharge, aim=reduced.surcharge.cap.limit)
    refit = reduced.fine.against_response_to(theta)
    objective, start = surcharge.on(refit), refit(theta)
    point = surcharge.added_to(start)
    if reduced.many_corners:
        steps = descend_rough(objective, point, tolerance, 100)
        point = last((step.point for step in steps), point)
    else:
        point = last(descend(objective, point, 1e-7), point)
        if point.residual > 1e-5:
            return float("inf")
    return max(0.0, float(start.cost - point.cost))


def cap_details(cap: Cap, reduced: ReducedProblem, theta: Array, cut_back: bool) -> dict[str, Any]:
    """`cut_back` says that the search was stopped outside the cap."""
    loss = cap.loss(theta)
    multiplier = 0.0 if reduced.surcharge is None else reduced.surcharge.multiplier(loss)
    return {
        "cap_binds": bool(multiplier > 0 or cut_back),
        "clean_loss_excess": loss / cap.ordinary_loss - 1 if cap.ordinary_loss else 0.0,
        "cap_multiplier": float(multiplier),
    }
