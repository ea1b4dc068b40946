"""Finds equilibria by Newton's method, and tells them apart."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.clock import checkpoint
from solvers.game.losses import LOGISTIC
from solvers.method import Context, without_reports
from solvers.methods import path
from solvers.outcome import OtherEquilibrium
from solvers.reduced.evaluator import Evaluation
from solvers.reduced.problem import ReducedProblem
from solvers.search.gap import closes_gap, gap_against_response
from solvers.search.newton import KKTConditions, polish
from solvers.search.refine import refine
from solvers.search.starts import scattered_starts

# What a root must meet, whatever the solve's tolerance: its residual with its integration error.
_TOLERANCE = 1e-9
# Relative distances: roots nearer than the first are one; a root is located to the second.
_SAME, _LOCATED = 1e-4, 1e-7


class Root(NamedTuple):
    point: Evaluation
    reduced: ReducedProblem
    # One more Newton step. Far out a residual can be small with no root near, but then this is not.
    uncertainty: float

    @property
    def located(self) -> bool:
        return self.uncertainty <= _LOCATED

    def differs_from(self, other: "Root") -> bool:
        distance = _relative_length(self.point.theta - other.point.theta, self.point, other.point)
        return self.located and other.located and distance > _SAME

    def describe(self) -> OtherEquilibrium:
        point = self.point
        model = point.scaled.model(point.theta)
        adversary_cost = self.reduced.fine.summary(point.theta).adversary_cost
        costs = float(point.cost), float(adversary_cost)
        return OtherEquilibrium(model.weights, model.intercept, *costs, point.residual)


def certified_root(context: Context, theta: Array) -> Root | None:
    """The equilibrium that Newton's method reaches from a θ close to it."""
    # A copy, so that one hard point does not refine the quadrature for all the others.
    reduced = context.reduced.with_game(context.scaled)
    for point in refine(reduced, "bayes_nash", theta, _TOLERANCE, polish):
        checkpoint()
        theta = point.theta
    point, error = reduced.integrate(theta, "bayes_nash", _TOLERANCE / 10)
    # The slope of a logistic loss is never 0, but far out it underflows.
    underflowed = point.size == 0 and context.scaled.game.learner_loss is LOGISTIC
    if underflowed or not point.residual + error <= _TOLERANCE:
        return None
    if not closes_gap(gap_against_response(reduced.fine, point.theta)[1], _TOLERANCE):
        return None
    step = KKTConditions(point.scaled, point.theta).newton_step(point, 1e-3)[1][: len(theta)]
    return Root(point, reduced, _relative_length(step, point) if np.isfinite(step).all() else 1.0)


def path_root(context: Context) -> Root | None:
    """The equilibrium that the method `path` finds."""
    settings, theta = replace(context.settings, tolerance=_TOLERANCE), context.ordinary
    fresh = Context(context.reduced.with_game(context.scaled), settings, context.ordinary)
    for step in without_reports(path.steps(fresh)):
        checkpoint()
        theta = step.theta
    return certified_root(context, theta)


def searches(context: Context, known: list[Root]) -> Iterator[Root | None]:
    """For each of endless seeded starts, the root that it leads to unless that is `known`."""
    objective = partial(context.reduced.coarse.at, goal="bayes_nash")
    for start in _starts(context):
        checkpoint()
        point = objective(context.scaled.project(start))
        for nearer in polish(objective, point, 1e-6, steps=40):
            checkpoint()
            point = nearer
        # Most starts end at a root that is known already, which is not worth certifying again.
        offsets = (_relative_length(point.theta - r.point.theta, point, r.point) for r in known)
        if point.residual > 1e-4 or min(offsets, default=1) < _SAME:
            yield None
            continue
        root = certified_root(context, point.theta)
        is_new = root and root.located and all(map(root.differs_from, known))
        yield root if is_new else None


def _starts(context: Context) -> Iterator[Array]:
    """Equilibria differ mostly in ρ, so the starts spread over the size of the movable weights."""
    scaled, ordinary = context.scaled, context.ordinary
    movable, rng = scaled.inverse_costs > 0, np.random.default_rng([context.settings.seed, 2])
    yield np.zeros_like(ordinary)
    for factor in (-1.0, 5.0, -5.0):
        yield np.where(movable, factor * ordinary, ordinary)
    size = np.linalg.norm(ordinary[movable])
    # The ordinary fit may be no guide to the size of the weights, so every third start ignores it.
    for scattered in scattered_starts(scaled, ordinary, context.settings.seed):
        yield scattered
        for _ in range(2 if size else 0):
            # Half of the directions count each column in its own units, and half do not.
            noise = rng.standard_normal(len(ordinary)) * scaled.metric.scale ** rng.integers(2)
            noise *= size / np.linalg.norm(noise * movable)
            mixed = (rng.standard_normal() * ordinary + noise) * 10 ** rng.uniform(-1, 1.5)
            yield np.where(movable, mixed, ordinary)


def _relative_length(step: Array, *points: Evaluation) -> float:
    metric = points[0].scaled.metric
    size = max(metric.norm(point.theta) + 1e-3 * point.size for point in points)
    return metric.norm(step) / max(size, 1e-300)
