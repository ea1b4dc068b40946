"""Coordinates that straighten the valley which a strong adversary gives the leader's cost.

Such an adversary lowers every score in proportion to ρ, so the intercept that makes up for it is a
parabola in the weights, and straight steps along it must be short. Here the intercept is b − κρ.
"""

from dataclasses import replace

import numpy as np

from solvers.arrays import Array
from solvers.linalg.curvature import Curvature
from solvers.reduced.evaluator import Evaluation, Linearization, Objective
from solvers.scaled_game import ScaledGame


def in_valley(scaled: ScaledGame, theta: Array) -> bool:
    """Whether the intercept is there mostly to make up for the moves."""
    usable = scaled.game.intercept and scaled.design.direct and scaled.rho(theta) > 0
    return bool(usable and abs(theta[-1]) > 3 * scaled.score_size)


class Valley:
    def __init__(self, objective: Objective, point: Evaluation) -> None:
        self._objective, self._scaled = objective, point.scaled
        self._bend = point.theta[-1] / point.scaled.rho(point.theta)  # κ
        self.start = self.objective(np.append(point.theta[:-1], 0.0))

    def theta(self, straight: Array) -> Array:
        return np.append(straight[:-1], straight[-1] + self._bend * self._scaled.rho(straight))

    def objective(self, straight: Array) -> Evaluation:
        scaled, point = self._scaled, self._objective(self.theta(straight))
        stiffness = 2 * self._bend * scaled.inverse_costs
        jacobian = np.eye(len(straight))
        jacobian[-1] += stiffness * straight

        def linearize() -> Linearization:
            core = jacobian.T @ point.linearization.curvature.dense @ jacobian
            return Linearization(
                Curvature(scaled.design, stiffness * point.gradient[-1], core=core)
            )

        gradient = point.gradient @ jacobian
        return replace(point, theta=straight, gradient=gradient, linearize=linearize)
