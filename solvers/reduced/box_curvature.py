"""The Jacobian or Hessian under a box, from each stage's weights on s sᵀ, s fᵀ, f sᵀ and f fᵀ."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, Indices, Matrix, chunks
from solvers.clock import checkpoint
from solvers.kernels.layout import FF, FS, SF, SS, Stages
from solvers.linalg.curvature import Curvature
from solvers.linalg.design import Design
from solvers.response.stages import Direction, changes, combine, project, written_out

# BLAS does about this many multiplications in the time that the kernel takes for a pair of cells.
_BLAS_LEAD = 30
# What writing out a cell takes, and what setting up the sparse products does, in multiplications.
_WRITING, _SETTING_UP = 80, 3_000_000


class StageSums(NamedTuple):
    rows: slice
    stages: Stages
    sums: Array  # (8, stages)


class Total:
    """A sum of multiples of s and f over the stages of all rows."""

    def __init__(self, design: Design, direction: Direction) -> None:
        self._design, self._direction = design, direction
        self._rows, (self._stopped, self._free) = np.zeros(design.n), np.zeros((2, design.p + 2))

    def add(self, rows: slice, stages: Stages, on_s: Array, on_f: Array) -> None:
        self._rows[rows], stopped, free = combine(stages, on_s, on_f)
        np.add.at(self._stopped, stages.column, stopped)
        np.add.at(self._free, stages.column, free)

    def while_free(self) -> Array:
        """For each column, the sum of the weights on f over the stages in which it is free."""
        return self._direction.of_free(self._free)

    def vector(self, less: Array | float = 0.0) -> Array:
        """`less` times the unmoved rows is left out."""
        moves = self._stopped[:-2] + self._direction.v * self.while_free()
        return np.asarray(self._design.rmatvec(self._rows - less) + moves)


def box_curvature(
    design: Design, direction: Direction, diagonal: Array, parts: Iterable[StageSums]
) -> Curvature:
    return (_assembled if design.direct else _matrix_free)(design, direction, diagonal, parts)


def _assembled(
    design: Design, direction: Direction, diagonal: Array, parts: Iterable[StageSums]
) -> Curvature:
    """Rows with few stages take a term for each pair of cells. Others are cheaper written out."""
    from solvers.kernels.stages import add_pairs

    p, row_weights, paired = design.p, np.zeros(design.n), False
    core, pairs = np.zeros((p, p)), np.zeros((p + 2, p + 2))
    before, after = np.zeros((2, p + 2, p))
    for rows, stages, sums in parts:
        checkpoint()
        used = np.flatnonzero(sums[SS : FF + 1].any(axis=0))
        by_pairs = _BLAS_LEAD * np.square(np.diff(stages.first)).sum() + _SETTING_UP
        if len(used) * p * (2 * p + _WRITING) < by_pairs:
            core += _written_out_products(design.block(rows), direction, stages, sums, used)
            continue
        paired = True
        add_pairs(stages, direction.pace, sums, pairs)
        row_weights[rows] = np.add.reduceat(sums[SS], stages.first[:-1])
        product = _times_rows(changes(stages, direction, sums[SS], sums[FS]), design, rows)
        before += product
        if not np.array_equal(sums[SF], sums[FS]):
            product = _times_rows(changes(stages, direction, sums[SS], sums[SF]), design, rows)
        after += product
    if not paired:
        return Curvature(design, diagonal, core=core)
    core += direction.unfolded(direction.unfolded(pairs).T + before.T).T
    return Curvature(design, diagonal, row_weights, core + direction.unfolded(after.T))


def _written_out_products(
    unmoved: Array, direction: Direction, stages: Stages, sums: Array, used: Indices
) -> Array:
    p = unmoved.shape[1]
    core = np.zeros((p, p))
    for some in chunks(len(used), p, max(1 << 18, 500 * p)):
        checkpoint()
        s, f = written_out(stages, direction, unmoved, used[some])
        ss, sf, fs, ff = sums[SS : FF + 1, used[some], None]
        core += s.T @ (ss * s + sf * f) + f.T @ (fs * s + ff * f)
    return core


def _times_rows(moves: Matrix, design: Design, rows: slice) -> Array:
    """movesᵀ Z over some rows."""
    if not design.sparse:
        return np.asarray(moves.T @ design.block(rows))
    totals = moves.sum(axis=0)[:, None]
    features = ((moves.T @ design.X[rows]).toarray() - totals * design.center) / design.spread
    return np.hstack([features, totals]) if design.intercept else np.asarray(features)


def _matrix_free(
    design: Design, direction: Direction, diagonal: Array, parts: Iterable[StageSums]
) -> Curvature:
    kept, row_weights = [], np.zeros(design.n)
    for rows, stages, sums in parts:
        kept.append((rows, stages, sums[SS : FF + 1].copy()))
        row_weights[rows] = np.add.reduceat(sums[SS], stages.first[:-1])

    def rest(x: Array) -> Array:
        x, scores, total = np.array(x), design.scores(x), Total(design, direction)
        times = direction.times(x)
        for rows, stages, (ss, sf, fs, ff) in kept:
            checkpoint()
            s, f = project(stages, scores[rows], x, times)
            total.add(rows, stages, ss * s + sf * f, fs * s + ff * f)
        return total.vector(less=row_weights * scores)

    return Curvature(design, diagonal, row_weights, rest=rest)
