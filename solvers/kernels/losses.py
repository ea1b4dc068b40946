"""The losses of `solvers.game.losses`, for one score at a time."""

import math

from solvers.kernels.compiling import compiled
from solvers.kernels.layout import (
    KINDS,
    PLAIN,
)

_SQUARED, _SMOOTH_HINGE = KINDS["squared"], KINDS["smooth_hinge"]


@compiled
def loss_at(kind: int, u: float, y: float) -> tuple[float, float, float]:
    """Value, slope and curvature, by `options.KINDS`. PLAIN gives every move a weight of 1."""
    if kind == _SQUARED:
        return (u - y) ** 2, 2 * (u - y), 2.0
    if kind == PLAIN:
        return (u - y) ** 2, 1.0, 1.0
    margin = y * u
    if kind == _SMOOTH_HINGE:
        short = min(max(1 - margin, 0.0), 1.0)
        return short * short / 2 + max(-margin, 0.0), -y * short, 1.0 if 0 <= margin < 1 else 0.0
    odds = math.exp(-abs(margin))
    large = 1 / (1 + odds)
    # log1p is slow. This puts back what rounding took from 1 + odds.
    value = math.log(1 + odds) + (odds - ((1 + odds) - 1)) * large
    return value + max(-margin, 0.0), -y * (odds * large if margin > 0 else large), odds * large**2
