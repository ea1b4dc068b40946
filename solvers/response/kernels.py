"""Compiled loops over rows whose numbers have bounds, or which can switch a category.

Numbers are measured so that moving one by ξ costs ξ². With a multiplier a, each moves by
min(a · slope, room), so a row's gain is piecewise linear in a. A switch has a price and a gain.
All kernels stand in one file, because numba's cache does not notice a change in another.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from solvers.arrays import Array, Indices
from solvers.response.options import (
    BEND,
    BEND_GAIN,
    BEND_GAIN_SQUARED,
    CROSSING,
    EFFORT,
    GAIN,
    KINDS,
    LOSS,
    MOST_SWITCH_SETS,
    PLAIN,
    SLOPE,
    SLOPE_SQUARED,
    THINNED,
    Options,
    Sums,
)

Function = TypeVar("Function", bound=Callable[..., Any])

# The columns of a path, which has a row for each stretch of a between two events. In a stretch
# gain = _BASE + a · _RATE and effort = _SPENT + a² · _RATE. _WEIGHT and _MOMENT collect Σ weight
# and Σ weight · a.
_START, _BASE, _RATE, _SPENT, _JUDGED_BASE, _JUDGED_RATE, _WEIGHT, _MOMENT = range(8)
_SQUARED, _SMOOTH_HINGE = KINDS["squared"], KINDS["smooth_hinge"]
# A switch that costs what a row has, to rounding, is within its means.
_ROUNDING = 1e-12
_GAUSS = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))


def _compiled(function: Function) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # there is no folder for the cache
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))


@_compiled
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
    # log1p is slow, and only a tiny loss needs it.
    value = math.log(1 + odds) if odds > 1e-4 else odds * (1 - odds * (0.5 - odds / 3))
    return value + max(-margin, 0.0), -y * (odds * large if margin > 0 else large), odds * large**2


@_compiled
def _sort(keys: Array, items: Indices, count: int) -> None:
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


@_compiled
def _trace(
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
    _sort(keys, order, count)
    for e in range(count, -1, -1):
        path[e, _RATE], path[e, _JUDGED_RATE] = rate, judged_rate
        path[e, _WEIGHT] = path[e, _MOMENT] = 0.0
        if e and order[e - 1] < width:
            slope = rows.slopes[order[e - 1]]
            rate += slope * slope
            judged_rate += slope * rows.judged_slopes[order[e - 1]]
    path[0, _START] = path[0, _BASE] = path[0, _SPENT] = path[0, _JUDGED_BASE] = 0.0
    for e in range(count):
        j = order[e]
        if j < width:
            room = rows.room[i, j]
            gain, judged, price = room * rows.slopes[j], room * rows.judged_slopes[j], room * room
        else:
            k = j - width
            gain, judged, price = rows.gains[i, k], rows.judged_gains[i, k], rows.prices[k]
        path[e + 1, _START], path[e + 1, _SPENT] = keys[e], path[e, _SPENT] + price
        path[e + 1, _BASE] = path[e, _BASE] + gain
        path[e + 1, _JUDGED_BASE] = path[e, _JUDGED_BASE] + judged
    path[count + 1, _START] = math.inf
    return count


@_compiled
def _write_moves(rows: Options, i: int, count: int, path: Array, order: Indices, out: Sums) -> None:
    """Row i's moves, summed with the weights that its path has collected."""
    width, moment, weight = len(rows.slopes), 0.0, 0.0
    for e in range(count + 1):
        moment += path[e, _MOMENT]
    for j in range(width):
        out.inside[i, j] = moment * rows.slopes[j] if rows.room[i, j] > 0 else 0.0
    moment = 0.0
    for e in range(count):
        moment += path[e, _MOMENT]
        if order[e] < width:
            out.inside[i, order[e]] = moment * rows.slopes[order[e]]
    for e in range(count - 1, -1, -1):
        weight += path[e + 1, _WEIGHT]
        if order[e] < width:
            out.at_bound[i, order[e]] = weight * rows.room[i, order[e]]
        else:
            out.switched[i, order[e] - width] += weight


@_compiled
def _add(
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


@_compiled
def _frontier(
    rows: Options, i: int, most: float, sets: Array, tree: Indices, keys: Array, order: Indices
) -> tuple[int, bool]:
    """Row i's sets of switches that no cheaper set beats: their count, and if any was left out.

    `sets[0]` gets the price, the gain and the node of each, by rising price. A node of `tree` holds
    one switch and the node of the others; node 0 is the empty set.
    """
    useful = 0
    for k in range(len(rows.prices)):
        tree[k, 2] = 0  # how many switches at this one's price have been tried
        if rows.gains[i, k] > 0:
            keys[useful], order[useful] = -rows.gains[i, k], k
            useful += 1
    _sort(keys, order, useful)
    sets[0, 0, 0] = sets[0, 0, 1] = sets[0, 0, 2] = 0.0
    count, nodes, thinned = 1, 1, False
    for item in range(useful):
        k = order[item]
        price, gain = rows.prices[k], rows.gains[i, k]
        tree[rows.same_price[k], 2] += 1
        if tree[rows.same_price[k], 2] * price > most * (1 + _ROUNDING):
            continue  # better switches at this price use up the means
        old = new = kept = 0
        best = -1.0
        while old < count or new < count:
            dearer = sets[0, new, 0] + price if new < count else math.inf
            richer = sets[0, new, 1] + gain if new < count else 0.0
            slack = 1 + _ROUNDING if old < count and sets[0, old, 1] >= richer else 1 - _ROUNDING
            if old < count and sets[0, old, 0] <= dearer * slack:
                if sets[0, old, 1] > best:
                    for field in range(3):
                        sets[1, kept, field] = sets[0, old, field]
                    best, kept = sets[0, old, 1], kept + 1
                old += 1
            elif dearer > most * (1 + _ROUNDING):
                break
            else:
                if richer > best:
                    tree[nodes, 0], tree[nodes, 1] = k, int(sets[0, new, 2])
                    sets[1, kept, 0], sets[1, kept, 1], sets[1, kept, 2] = dearer, richer, nodes
                    best, kept, nodes = richer, kept + 1, nodes + 1
                new += 1
        count, thinned = min(kept, MOST_SWITCH_SETS), thinned or kept > MOST_SWITCH_SETS
        for f in range(count):
            source = f * (kept - 1) // (count - 1) if count < kept else f
            for field in range(3):
                sets[0, f, field] = sets[1, source, field]
    return count, thinned


@_compiled
def _workspace(rows: Options) -> tuple[Array, Array, Indices, Array, Indices]:
    events = len(rows.slopes) + len(rows.prices) + 2
    return (
        np.empty((events, 8)),
        np.empty(events),
        np.empty(events, np.intp),
        np.empty((2, 2 * MOST_SWITCH_SETS, 3)),
        np.empty((len(rows.prices) * MOST_SWITCH_SETS + 1, 3), np.intp),
    )


@_compiled
def furthest_moves(
    rows: Options, efforts: Array, mass: Array, group: Indices, kind: int, y: Array, out: Sums
) -> None:
    """Sums over ascending `efforts` (G, K), for rows that gain all that each effort can buy."""
    path, keys, order, sets, tree = _workspace(rows)
    stretch = np.empty(MOST_SWITCH_SETS, np.intp)
    for i in range(len(y)):
        g, most = group[i], efforts[group[i], -1]
        choices, thinned = _frontier(rows, i, most, sets, tree, keys, order)
        count = _trace(rows, i, most, False, path, keys, order)
        out.rows[i, THINNED] = thinned
        for f in range(choices):
            stretch[f], sets[1, f, 0] = 0, 0.0
        best, judged = 0, 0.0
        for node in range(efforts.shape[1]):
            effort, gain, a, before = efforts[g, node], -1.0, 0.0, best
            # The gain of the numbers is concave in their effort, so a cheaper set never returns.
            for f in range(before, choices):
                left, e = effort - sets[0, f, 0], stretch[f]
                if left < -_ROUNDING * effort:
                    break
                while e < count and left > (
                    path[e, _SPENT] + path[e + 1, _START] ** 2 * path[e, _RATE]
                ):
                    e += 1
                stretch[f], rate = e, path[e, _RATE]
                loose = math.sqrt(max(left - path[e, _SPENT], 0.0) * rate)
                if sets[0, f, 1] + path[e, _BASE] + loose > gain:
                    best, gain = f, sets[0, f, 1] + path[e, _BASE] + loose
                    a = loose / rate if rate > 0 else 0.0
            if best != before:
                judged, link = 0.0, int(sets[0, best, 2])
                while link:
                    judged, link = judged + rows.judged_gains[i, tree[link, 0]], tree[link, 1]
            e = stretch[best]
            change = judged + path[e, _JUDGED_BASE] + a * path[e, _JUDGED_RATE]
            u = rows.judged_scores[i] + rows.sign * change
            weight = _add(out.rows, i, mass[g, node], kind, u, y[i], gain, effort)
            path[e, _WEIGHT] += weight
            path[e, _MOMENT] += weight * a
            sets[1, best, 0] += weight
        _write_moves(rows, i, count, path, order, out)
        for f in range(best + 1):
            link = int(sets[0, f, 2]) if sets[1, f, 0] else 0
            while link:
                out.switched[i, tree[link, 0]] += sets[1, f, 0]
                link = tree[link, 1]


@_compiled
def cheapest_moves(rows: Options, needs: Array, most: float, out: Sums) -> None:
    """Each row's least effort for a gain of `needs`, and that move; infinite beyond `most`."""
    path, keys, order, sets, tree = _workspace(rows)
    for i in range(len(needs)):
        if needs[i] <= 0:
            continue
        choices, thinned = _frontier(rows, i, most, sets, tree, keys, order)
        count = _trace(rows, i, most, False, path, keys, order)
        least, link, stretch, amount, e = math.inf, 0, 0, 0.0, count
        for f in range(choices):
            left = max(needs[i] - sets[0, f, 1], 0.0)
            while e and left <= path[e - 1, _BASE] + path[e, _START] * path[e - 1, _RATE]:
                e -= 1
            a = (left - path[e, _BASE]) / path[e, _RATE] if left > path[e, _BASE] else 0.0
            effort = sets[0, f, 0] + path[e, _SPENT] + a * a * path[e, _RATE]
            if effort < least and effort <= most:
                least, link, stretch, amount = effort, int(sets[0, f, 2]), e, a
        out.rows[i, EFFORT], out.rows[i, THINNED] = least, thinned
        if least < math.inf:
            path[stretch, _WEIGHT], path[stretch, _MOMENT] = 1.0, amount
            _write_moves(rows, i, count, path, order, out)
        while link:
            out.switched[i, tree[link, 0]], link = 1.0, tree[link, 1]


@_compiled
def paying_moves(
    rows: Options, cells: Array, group: Indices, kind: int, y: Array, follows: bool, out: Sums
) -> None:
    """Sums over `cells` (G, K, 4) of a, for rows that make every move that pays for itself.

    If the moves follow the weights, a switch's weight gains the term for its shifting threshold.
    """
    path, keys, order, _, _ = _workspace(rows)
    width, sign = len(rows.slopes), rows.sign
    for i in range(len(y)):
        g, start, e = group[i], rows.judged_scores[i], 0
        count = _trace(rows, i, math.inf, True, path, keys, order)
        for cell in range(cells.shape[1]):
            left, right = cells[g, cell, 0], cells[g, cell, 1]
            mass, tilt, low = cells[g, cell, 2], cells[g, cell, 3], left
            while e and path[e, _START] >= left:
                e -= 1
            while path[e + 1, _START] < left:
                e += 1
            while True:
                high = min(right, path[e + 1, _START])
                for point in range(2 if right > left else 1):
                    a, share = low + (high - low) * _GAUSS[point], mass
                    if right > left:
                        density = (1 + tilt * (2 * (a - left) / (right - left) - 1)) * mass
                        share = density * (high - low) / (right - left) / 2
                    u = start + sign * (path[e, _JUDGED_BASE] + a * path[e, _JUDGED_RATE])
                    gain = path[e, _BASE] + a * path[e, _RATE]
                    effort = path[e, _SPENT] + a * a * path[e, _RATE]
                    weight = _add(out.rows, i, share, kind, u, y[i], gain, effort)
                    path[e, _WEIGHT] += weight
                    path[e, _MOMENT] += weight * a
                if high >= right:
                    break
                if follows and order[e] >= width:
                    jump = rows.gains[i, order[e] - width]
                    u = start + sign * (path[e, _BASE] + high * path[e, _RATE])
                    rise = loss_at(kind, u + sign * jump, y[i])[0] - loss_at(kind, u, y[i])[0]
                    density = (1 + tilt * (2 * (high - left) / (right - left) - 1)) * mass
                    density /= right - left
                    out.switched[i, order[e] - width] += sign * rise * density * high / jump
                low, e = high, e + 1
        _write_moves(rows, i, count, path, order, out)
        need, e = -sign * start, 0
        while e < count and path[e, _BASE] + path[e + 1, _START] * path[e, _RATE] < need:
            e += 1
        short = need - path[e, _BASE]
        out.rows[i, CROSSING] = max(short / path[e, _RATE] if short > 0 else 0.0, path[e, _START])


@_compiled
def paying_gains(rows: Options, amounts: Array, out: Array) -> None:
    """What the moves that pay at each of `amounts` (r, k) add to the judged score."""
    path, keys, order, _, _ = _workspace(rows)
    for i in range(len(amounts)):
        count = _trace(rows, i, math.inf, True, path, keys, order)
        for draw in range(amounts.shape[1]):
            a, e, last = amounts[i, draw], 0, count
            while e < last:
                middle = (e + last + 1) // 2
                e, last = (middle, last) if path[middle, _START] < a else (e, middle - 1)
            out[i, draw] = rows.sign * (path[e, _JUDGED_BASE] + a * path[e, _JUDGED_RATE])
