"""Products with the vectors s and f of every stage, by running sums along each row."""

from solvers.arrays import Array
from solvers.kernels.compiling import compiled
from solvers.kernels.layout import FF, FS, SF, SS, Stages


@compiled
def project(stages: Stages, scores: Array, x: Array, vx: Array, on_s: Array, on_f: Array) -> None:
    """s·x and f·x, from the unmoved rows' `scores` and what each column adds to v·x."""
    first, column, reach = stages
    for i in range(len(scores)):
        last = first[i + 1] - 1
        on_s[first[i]], on_f[last] = scores[i], vx[column[last]]
        for e in range(first[i], last):
            on_s[e + 1] = on_s[e] - reach[e] * x[column[e]]
        for e in range(last - 1, first[i] - 1, -1):
            on_f[e] = on_f[e + 1] + vx[column[e]]


@compiled
def combine(
    stages: Stages, on_s: Array, on_f: Array, rows: Array, stopped: Array, free: Array
) -> None:
    """Σ on_s · s + on_f · f for each row.

    That is `rows` times the unmoved row, plus `stopped` + `free` · v in each stage's column.
    """
    first, _, reach = stages
    for i in range(len(rows)):
        earlier = later = 0.0
        for e in range(first[i], first[i + 1]):
            earlier += on_f[e]
            free[e] = earlier
        for e in range(first[i + 1] - 1, first[i] - 1, -1):
            stopped[e] = -reach[e] * later
            later += on_s[e]
        rows[i] = later


@compiled
def add_pairs(stages: Stages, v: Array, sums: Array, out: Array) -> None:
    """Add what the second-order `sums` give without the unmoved rows: a term for each two cells."""
    first, column, reach = stages
    for i in range(len(first) - 1):
        earlier = 0.0
        for e in range(first[i], first[i + 1]):
            earlier += sums[FF, e]
            j, sf, fs = column[e], 0.0, 0.0
            out[j, j] += earlier * v[j] * v[j]
            for later in range(e + 1, first[i + 1]):
                k, sf, fs = column[later], sf + sums[SF, later], fs + sums[FS, later]
                out[j, k] += (earlier * v[j] - reach[e] * sf) * v[k]
                out[k, j] += (earlier * v[j] - reach[e] * fs) * v[k]
        after = 0.0
        for e in range(first[i + 1] - 2, first[i] - 1, -1):
            j, after = column[e], after + sums[SS, e + 1]
            out[j, j] += after * reach[e] * reach[e]
            for sooner in range(first[i], e):
                out[j, column[sooner]] += after * reach[e] * reach[sooner]
                out[column[sooner], j] += after * reach[e] * reach[sooner]
