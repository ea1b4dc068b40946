"""The moves of the linear adversary, each of whose columns decides by itself."""

import math

from solvers.arrays import Array, Indices
from solvers.kernels.compiling import compiled
from solvers.kernels.layout import (
    CROSSING,
    Options,
    Scratch,
    Sums,
)
from solvers.kernels.losses import loss_at
from solvers.kernels.paths import (
    BASE,
    JUDGED_BASE,
    JUDGED_RATE,
    MOMENT,
    RATE,
    SPENT,
    START,
    WEIGHT,
    add,
    trace,
    write_moves,
)

_GAUSS = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))


@compiled
def paying_moves(
    rows: Options,
    cells: Array,
    group: Indices,
    kind: int,
    y: Array,
    follows: bool,
    scratch: Scratch,
    out: Sums,
) -> None:
    """Sums over `cells` (G, K, 4) of a, for rows that make every move that pays for itself.

    If the moves follow the weights, a switch's weight gains the term for its shifting threshold.
    """
    path, keys, order = scratch.path, scratch.keys, scratch.order
    width, sign = len(rows.slopes), rows.sign
    for i in range(len(y)):
        g, start, e = group[i], rows.judged_scores[i], 0
        count = trace(rows, i, math.inf, True, path, keys, order)
        for cell in range(cells.shape[1]):
            left, right = cells[g, cell, 0], cells[g, cell, 1]
            mass, tilt, low = cells[g, cell, 2], cells[g, cell, 3], left
            while e and path[e, START] >= left:
                e -= 1
            while path[e + 1, START] < left:
                e += 1
            while True:
                high = min(right, path[e + 1, START])
                for point in range(2 if right > left else 1):
                    a, share = low + (high - low) * _GAUSS[point], mass
                    if right > left:
                        density = (1 + tilt * (2 * (a - left) / (right - left) - 1)) * mass
                        share = density * (high - low) / (right - left) / 2
                    u = start + sign * (path[e, JUDGED_BASE] + a * path[e, JUDGED_RATE])
                    gain = path[e, BASE] + a * path[e, RATE]
                    effort = path[e, SPENT] + a * a * path[e, RATE]
                    weight = add(out.rows, i, share, kind, u, y[i], gain, effort)
                    path[e, WEIGHT] += weight
                    path[e, MOMENT] += weight * a
                if high >= right:
                    break
                if follows and order[e] >= width:
                    jump = rows.gains[i, order[e] - width]
                    u = start + sign * (path[e, BASE] + high * path[e, RATE])
                    rise = loss_at(kind, u + sign * jump, y[i])[0] - loss_at(kind, u, y[i])[0]
                    density = (1 + tilt * (2 * (high - left) / (right - left) - 1)) * mass
                    density /= right - left
                    out.switched[i, order[e] - width] += sign * rise * density * high / jump
                low, e = high, e + 1
        write_moves(rows, i, count, path, order, out)
        need, e = -sign * start, 0
        while e < count and path[e, BASE] + path[e + 1, START] * path[e, RATE] < need:
            e += 1
        short = need - path[e, BASE]
        out.rows[i, CROSSING] = max(short / path[e, RATE] if short > 0 else 0.0, path[e, START])


@compiled
def paying_gains(rows: Options, amounts: Array, scratch: Scratch, out: Array) -> None:
    """What the moves that pay at each of `amounts` (r, k) add to the judged score."""
    path, keys, order = scratch.path, scratch.keys, scratch.order
    for i in range(len(amounts)):
        count = trace(rows, i, math.inf, True, path, keys, order)
        for draw in range(amounts.shape[1]):
            a, e, last = amounts[i, draw], 0, count
            while e < last:
                middle = (e + last + 1) // 2
                e, last = (middle, last) if path[middle, START] < a else (e, middle - 1)
            out[i, draw] = rows.sign * (path[e, JUDGED_BASE] + a * path[e, JUDGED_RATE])
