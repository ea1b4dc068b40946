"""What prg_ie and pg_rbc share: the constants that they report, their trace and their stop."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import eigvalsh

from solvers.arrays import Array
from solvers.errors import overflow
from solvers.fields.fixed import unmoved_objective
from solvers.fullspace.constants import lipschitz_bound, monotonicity_bound
from solvers.fullspace.operator import Operator
from solvers.fullspace.region import Region
from solvers.outcome import Notice
from solvers.run import Matrices, Run, Step, Steps

_WIDEST_TRACE_GAP = 50


def set_up(run: Run) -> Operator:
    """The operator, with its atoms and constants left in the run's details."""
    arena, operator = run.arena, Operator(run.arena)
    run.details["atoms"] = len(operator.c)
    if arena.game.prior.atom_count is None:
        rule = "seeded_draws" if arena.sampled else "stratum_means"
        run.details["discretisation"] = rule
    if arena.law.continuous:
        message = (
            f"The continuous prior was cut into {operator.law.prior.atom_count} equally likely "
            "ranges of c, each with one matrix that answers its mean, and integration_error counts "
            "what that loses. Raise solver.samples for more ranges, or use path, which needs none."
        )
        run.notices.append(Notice("prior_discretised", message))
    region = Region.posted(arena)
    lipschitz = lipschitz_bound(region, operator.c) if region.compact else np.inf
    bounded = bool(np.isfinite(lipschitz))
    if not bounded:
        lipschitz = lipschitz_bound(_around_ordinary_fit(region, run.ordinary), operator.c)
    if not np.isfinite(lipschitz):
        raise overflow()
    lipschitz = lipschitz or 1.0
    proved = monotonicity_bound(region)
    run.details.update(
        lipschitz=lipschitz,
        lipschitz_source="bound" if bounded else "estimate",
        strong_monotonicity=proved or max(_uncoupled_curvature(run), 1e-12 * lipschitz),
        strong_monotonicity_source="bound" if proved else "estimate",
    )
    return operator


def follow(
    run: Run, operator: Operator, iterates: Iterator[tuple[Array, Array]], least_gap: int
) -> Steps:
    """Steps from iterates that end only by diverging, traced `least_gap` or more updates apart."""
    # A stand-in for the prior needs some of the tolerance for itself.
    goal = run.settings.tolerance / (2 if "discretisation" in run.details else 1)
    due = 0
    for done, (theta, moved) in enumerate(iterates):
        residual = None
        if done == due:
            due += max(least_gap, min(done // 20, _WIDEST_TRACE_GAP))
            residual = min(operator.residual(theta, moved), 1.0)
        yield Step(theta, residual, matrices=Matrices(operator, moved))
        if residual is not None and residual <= goal:
            return None
    return "diverged"


def _around_ordinary_fit(region: Region, ordinary: Array) -> Region:
    """Unmoved rows, and weights up to twice the size of the ordinary ones."""
    arena = region.arena
    return replace(
        region,
        weights=min(region.weights, 2 * arena.weight_norm(ordinary)),
        intercept=2 * float(np.abs(ordinary[arena.design.m :]).sum()),
        moves=np.zeros_like(region.moves),
    )


def _uncoupled_curvature(run: Run) -> float:
    """λ if neither player's gradient depended on the other, at the ordinary fit."""
    arena = run.arena
    least = 2 * arena.game.l2
    if arena.design.direct:
        hessian = unmoved_objective(arena)(run.ordinary).linearization.curvature.dense
        least = eigvalsh(hessian, subset_by_index=[0, 0])[0]
    return float(min(least, 2 / arena.ease.max()))
