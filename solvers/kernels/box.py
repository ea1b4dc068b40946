"""A smooth adversary's moves within a box, and the learner's terms in each stage of a row."""

import math

from solvers.arrays import Array, Indices
from solvers.kernels.compiling import compiled
from solvers.kernels.layout import GOALS, Course, Moves, Stages
from solvers.kernels.losses import loss_at
from solvers.kernels.paths import sort

_NASH, _LEADER = GOALS["bayes_nash"], GOALS["stackelberg"]
# No a is as large as this, and sums of such stops stay finite.
_NEVER = 1e200


@compiled
def find_stages(
    cells: tuple[Indices, Indices, Array],
    columns: tuple[Array, Array, Array, Array, Array],
    open_rho: Array,
    kind: int,
    scores: Array,
    target: Array,
    stages: Stages,
    course: Course,
) -> None:
    """Sort each row's `cells` (CSR, in the user's units) by the a at which they stop.

    `open_rho` is ρ over the columns that have no bound, for a positive and a negative a.
    """
    (pointers, indices, values), (lower, upper, spread, theta, v) = cells, columns
    first, column, reach = stages
    base, rho, amount, end = course
    e = first[0] = 0
    for i in range(len(scores)):
        # The score falls where the slope is positive, whatever c is.
        rises, head = loss_at(kind, scores[i], target[i])[1] < 0, e
        sign = -1.0 if rises else 1.0
        for cell in range(pointers[i], pointers[i + 1]):
            j = indices[cell]
            pace = sign * v[j] * spread[j]
            bound = lower[j] if pace > 0 else upper[j]
            if pace != 0 and abs(bound) < math.inf and values[cell] != bound:
                amount[e], column[e] = min((values[cell] - bound) / pace, _NEVER), j
                e += 1
        sort(amount[head:], column[head:], e - head)
        column[e], reach[e], rho[e] = len(v) + rises, 0.0, open_rho[int(rises)]
        amount[e] = end[e] = math.inf
        for k in range(e - 1, head - 1, -1):
            rho[k] = rho[k + 1] + theta[column[k]] * v[column[k]]
        base[head], c = scores[i], 0.0
        for k in range(head, e):
            a = amount[k] = sign * amount[k]
            reach[k] = a * v[column[k]]
            base[k + 1] = base[k] - reach[k] * theta[column[k]]
            if c < math.inf:
                slope = loss_at(kind, base[k + 1] - a * rho[k + 1], target[i])[1]
                c = max(c, 2 * a / slope) if sign * slope > 0 else math.inf
            end[k] = c
        e = first[i + 1] = e + 1


@compiled
def locate(
    first: Indices, course: Course, nodes: Indices, c: Array, stage: Indices, out: Array
) -> None:
    """The stage that each c falls in, and `out` (2, nodes): s·θ and ρ there."""
    base, rho, _, end = course
    for i in range(len(first) - 1):
        e = first[i]
        for k in range(nodes[i], nodes[i + 1]):
            while e > first[i] and c[k] < end[e - 1]:
                e -= 1
            while c[k] >= end[e] and e + 1 < first[i + 1]:
                e += 1
            stage[k], out[0, k], out[1, k] = e, base[e], rho[e]


@compiled
def sum_terms(
    goal: int, rho: Array, weights: Array, slopes: Array, bends: Array, moves: Moves, sums: Array
) -> None:
    """Add each node to the `sums` (8, stages), given the derivatives of the learner's loss."""
    stage, _, amount, score_s, amount_s, score_ss, _ = moves
    k = 0
    while k < len(stage):
        e = stage[k]
        s = f = ss = sf = fs = ff = s_tau = f_tau = 0.0
        while k < len(stage) and stage[k] == e:
            a, slope, bend = amount[k], weights[k] * slopes[k], weights[k] * bends[k]
            if goal == _LEADER:
                bend, slope = bend * score_s[k] ** 2 + slope * score_ss[k], slope * score_s[k]
                a, cross = 2 * a, 2 * slope * amount_s[k]
                on_sf = on_fs = -a * bend - cross
                ff += a * (cross - on_sf)
            elif goal == _NASH:
                bend *= score_s[k]
                on_sf, on_fs = -2 * a * bend, -a * bend - slope * amount_s[k]
                ff -= 2 * a * on_fs
                s_tau -= bend * rho[e] * a
                f_tau += a * (bend * rho[e] * a - slope * score_s[k])
            else:
                on_sf = on_fs = -a * bend
                ff -= a * on_sf
            s, f, ss, sf, fs, k = s + slope, f - slope * a, ss + bend, sf + on_sf, fs + on_fs, k + 1
        for term, value in enumerate((s, f, ss, sf, fs, ff, s_tau, f_tau)):
            sums[term, e] += value
