"""What prg_ie and pg_rbc share: the constants that they report, their trace and their stop."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigvalsh

from solvers.arrays import Array
from solvers.errors import overflow
from solvers.fullspace.certificate import gap_against_matrices
from solvers.fullspace.constants import lipschitz_bound, monotonicity_bound
from solvers.fullspace.operator import Operator
from solvers.fullspace.region import Region
from solvers.method import Context, Matrices, Report, Step, Steps
from solvers.outcome import Notice
from solvers.reduced.fixed import unmoved_objective
from solvers.search.gap import closes_gap, share_of_cost

_WIDEST_TRACE_GAP = 50


class Setup(NamedTuple):
    operator: Operator
    lipschitz: float  # L
    strong_monotonicity: float  # λ
    report: Report  # of these constants and of the atoms


def set_up(context: Context) -> Setup:
    scaled, operator = context.scaled, Operator(context.scaled)
    details: dict[str, Any] = {"atoms": len(operator.c)}
    notices = []
    if scaled.game.prior.atom_count is None:
        details["discretisation"] = "seeded_draws" if scaled.sampled else "stratum_means"
    if scaled.distribution.continuous:
        count = operator.distribution.prior.atom_count
        message = (
            f"The continuous prior was cut into {count} equally likely "
            "ranges of c, each with one matrix that answers its mean, and integration_error counts "
            "what that loses. Raise solver.samples for more ranges, or use path, which needs none."
        )
        notices.append(Notice("prior_discretised", message))
    region = Region.feasible(scaled)
    lipschitz = lipschitz_bound(region, operator.c) if region.compact else np.inf
    bounded = bool(np.isfinite(lipschitz))
    if not bounded:
        lipschitz = lipschitz_bound(_around_ordinary_fit(region, context.ordinary), operator.c)
    if not np.isfinite(lipschitz):
        raise overflow()
    lipschitz = lipschitz or 1.0
    proved = monotonicity_bound(region)
    modulus = proved or max(_uncoupled_curvature(context), 1e-12 * lipschitz)
    details.update(
        lipschitz=lipschitz,
        lipschitz_source="bound" if bounded else "estimate",
        strong_monotonicity=modulus,
        strong_monotonicity_source="bound" if proved else "estimate",
    )
    return Setup(operator, lipschitz, modulus, Report(tuple(notices), details))


def follow(
    context: Context, operator: Operator, iterates: Iterator[tuple[Array, Array]], least_gap: int
) -> Steps:
    """Steps from iterates that end only by diverging, traced `least_gap` or more updates apart."""
    # A stand-in for the prior needs some of the tolerance for itself.
    goal = context.settings.tolerance / (2 if context.scaled.game.prior.atom_count is None else 1)
    due = 0
    for done, (theta, moved) in enumerate(iterates):
        residual = None
        if done == due:
            due += max(least_gap, min(done // 20, _WIDEST_TRACE_GAP))
            residual = min(operator.residual(theta, moved), 1.0)
        yield Step(theta, residual, matrices=Matrices(operator, moved))
        if residual is not None and residual <= goal:
            point, gap = gap_against_matrices(operator, theta, moved)
            if closes_gap(share_of_cost(gap, point), context.settings.tolerance):
                return None
            due += done // 10  # the gap is dear
    return "diverged"


def _around_ordinary_fit(region: Region, ordinary: Array) -> Region:
    """Unmoved rows, and weights up to twice the size of the ordinary ones."""
    scaled = region.scaled
    return replace(
        region,
        weights=min(region.weights, 2 * scaled.weight_norm(ordinary)),
        intercept=2 * float(np.abs(ordinary[scaled.design.m :]).sum()),
        moves=np.zeros_like(region.moves),
    )


def _uncoupled_curvature(context: Context) -> float:
    """λ if neither player's gradient depended on the other, at the ordinary fit."""
    scaled = context.scaled
    least = 2 * scaled.game.l2
    if scaled.design.direct:
        hessian = unmoved_objective(scaled)(context.ordinary).linearization.curvature.dense
        least = eigvalsh(hessian, subset_by_index=[0, 0])[0]
    return float(min(least, 2 / scaled.inverse_costs.max()))
