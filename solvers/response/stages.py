"""Linear algebra on the stages of rows under a box, without writing the moved rows out."""

import numpy as np
from scipy import sparse

from solvers.arrays import Array, Indices, Mask, Matrix
from solvers.kernels.layout import Stages
from solvers.scaled_game import ScaledGame


class Direction:
    """v, over the p columns and the two that stand for a row's last stage."""

    def __init__(self, scaled: ScaledGame, theta: Array) -> None:
        self.theta, self.v = np.array(theta), scaled.inverse_costs * theta
        self.pace = np.concatenate([self.v, [1.0, 1.0]])
        unbounded = np.isinf(scaled.bounds)
        # (2, p): the columns that no bound stops, for a positive and a negative a, and f there.
        self.open: Mask = np.where(self.v > 0, unbounded, unbounded[::-1]) | (self.v == 0)
        self.last: Array = self.open * self.v

    def times(self, x: Array) -> Array:
        """What each of the p + 2 columns adds to f·x."""
        return np.append(self.v * x, self.last @ x)

    def of_free(self, free: Array) -> Array:
        """From sums over the p + 2 columns, the sum in each of the p while it is free."""
        return np.asarray(free[:-2] + free[-2:] @ self.open)

    def unfolded(self, matrix: Array) -> Array:
        """(k, p) from (k, p + 2)."""
        return matrix[:, :-2] + matrix[:, -2:] @ self.last


def project(stages: Stages, scores: Array, x: Array, times: Array) -> tuple[Array, Array]:
    """s·x and f·x, given the unmoved rows' `scores` under x, and `Direction.times` of it."""
    from solvers.kernels import stages as kernels

    on_s, on_f = np.empty((2, len(stages.column)))
    kernels.project(stages, scores, x, times, on_s, on_f)
    return on_s, on_f


def combine(stages: Stages, on_s: Array, on_f: Array) -> tuple[Array, Array, Array]:
    """Σ on_s · s + on_f · f for each row, in the three parts that the kernel describes."""
    from solvers.kernels import stages as kernels

    rows, (stopped, free) = np.empty(len(stages.first) - 1), np.empty((2, len(stages.column)))
    kernels.combine(stages, on_s, on_f, rows, stopped, free)
    return rows, stopped, free


def changes(stages: Stages, direction: Direction, on_s: Array, on_f: Array) -> Matrix:
    """(r, p + 2) sparse: the same sums, less their multiples of the unmoved rows."""
    _, stopped, free = combine(stages, on_s, on_f)
    values = stopped + free * direction.pace[stages.column]
    shape = len(stages.first) - 1, len(direction.pace)
    return sparse.csr_array((values, stages.column, stages.first), shape=shape)


def written_out(
    stages: Stages, direction: Direction, unmoved: Array, chosen: Indices
) -> tuple[Array, Array]:
    """s and f of the `chosen` stages, both (len(chosen), p)."""
    first, column, reach = stages
    (count, p), lasts = unmoved.shape, first[1:] - 1
    owners = np.repeat(np.arange(count), np.diff(first))
    # The stage that each cell stops at the end of: none, or one before all, unless it is listed.
    stops, lost = np.empty((count, p + 2), np.intp), np.zeros((count, p + 2))
    stops[:, :p] = np.where(direction.open, len(column), -1)[column[lasts] - p]
    stops[owners, column], lost[owners, column] = np.arange(len(column)), reach
    rows = owners[chosen]
    free = stops[rows, :p] >= chosen[:, None]
    return np.where(free, unmoved[rows], (unmoved - lost[:, :p])[rows]), free * direction.v
