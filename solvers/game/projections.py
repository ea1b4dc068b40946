"""Euclidean projections of the movable columns of (..., n, q) matrices."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from solvers.arrays import Array

# It may overwrite its argument.
Projection: TypeAlias = Callable[[Array], Array]


class MovableColumns(NamedTuple):
    """The q columns that can move, in the coordinates that the game is solved in."""

    unmoved: Array  # (n, q)
    costs: Array  # (q,)
    lower: Array  # (q,)
    upper: Array  # (q,)
    immutable_squares: float  # the sum of squares of the other features


def shrink(values: Array, squares: Array, radius: float, axes: int) -> Array:
    """Scale into a ball over the last `axes` axes, whose squared norms are `squares`."""
    factor = np.where(squares > radius**2, radius / np.sqrt(np.maximum(squares, 1e-300)), 1)
    values *= factor.reshape(factor.shape + (1,) * axes)
    return values


def into_ellipsoid(changes: Array, costs: Array, radius: float) -> Array:
    """The nearest rows with Σ costs · δ² ≤ radius², which are δ / (1 + μ · costs) for some μ."""
    spent = changes**2 @ costs
    if costs.min() == costs.max():
        return shrink(changes, spent, radius, 1)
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
    changes[outside] = shrink(near, spent, radius, 1)
    return changes
