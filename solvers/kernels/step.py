"""The moves of the step adversary, whose numbers and switches share one effort."""

import math

import numpy as np

from solvers.arrays import Array, Indices
from solvers.kernels.compiling import compiled
from solvers.kernels.layout import (
    EFFORT,
    MOST_SWITCH_SETS,
    THINNED,
    Options,
    Sums,
)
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
    sort,
    trace,
    workspace,
    write_moves,
)

# A switch that costs what a row has, to rounding, is within its means.
_ROUNDING = 1e-12


@compiled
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
    sort(keys, order, useful)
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


@compiled
def furthest_moves(
    rows: Options, efforts: Array, mass: Array, group: Indices, kind: int, y: Array, out: Sums
) -> None:
    """Sums over ascending `efforts` (G, K), for rows that gain all that each effort can buy."""
    path, keys, order, sets, tree = workspace(rows)
    stretch = np.empty(MOST_SWITCH_SETS, np.intp)
    for i in range(len(y)):
        g, most = group[i], efforts[group[i], -1]
        choices, thinned = _frontier(rows, i, most, sets, tree, keys, order)
        count = trace(rows, i, most, False, path, keys, order)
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
                    path[e, SPENT] + path[e + 1, START] ** 2 * path[e, RATE]
                ):
                    e += 1
                stretch[f], rate = e, path[e, RATE]
                loose = math.sqrt(max(left - path[e, SPENT], 0.0) * rate)
                if sets[0, f, 1] + path[e, BASE] + loose > gain:
                    best, gain = f, sets[0, f, 1] + path[e, BASE] + loose
                    a = loose / rate if rate > 0 else 0.0
            if best != before:
                judged, link = 0.0, int(sets[0, best, 2])
                while link:
                    judged, link = judged + rows.judged_gains[i, tree[link, 0]], tree[link, 1]
            e = stretch[best]
            change = judged + path[e, JUDGED_BASE] + a * path[e, JUDGED_RATE]
            u = rows.judged_scores[i] + rows.sign * change
            weight = add(out.rows, i, mass[g, node], kind, u, y[i], gain, effort)
            path[e, WEIGHT] += weight
            path[e, MOMENT] += weight * a
            sets[1, best, 0] += weight
        write_moves(rows, i, count, path, order, out)
        for f in range(best + 1):
            link = int(sets[0, f, 2]) if sets[1, f, 0] else 0
            while link:
                out.switched[i, tree[link, 0]] += sets[1, f, 0]
                link = tree[link, 1]


@compiled
def cheapest_moves(rows: Options, needs: Array, most: float, out: Sums) -> None:
    """Each row's least effort for a gain of `needs`, and that move; infinite beyond `most`."""
    path, keys, order, sets, tree = workspace(rows)
    for i in range(len(needs)):
        if needs[i] <= 0:
            continue
        choices, thinned = _frontier(rows, i, most, sets, tree, keys, order)
        count = trace(rows, i, most, False, path, keys, order)
        least, link, stretch, amount, e = math.inf, 0, 0, 0.0, count
        for f in range(choices):
            left = max(needs[i] - sets[0, f, 1], 0.0)
            while e and left <= path[e - 1, BASE] + path[e, START] * path[e - 1, RATE]:
                e -= 1
            a = (left - path[e, BASE]) / path[e, RATE] if left > path[e, BASE] else 0.0
            effort = sets[0, f, 0] + path[e, SPENT] + a * a * path[e, RATE]
            if effort < least and effort <= most:
                least, link, stretch, amount = effort, int(sets[0, f, 2]), e, a
        out.rows[i, EFFORT], out.rows[i, THINNED] = least, thinned
        if least < math.inf:
            path[stretch, WEIGHT], path[stretch, MOMENT] = 1.0, amount
            write_moves(rows, i, count, path, order, out)
        while link:
            out.switched[i, tree[link, 0]], link = 1.0, tree[link, 1]
