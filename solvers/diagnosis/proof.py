"""What bounds on compact sets prove. The arena must be the game's own, not a recentred one."""

from typing import NamedTuple

import numpy as np

from solvers.arena import Arena
from solvers.arrays import Array
from solvers.fields.landscape import Landscape
from solvers.fullspace.constants import monotonicity_bound
from solvers.fullspace.region import Region
from solvers.outcome import Outcome

_ROUNDING = 1e-13


class Proof(NamedTuple):
    exists: bool
    strong_monotonicity: float | None = None
    on_posted_sets: bool = False  # or else on smaller ones that hold every equilibrium
    epsilon_bound: float | None = None


def prove(arena: Arena, theta: Array, outcome: Outcome) -> Proof:
    """θ is the outcome's answer, in the arena's coordinates."""
    posted = Region.posted(arena)
    if modulus := monotonicity_bound(posted):
        return Proof(True, modulus, True, _epsilon_bound(arena, theta, modulus, outcome))
    if modulus := monotonicity_bound(posted.of_best_responses(theta)):
        return Proof(True, modulus, False, _epsilon_bound(arena, theta, modulus, outcome))
    # An answer that is far off may spoil the bounds, and is then left without one of its own.
    smallest = posted.of_best_responses(np.zeros_like(theta))
    return Proof(bool(np.isfinite(smallest.parameters)), monotonicity_bound(smallest))


def _epsilon_bound(arena: Arena, theta: Array, modulus: float, outcome: Outcome) -> float | None:
    """At θ and its best response only the learner's gradient is left, and λ · distance ≤ that."""
    if arena.sampled:
        return None  # the posted gradient is known only to a standard error
    point, error = Landscape(arena).integrate(theta, "bayes_nash", _ROUNDING)
    gradient, error = point.gradient, error + _ROUNDING
    if arena.on_boundary(theta):
        normal = arena.is_weight * theta
        gradient = gradient + max(0, -(gradient @ normal) / (normal @ normal)) * normal
    slack = error * max(point.size, arena.metric.norm(theta)) * np.sqrt(arena.metric.diagonal.sum())
    distance = (np.linalg.norm(gradient) + slack) / modulus
    if outcome.strategy is not None:
        # Matrices pay at least the cheapest feature's cost for their squared distance to the best.
        gap = outcome.certificate.adversary_gap + error * outcome.adversary_cost
        distance += np.sqrt(gap * arena.ease.max())
    return float(distance**2) if distance < 1e150 else None
