"""What bounds on compact sets prove. The game's columns must not have been recentred."""

from typing import NamedTuple

import numpy as np

from solvers.adversaries import reduced_problem
from solvers.arrays import Array
from solvers.fullspace.constants import monotonicity_bound
from solvers.fullspace.region import Region
from solvers.outcome import SolveResult
from solvers.scaled_game import ScaledGame

_ROUNDING = 1e-13


class Proof(NamedTuple):
    exists: bool
    strong_monotonicity: float | None = None
    on_feasible_sets: bool = False  # or else on smaller ones that hold every equilibrium
    epsilon_bound: float | None = None


def prove(scaled: ScaledGame, theta: Array, result: SolveResult) -> Proof:
    """θ is the result's answer, in the scaled game's coordinates."""
    feasible = Region.feasible(scaled)
    if modulus := monotonicity_bound(feasible):
        return Proof(True, modulus, True, _epsilon_bound(scaled, theta, modulus, result))
    if modulus := monotonicity_bound(feasible.of_best_responses(theta)):
        return Proof(True, modulus, False, _epsilon_bound(scaled, theta, modulus, result))
    # An answer that is far off may spoil the bounds, and is then left without one of its own.
    smallest = feasible.of_best_responses(np.zeros_like(theta))
    return Proof(bool(np.isfinite(smallest.parameters)), monotonicity_bound(smallest))


def _epsilon_bound(
    scaled: ScaledGame, theta: Array, modulus: float, result: SolveResult
) -> float | None:
    """At θ and its best response only the learner's gradient is left, and λ · distance ≤ that."""
    if scaled.sampled:
        return None  # the given gradient is known only to a standard error
    point, error = reduced_problem(scaled).integrate(theta, "bayes_nash", _ROUNDING)
    gradient, error = point.gradient, error + _ROUNDING
    if scaled.on_boundary(theta):
        normal = scaled.is_weight * theta
        gradient = gradient + max(0, -(gradient @ normal) / (normal @ normal)) * normal
    slack = (
        error * max(point.size, scaled.metric.norm(theta)) * np.sqrt(scaled.metric.diagonal.sum())
    )
    distance = (np.linalg.norm(gradient) + slack) / modulus
    if result.strategy is not None:
        # Matrices pay at least the cheapest feature's cost for their squared distance to the best.
        gap = result.certificate.adversary_gap + error * result.adversary_cost
        distance += np.sqrt(gap * scaled.inverse_costs.max())
    return float(distance**2) if distance < 1e150 else None
