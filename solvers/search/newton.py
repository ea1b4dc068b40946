"""Newton's method on the first-order conditions, with the learner's ball as one more equation.

The ball adds one unknown ξ: above 0 it is the multiplier, scaled; below 0 it is the slack.
"""

from collections.abc import Generator, Iterator

import numpy as np

from solvers.arrays import Array
from solvers.linalg.systems import System, bordered_system
from solvers.reduced.evaluator import Evaluation, Objective
from solvers.scaled_game import ScaledGame
from solvers.search.descent import forcing


class KKTConditions:
    """Equations in x = (θ, ξ if there is a ball, log τ). The last one is the caller's."""

    def __init__(self, scaled: ScaledGame, theta: Array) -> None:
        self.scaled = scaled
        self.p = self.scaled.design.p
        self._ball = self.scaled.radius < np.inf
        self.size = self.p + self._ball + 1
        self._unit = 1.0
        if self._ball and (normal := scaled.is_weight * theta).any():
            self._unit = float(normal @ normal / (normal @ self.scaled.metric.solve(normal)))

    def unknowns(self, theta: Array, multiplier: float) -> Array:
        """At τ = 1."""
        x = np.zeros(self.size)
        x[: self.p] = theta
        if self._ball:
            x[self.p] = multiplier / self._unit or self._excess(theta)
        return x

    def theta(self, x: Array) -> Array:
        """A feasible θ."""
        return self.scaled.project(x[: self.p].copy(), onto_boundary=self._ball and x[self.p] > 0)

    def fixed_tau(self) -> Array:
        """The row that keeps τ where it is."""
        row = np.zeros(self.size)
        row[-1] = 1
        return row

    def linearize(self, point: Evaluation, x: Array, last_row: Array) -> tuple[System, Array]:
        """The Jacobian and the values of the equations; the last value is left at 0."""
        scaled, p = self.scaled, self.p
        curvature, tau_derivative = point.linearization
        values = np.zeros(self.size)
        values[:p] = point.gradient
        columns, rows = np.zeros((self.size - p, p)), np.zeros((self.size - p, self.size))
        rows[-1] = last_row
        if tau_derivative is not None:
            columns[-1] = tau_derivative
        shift: Array | float = 0.0
        if self._ball:
            normal, binds = scaled.is_weight * point.theta, x[p] > 0
            shift = max(x[p], 0) * self._unit * scaled.is_weight
            values[:p] += shift * point.theta
            values[p] = self._excess(point.theta) - min(x[p], 0)
            columns[0] = binds * self._unit * normal
            rows[0, :p], rows[0, p] = normal / scaled.radius**2, -float(not binds)
        return bordered_system(curvature, scaled.metric, shift, columns, rows), values

    def newton_step(self, point: Evaluation, tolerance: float) -> tuple[Array, Array]:
        """The unknowns at a point, and what to take off them, at τ = 1."""
        x = self.unknowns(point.theta, point.multiplier)
        system, values = self.linearize(point, x, self.fixed_tau())
        return x, system.solve(values, tolerance)

    def _excess(self, theta: Array) -> float:
        return ((self.scaled.weight_norm(theta) / self.scaled.radius) ** 2 - 1) / 2


def polish(
    objective: Objective, point: Evaluation, goal: float, steps: int = 30
) -> Generator[Evaluation, None, Evaluation]:
    """Yields points of falling residual until it meets `goal` or no step helps."""
    conditions = KKTConditions(point.scaled, point.theta)
    for _ in range(steps):
        if not goal < point.residual < np.inf:
            break
        trials = _trials(objective, conditions, point, goal)
        nearer = next((trial for trial, length in trials if _is_nearer(trial, point, length)), None)
        if nearer is None:
            break
        point = nearer
        yield point
    return point


def _trials(
    objective: Objective, conditions: KKTConditions, point: Evaluation, goal: float
) -> Iterator[tuple[Evaluation, float]]:
    """Points to try in turn, each with the share of a Newton step that it stands for."""
    x, step = conditions.newton_step(point, forcing(point.residual, goal))
    trial = objective(conditions.theta(x - step))
    yield trial, 1
    if point.residual <= 1e-11:
        return  # only rounding is left
    # In a curved valley the residual rises for a step or two before it falls.
    for _ in range(3):
        if trial.residual < 1e-2:
            onward, further = conditions.newton_step(trial, forcing(trial.residual, goal))
            trial = objective(conditions.theta(onward - further))
            yield trial, 1
    for length in (0.5, 0.2, 0.05, 0.01, 1e-3):
        yield objective(conditions.theta(x - length * step)), length


def _is_nearer(trial: Evaluation, point: Evaluation, length: float) -> bool:
    # The residual alone would favour a point for having larger terms.
    shrinks = trial.gradient_norm <= (1 - 0.1 * length) * point.gradient_norm
    return shrinks and trial.residual <= 10 * point.residual
