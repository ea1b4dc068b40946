"""Euclidean projections on the adversary's set, for the movable columns of (..., n, q) matrices."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from solvers.arena import Arena
from solvers.arrays import Array
from solvers.game.constraints import Box, Budget, MatrixBall

# It may overwrite its argument.
Projection: TypeAlias = Callable[[Array], Array]


def make_projection(arena: Arena, unmoved: Array, fixed: Array) -> Projection:
    """`unmoved` and `fixed` are the movable and the other columns of Z."""
    constraint, movable = arena.game.constraint, arena.ease > 0
    if constraint is None or not movable.any():
        return lambda moved: moved
    if isinstance(constraint, Box):
        lower, upper = (bound[movable] for bound in arena.bounds)
        return lambda moved: np.clip(moved, lower, upper, out=moved)
    if isinstance(constraint, MatrixBall):
        taken = (fixed**2).sum(axis=0) @ arena.is_weight[~movable]
        room = np.sqrt(max(constraint.radius**2 - taken, 0))
        return lambda moved: _shrink(moved, np.einsum("...ij,...ij->...", moved, moved), room, 2)
    assert isinstance(constraint, Budget)
    costs, radius = 1 / arena.ease[movable], constraint.radius
    return lambda moved: unmoved + _into_ellipsoid(moved - unmoved, costs, radius)


def _shrink(values: Array, squares: Array, radius: float, axes: int) -> Array:
    factor = np.where(squares > radius**2, radius / np.sqrt(np.maximum(squares, 1e-300)), 1)
    values *= factor.reshape(factor.shape + (1,) * axes)
    return values


def _into_ellipsoid(changes: Array, costs: Array, radius: float) -> Array:
    """The nearest rows with Σ costs · δ² ≤ radius², which are δ / (1 + μ · costs) for some μ."""
    spent = changes**2 @ costs
    if costs.min() == costs.max():
        return _shrink(changes, spent, radius, 1)
    outside = spent > radius**2
    far = changes[outside]
    multiplier = np.zeros((len(far), 1))
    # 1/√spent is concave in μ, so Newton's method rises to the root without passing it.
    for _ in range(100):
        kept = 1 / (1 + multiplier * costs)
        near = far * kept
        spent = near**2 @ costs
        excess = np.sqrt(spent) / radius - 1
        if not (excess > 1e-14).any():
            break
        multiplier += (excess * spent / ((near**2 * kept) @ costs**2))[:, None]
    changes[outside] = _shrink(near, spent, radius, 1)
    return changes
