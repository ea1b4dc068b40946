"""The moves of the step adversary, whose numbers and switches share one effort."""

import math

from solvers.arrays import Array, Indices
from solvers.kernels.compiling import compiled, inner
from solvers.kernels.layout import (
    EFFORT,
    MOST_SWITCH_SETS,
    SPARE,
    THINNED,
    Options,
    Scratch,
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
    add_nodes,
    sort,
    trace,
    write_moves,
)

# A switch that costs what a row has, to rounding, is within its means.
_ROUNDING = 1e-12


@inner
def _even(same_price: Indices) -> bool:
    """Whether all switches have one price."""
    unlike = 0
    for k in range(len(same_price)):
        unlike += same_price[k]
    return unlike == 0


@inner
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
    if _even(rows.same_price) and useful < MOST_SWITCH_SETS:
        # The best sets are then the best switch, the best two, and so on.
        for f in range(useful):
            price = (f + 1) * rows.prices[0]
            if price > most * (1 + _ROUNDING):
                return f + 1, False
            tree[f + 1, 0], tree[f + 1, 1] = order[f], f
            sets[0, f + 1, 0], sets[0, f + 1, 1] = price, sets[0, f, 1] - keys[f]
            sets[0, f + 1, 2] = f + 1
        return useful + 1, False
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


@inner
def _spend(
    efforts: Array,
    sets: Array,
    choices: int,
    path: Array,
    count: int,
    even: bool,
    chosen: Indices,
    nodes: Array,
) -> None:
    """For each effort, `chosen` gets the best set and its stretch, and `nodes` the gain and a.

    At `even` prices each further switch gains less, so a set that is no better ends the search.
    """
    stretch, best = chosen[2], 0
    for f in range(choices):
        stretch[f] = 0
    for node in range(len(efforts)):
        effort, gain, rise, rate = efforts[node], -1.0, 0.0, 0.0
        # The gain of the numbers is concave in their effort, so a cheaper set never returns.
        for f in range(best, choices):
            left, e = effort - sets[f, 0], stretch[f]
            if left < -_ROUNDING * effort:
                break
            while e < count and left > path[e, SPENT] + path[e + 1, START] ** 2 * path[e, RATE]:
                e += 1
            stretch[f] = e
            loose = math.sqrt(max(left - path[e, SPENT], 0.0) * path[e, RATE])
            if sets[f, 1] + path[e, BASE] + loose > gain:
                best, gain, rise, rate = f, sets[f, 1] + path[e, BASE] + loose, loose, path[e, RATE]
            elif even:
                break
        chosen[0, node], chosen[1, node] = best, stretch[best]
        nodes[0, node], nodes[1, node] = gain, rise / rate if rate > 0 else 0.0


@compiled
def furthest_moves(
    rows: Options,
    efforts: Array,
    mass: Array,
    group: Indices,
    kind: int,
    y: Array,
    follows: bool,
    scratch: Scratch,
    out: Sums,
) -> None:
    """Sums over ascending `efforts` (G, K), for rows that gain all that each effort can buy.

    If the moves follow the weights, the model that they answer is the one that judges them.
    """
    path, keys, order, sets, tree, chosen, nodes = scratch
    width, even = efforts.shape[1], _even(rows.same_price) and len(rows.prices) < MOST_SWITCH_SETS
    gains, amounts, scores, weights = nodes[0], nodes[1], nodes[2], nodes[4]
    cheapest = math.inf
    for k in range(len(rows.prices)):
        cheapest = min(cheapest, rows.prices[k])
    for i in range(len(y)):
        g, most = group[i], efforts[group[i], -1]
        choices, thinned = _frontier(rows, i, most, sets, tree, keys, order)
        count = trace(rows, i, most, False, path, keys, order)
        _spend(efforts[g], sets[0], choices, path, count, even, chosen, nodes)
        for f in range(choices):
            judged, link = 0.0, 0 if follows else int(sets[0, f, 2])
            while link:
                judged, link = judged + rows.judged_gains[i, tree[link, 0]], tree[link, 1]
            sets[1, f, 0], sets[1, f, 1] = 0.0, judged
        for node in range(width):
            change, e = gains[node], chosen[1, node]
            if not follows:
                change = sets[1, chosen[0, node], 1] + path[e, JUDGED_BASE]
                change += amounts[node] * path[e, JUDGED_RATE]
            scores[node] = rows.judged_scores[i] + rows.sign * change
        add_nodes(out.rows[i], kind, y[i], mass[g], scores, gains, efforts[g], nodes)
        out.rows[i, THINNED], spare = thinned, 0.0
        plenty = math.inf if path[count, RATE] else path[count, SPENT] + cheapest
        for node in range(width):
            weight, e = weights[node], chosen[1, node]
            path[e, WEIGHT] += weight
            path[e, MOMENT] += weight * amounts[node]
            sets[1, chosen[0, node], 0] += weight
            spare += weight * (efforts[g, node] - sets[0, chosen[0, node], 0] >= plenty)
        out.rows[i, SPARE] = spare
        write_moves(rows, i, count, path, order, out)
        weight = 0.0
        for f in range(choices - 1, 0, -1):
            weight = weight * even + sets[1, f, 0]  # at even prices, a set holds those before it
            link = int(sets[0, f, 2]) if weight else 0
            while link:
                out.switched[i, tree[link, 0]] += weight
                link = 0 if even else tree[link, 1]


@compiled
def cheapest_moves(rows: Options, needs: Array, most: float, scratch: Scratch, out: Sums) -> None:
    """Each row's least effort for a gain of `needs`, and that move; infinite beyond `most`."""
    path, keys, order, sets, tree, _, _ = scratch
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
