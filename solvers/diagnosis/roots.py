"""Finds equilibria by Newton's method, and tells them apart."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.diagnosis.clock import Checkpoint
from solvers.fields.landscape import Landscape
from solvers.fields.point import Point
from solvers.game.losses import LOGISTIC
from solvers.methods import path
from solvers.outcome import OtherEquilibrium
from solvers.run import Run
from solvers.search.newton import Conditions, polish
from solvers.search.refine import refine

# What a root must meet, whatever the run's own tolerance: its residual with its integration error.
_TOLERANCE = 1e-9
# Relative distances: roots nearer than the first are one; a root is located to the second.
_SAME, _LOCATED = 1e-4, 1e-7


class Root(NamedTuple):
    point: Point
    landscape: Landscape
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
        model = point.arena.model(point.theta)
        adversary_cost = self.landscape.exact.aftermath(point.theta).adversary_cost
        costs = float(point.cost), float(adversary_cost)
        return OtherEquilibrium(model.weights, model.intercept, *costs, point.residual)


def certified_root(run: Run, theta: Array, checkpoint: Checkpoint) -> Root | None:
    """The equilibrium that Newton's method reaches from a θ close to it."""
    # Its own landscape, so that one hard point does not refine the quadrature for all the others.
    landscape = run.landscape.with_arena(run.arena)
    for point in refine(landscape, "bayes_nash", theta, _TOLERANCE, polish):
        checkpoint()
        theta = point.theta
    point, error = landscape.integrate(theta, "bayes_nash", _TOLERANCE / 10)
    # The slope of a logistic loss is never 0, but far out it underflows.
    underflowed = point.size == 0 and run.arena.game.learner_loss is LOGISTIC
    if underflowed or not point.residual + error <= _TOLERANCE:
        return None
    step = Conditions(point.arena, point.theta).newton_step(point, 1e-3)[1][: len(theta)]
    return Root(point, landscape, _relative_length(step, point) if np.isfinite(step).all() else 1.0)


def path_root(run: Run, checkpoint: Checkpoint) -> Root | None:
    """The equilibrium that the method `path` finds."""
    settings, theta = replace(run.settings, tolerance=_TOLERANCE), run.ordinary
    for step in path.steps(Run(run.landscape.with_arena(run.arena), settings, run.ordinary)):
        checkpoint()
        theta = step.theta
    return certified_root(run, theta, checkpoint)


def searches(run: Run, known: list[Root], checkpoint: Checkpoint) -> Iterator[Root | None]:
    """For each of endless seeded starts, the root that it leads to unless that is `known`."""
    objective = partial(run.landscape.draft.at, goal="bayes_nash")
    for start in _starts(run):
        checkpoint()
        point = objective(run.arena.project(start))
        for nearer in polish(objective, point, 1e-6, steps=40):
            checkpoint()
            point = nearer
        # Most starts end at a root that is known already, which is not worth certifying again.
        offsets = (_relative_length(point.theta - r.point.theta, point, r.point) for r in known)
        if point.residual > 1e-4 or min(offsets, default=1) < _SAME:
            yield None
            continue
        root = certified_root(run, point.theta, checkpoint)
        is_new = root and root.located and all(map(root.differs_from, known))
        yield root if is_new else None


def _starts(run: Run) -> Iterator[Array]:
    """Equilibria differ mostly in ρ, so the starts spread over the size of the movable weights."""
    arena, ordinary = run.arena, run.ordinary
    movable, rng = arena.ease > 0, np.random.default_rng([run.settings.seed, 2])
    yield np.zeros_like(ordinary)
    for factor in (-1.0, 5.0, -5.0):
        yield np.where(movable, factor * ordinary, ordinary)
    size = np.linalg.norm(ordinary[movable]) or 1.0
    while True:
        # Half of the directions count each column in its own units, and half do not.
        noise = rng.standard_normal(len(ordinary)) * arena.metric.scale ** rng.integers(2) * movable
        noise *= size / (np.linalg.norm(noise) or 1.0)
        mixed = (rng.standard_normal() * ordinary + noise) * 10 ** rng.uniform(-1, 1.5)
        yield np.where(movable, mixed, ordinary)


def _relative_length(step: Array, *points: Point) -> float:
    metric = points[0].arena.metric
    size = max(metric.norm(point.theta) + 1e-3 * point.size for point in points)
    return metric.norm(step) / max(size, 1e-300)
