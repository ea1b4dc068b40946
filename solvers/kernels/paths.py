"""A row's gain and effort as its numbers reach their bounds and its switches begin to pay.

Numbers are measured so that moving one by ξ costs ξ². With a multiplier a, each moves by
min(a · slope, room), so a row's gain is piecewise linear in a. A switch has a price and a gain.
"""

import math

from solvers.arrays import Array, Indices
from solvers.kernels.compiling import in_any_order, inner
from solvers.kernels.layout import (
    BEND,
    BEND_GAIN,
    BEND_GAIN_SQUARED,
    EFFORT,
    GAIN,
    LOSS,
    SLOPE,
    SLOPE_SQUARED,
    Options,
    Sums,
)
from solvers.kernels.losses import loss_at, losses_at

# The columns of a path, which has a row for each stretch of a between two events. In a stretch
# gain = BASE + a · RATE and effort = SPENT + a² · RATE. WEIGHT and MOMENT collect Σ weight and
# Σ weight · a.
START, BASE, RATE, SPENT, JUDGED_BASE, JUDGED_RATE, WEIGHT, MOMENT = range(8)


@inner
def sort(keys: Array, items: Indices, count: int) -> None:
    """Shell's sort, which compiles in a fraction of the time of numpy's."""
    gap = 1
    while gap < count // 9:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, count):
            key, item, k = keys[i], items[i], i
            while k >= gap and keys[k - gap] > key:
                keys[k], items[k] = keys[k - gap], items[k - gap]
                k -= gap
            keys[k], items[k] = key, item
        gap //= 3


@inner
def trace(
    rows: Options, i: int, most: float, each_pays: bool, path: Array, keys: Array, order: Indices
) -> int:
    """Fill `path` and `order` with row i's events, and count them.

    An event is a number that reaches its bound within an effort of `most`. If `each_pays`, `most`
    bounds a instead, and a switch is an event too, at the a for which it is worth its price.
    """
    width, count, rate, judged_rate = len(rows.slopes), 0, 0.0, 0.0
    for j in range(width):
        slope, room = rows.slopes[j], rows.room[i, j]
        if slope > 0 and room > 0:
            if (room / slope if each_pays else room * room) < most:
                keys[count], order[count] = room / slope, j
                count += 1
            else:
                rate += slope * slope
                judged_rate += slope * rows.judged_slopes[j]
    for k in range(len(rows.prices) if each_pays else 0):
        if 2 * most * rows.gains[i, k] > rows.prices[k]:
            keys[count], order[count] = rows.prices[k] / (2 * rows.gains[i, k]), width + k
            count += 1
    sort(keys, order, count)
    for e in range(count, -1, -1):
        path[e, RATE], path[e, JUDGED_RATE] = rate, judged_rate
        path[e, WEIGHT] = path[e, MOMENT] = 0.0
        if e and order[e - 1] < width:
            slope = rows.slopes[order[e - 1]]
            rate += slope * slope
            judged_rate += slope * rows.judged_slopes[order[e - 1]]
    path[0, START] = path[0, BASE] = path[0, SPENT] = path[0, JUDGED_BASE] = 0.0
    for e in range(count):
        j = order[e]
        if j < width:
            room = rows.room[i, j]
            gain, judged, price = room * rows.slopes[j], room * rows.judged_slopes[j], room * room
        else:
            k = j - width
            gain, judged, price = rows.gains[i, k], rows.judged_gains[i, k], rows.prices[k]
        path[e + 1, START], path[e + 1, SPENT] = keys[e], path[e, SPENT] + price
        path[e + 1, BASE] = path[e, BASE] + gain
        path[e + 1, JUDGED_BASE] = path[e, JUDGED_BASE] + judged
    path[count + 1, START] = math.inf
    return count


@inner
def write_moves(rows: Options, i: int, count: int, path: Array, order: Indices, out: Sums) -> None:
    """Row i's moves, summed with the weights that its path has collected."""
    width, moment, weight = len(rows.slopes), 0.0, 0.0
    for e in range(count + 1):
        moment += path[e, MOMENT]
    for j in range(width):
        out.inside[i, j] = moment * rows.slopes[j] if rows.room[i, j] > 0 else 0.0
    moment = 0.0
    for e in range(count):
        moment += path[e, MOMENT]
        if order[e] < width:
            out.inside[i, order[e]] = moment * rows.slopes[order[e]]
    for e in range(count - 1, -1, -1):
        weight += path[e + 1, WEIGHT]
        if order[e] < width:
            out.at_bound[i, order[e]] = weight * rows.room[i, order[e]]
        else:
            out.switched[i, order[e] - width] += weight


@inner
def add(
    sums: Array, i: int, mass: float, kind: int, u: float, y: float, gain: float, effort: float
) -> float:
    """Add one value of c to row i's sums, and return the weight of its move."""
    value, slope, bend = loss_at(kind, u, y)
    sums[i, LOSS] += mass * value
    sums[i, SLOPE] += mass * slope
    sums[i, SLOPE_SQUARED] += mass * slope * slope
    sums[i, BEND] += mass * bend
    sums[i, BEND_GAIN] += mass * bend * gain
    sums[i, BEND_GAIN_SQUARED] += mass * bend * gain * gain
    sums[i, GAIN] += mass * gain
    sums[i, EFFORT] += mass * effort
    return mass * slope


@in_any_order
def add_nodes(
    sums: Array,
    kind: int,
    y: float,
    mass: Array,
    scores: Array,
    gains: Array,
    efforts: Array,
    work: Array,
) -> None:
    """Sum one row's values of c, and leave the weights of their moves in `work[4]`."""
    values, slopes, bends, labels = work[3], work[4], work[5], work[6]
    for k in range(len(labels)):
        labels[k] = y
    losses_at(kind, scores, labels, values, slopes, bends)
    loss = slope = squares = bend = by_gain = by_square = gain = effort = 0.0
    for k in range(len(scores)):
        weight, bent = mass[k] * slopes[k], mass[k] * bends[k]
        loss, slope, squares = (
            loss + mass[k] * values[k],
            slope + weight,
            squares + weight * slopes[k],
        )
        bend, by_gain, by_square = (
            bend + bent,
            by_gain + bent * gains[k],
            by_square + bent * gains[k] ** 2,
        )
        gain, effort, slopes[k] = gain + mass[k] * gains[k], effort + mass[k] * efforts[k], weight
    sums[LOSS], sums[SLOPE], sums[SLOPE_SQUARED], sums[BEND] = loss, slope, squares, bend
    sums[BEND_GAIN], sums[BEND_GAIN_SQUARED], sums[GAIN], sums[EFFORT] = (
        by_gain,
        by_square,
        gain,
        effort,
    )
