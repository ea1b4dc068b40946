"""The logistic loss and its `react`, in loops without branches or calls, which get vectorised.

numpy's exp and log take a fifth of the time of a kernel's, so they are called in between.
"""

import numpy as np

from solvers.arrays import Array
from solvers.kernels.compiling import compiled


def react_logistic(start: Array, rho: Array, c: Array, target: Array) -> Array:
    """(6, nodes): the fields of a `Reaction`."""
    out = np.empty((6, len(c)))
    margin, odds, size, folded, side = np.empty((5, len(c)))
    _fold(start, rho, c, target, size, folded, side)
    # With σ(−q) ≈ e^−q, the root of q = folded + size · σ(−q) is a Lambert W.
    np.log(np.maximum(size, 1e-300, out=margin), out=margin)
    np.log(np.maximum(np.subtract(margin, folded, out=odds), 1, out=odds), out=odds)
    np.maximum(np.subtract(margin, odds, out=margin), folded, out=margin)
    np.maximum(margin, 0, out=margin)
    for _ in range(60):
        np.exp(np.negative(margin, out=odds), out=odds)
        if not _halley_step(folded, size, margin, odds):
            break
    _unfold(margin, odds, side, size, c, target, out)
    return out


def logistic_at(score: Array, y: Array) -> Array:
    """(3, nodes): the value, the slope and the curvature."""
    out = np.empty((3, len(y)))
    odds = np.exp(np.negative(np.abs(score, out=out[1]), out=out[1]), out=out[1])
    np.log1p(odds, out=out[0])
    _from_odds(score, y, out[0], odds, out[2])
    return out


@compiled
def _from_odds(score: Array, y: Array, value: Array, slope: Array, bend: Array) -> None:
    """`slope` comes holding e^−|score|, and `value` the log of 1 more."""
    for k in range(len(y)):
        margin, large = y[k] * score[k], 1 / (1 + slope[k])
        small = slope[k] * large
        value[k] += max(-margin, 0.0)
        slope[k], bend[k] = -y[k] * (small if margin > 0 else large), small * large


@compiled
def _fold(
    start: Array, rho: Array, c: Array, target: Array, size: Array, folded: Array, side: Array
) -> None:
    """The equation is symmetric about a zero margin, so solve only for positive ones."""
    for k in range(len(start)):
        margin, size[k] = target[k] * start[k], c[k] / 2 * rho[k]
        side[k] = -1.0 if margin + size[k] / 2 < 0 else 1.0
        folded[k] = max(margin, -margin - size[k])


@compiled
def _halley_step(start: Array, size: Array, margin: Array, odds: Array) -> int:
    """Improve `margin` and its `odds`, e^−margin, and count those that need a further step."""
    far = 0
    for k in range(len(margin)):
        q, small = margin[k], odds[k]
        whole, gain = 1 + small, size[k] * small
        # The miss and its derivative, times whole².
        miss, rate = ((q - start[k]) * whole - gain) * whole, whole * whole + gain
        plain = rate * rate * whole
        step = miss * rate * whole / max(plain - miss * gain * (small - 1) / 2, plain / 2)
        margin[k], odds[k] = max(q - step, 0.0), small + small * step * (1 + step / 2)
        far += abs(step) > 5e-6 + 1e-15 * q
    return far


@compiled
def _unfold(
    margin: Array, odds: Array, side: Array, size: Array, c: Array, target: Array, out: Array
) -> None:
    score, amount, score_s, amount_s, score_ss, slope = (
        out[0],
        out[1],
        out[2],
        out[3],
        out[4],
        out[5],
    )
    for k in range(len(c)):
        large = 1 / (1 + odds[k])
        small = odds[k] * large
        wrong, bend = small if side[k] > 0 else large, small * large
        kept, half, z = 1 / (1 + size[k] * bend), c[k] / 2, target[k]
        score[k], slope[k], amount[k] = z * side[k] * margin[k], -z * wrong, -half * z * wrong
        score_s[k], amount_s[k] = kept, half * bend * kept
        score_ss[k] = -(size[k] * kept) * z * bend * (2 * wrong - 1) * kept * kept
