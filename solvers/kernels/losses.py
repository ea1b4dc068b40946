"""The losses of `solvers.game.losses`, for one score at a time."""

import math
from decimal import Decimal

import numpy as np

from solvers.arrays import Array
from solvers.kernels.compiling import compiled, inlined
from solvers.kernels.layout import (
    KINDS,
    PLAIN,
)

_SQUARED, _LOGISTIC, _SMOOTH_HINGE = KINDS["squared"], KINDS["logistic"], KINDS["smooth_hinge"]
_LN2 = math.log(2)
# ln 2 in two parts, of which the first has exact multiples.
_LN2_HIGH = math.ldexp(round(math.ldexp(_LN2, 32)), -32)
_LN2_LOW = float(Decimal(2).ln() - Decimal(_LN2_HIGH))
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / k for k in range(21, 0, -2))


@inlined
def odds_of(margin: float) -> float:
    """e^−|margin|, or 0 where that underflows. A call to the C library would not be vectorised."""
    size = abs(margin) if abs(margin) < 708 else 708.0
    halvings = np.floor(size / _LN2 + 0.5)
    rest, power = halvings * _LN2_HIGH - size + halvings * _LN2_LOW, 0.0
    for term in _EXP_SERIES:
        power = power * rest + term
    scale = np.int64((1023 - np.int64(halvings)) << 52).view(np.float64)
    return 0.0 if abs(margin) >= 708 else float(power * scale + 0 * margin)


@inlined
def _log_of_one_more(x: float) -> float:
    """For x from 0 to 1."""
    halved = x > math.sqrt(2) - 1
    z, total = (x - 1 if halved else x) / (x + 3 if halved else x + 2), 0.0
    for term in _ATANH_SERIES:
        total = total * (z * z) + term
    return total * z + (_LN2 if halved else 0.0)


@inlined
def _logistic(u: float, y: float) -> tuple[float, float, float]:
    margin, odds = y * u, odds_of(u)
    large = 1 / (1 + odds)
    value = _log_of_one_more(odds) + (0.0 if margin > 0 else -margin)
    return value, -y * (odds * large if margin > 0 else large), odds * large * large


@inlined
def loss_at(kind: int, u: float, y: float) -> tuple[float, float, float]:
    """Value, slope and curvature, by `layout.KINDS`. PLAIN gives every move a weight of 1."""
    if kind == _SQUARED:
        return (u - y) ** 2, 2 * (u - y), 2.0
    if kind == PLAIN:
        return (u - y) ** 2, 1.0, 1.0
    if kind == _SMOOTH_HINGE:
        margin = y * u
        short = min(max(1 - margin, 0.0), 1.0)
        return short * short / 2 + max(-margin, 0.0), -y * short, 1.0 if 0 <= margin < 1 else 0.0
    return _logistic(u, y)


@compiled
def losses_at(kind: int, u: Array, y: Array, values: Array, slopes: Array, bends: Array) -> None:
    if kind == _LOGISTIC:
        for k in range(len(u)):
            values[k], slopes[k], bends[k] = _logistic(u[k], y[k])
    else:
        for k in range(len(u)):
            values[k], slopes[k], bends[k] = loss_at(kind, u[k], y[k])
