"""The proximal point of the logistic loss, in loops that get vectorised."""

import math

import numpy as np

from solvers.arrays import Array
from solvers.kernels.compiling import compiled, inlined, inner
from solvers.kernels.losses import odds_of

_BATCH = 128  # cells that take their steps together


@inlined
def _rough_log(x: float) -> float:
    """To within 0.03, from the bits of x ≥ 0."""
    return float((np.float64(x).view(np.int64) / 2**52 - 1022.957) * math.log(2))


@inner
def _positive_margins(start: Array, size: Array, margin: Array) -> None:
    """The roots q ≥ 0 of q = start + size · σ(−q), by Halley's method."""
    for k in range(len(start)):
        # With σ(−q) ≈ e^−q the root is a Lambert W, whose rough form saves log(size) steps.
        level = _rough_log(size[k])
        margin[k] = max(level - _rough_log(max(level - start[k], 1.0)), start[k], 0.0)
    for _ in range(60):
        far = 0
        for k in range(len(start)):
            odds = odds_of(margin[k])
            right = 1 / (1 + odds)
            gain = size[k] * odds * right
            flatness = 1 / (1 + gain * right)
            step = (margin[k] - start[k] - gain) * flatness
            step /= max(1 + step * (1 - flatness) * (right - 0.5), 0.5)
            margin[k] = max(margin[k] - step, start[k], 0.0)
            far += abs(step) > 1e-5
        if not far:
            break


@compiled
def logistic_prox(start: Array, size: Array, target: Array, out: Array) -> None:
    """`out` (4, cells) gets the fields of a `Prox`."""
    score, slope, curvature, third = out[0], out[1], out[2], out[3]
    # The equation is symmetric about a zero margin, so solve only for positive ones.
    for k in range(len(start)):
        slope[k] = max(target[k] * start[k], -target[k] * start[k] - size[k])
    for first in range(0, len(start), _BATCH):
        last = first + _BATCH
        _positive_margins(slope[first:last], size[first:last], score[first:last])
    for k in range(len(start)):
        odds, negative = odds_of(score[k]), target[k] * start[k] + size[k] / 2 < 0
        large = 1 / (1 + odds)
        wrong, bend = large if negative else odds * large, odds * large * large
        # What is not finite stays so, since overflow is looked for later.
        score[k] = target[k] * (-score[k] if negative else score[k]) + 0 * (start[k] + size[k])
        slope[k], curvature[k], third[k] = (
            -target[k] * wrong,
            bend,
            target[k] * bend * (2 * wrong - 1),
        )
