"""What the kernels take and give. This module alone does not load numba."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, Indices

# With unequal prices, a row's sets of switches that no cheaper set beats are kept up to this many.
MOST_SWITCH_SETS = 512
# The kernels' number for each loss. With PLAIN, the sums are plain means and LOSS is squared.
KINDS, PLAIN = {"squared": 0, "logistic": 1, "smooth_hinge": 2}, 3
# The columns of `Sums.rows`. BEND is the loss's curvature, and CROSSING the a that changes a label.
LOSS, SLOPE, SLOPE_SQUARED, BEND, BEND_GAIN, BEND_GAIN_SQUARED, GAIN, EFFORT = range(8)
# SPARE is the weight of the draws at which a row could pay for one more switch and lose nothing.
CROSSING, SPARE, THINNED = 8, 9, 10


class Options(NamedTuple):
    """Of r rows with q numbers and J switches. The moves answer one model and are judged by one."""

    sign: float  # 1 if these rows want a higher score, and −1 for a lower one
    slopes: Array  # (q,) the gain of a unit of each number
    room: Array  # (r, q) how far it may go
    gains: Array  # (r, J)
    prices: Array  # (J,)
    same_price: Indices  # (J,) the first switch with each one's price
    judged_scores: Array  # (r,)
    judged_slopes: Array
    judged_gains: Array


class Sums(NamedTuple):
    """Expectations. Moves are weighted by the slope of the loss."""

    rows: Array  # (r, 11)
    inside: Array  # (r, q) the moves of numbers that stop short of their bound
    at_bound: Array  # (r, q)
    switched: Array  # (r, J)


class Stages(NamedTuple):
    """Rows under a box, one after another. Each stage of a row ends when one more cell stops.

    In a stage the row is s − a f, where s has the stopped cells at their bounds and f is v on the
    free ones. The last stage never ends. Its column, p or p + 1, stands for all the cells that no
    bound stops if a is positive or negative.
    """

    first: Indices  # (r + 1,) each row's first stage
    column: Indices  # of the cell that stops
    reach: Array  # what that cell has then lost


class Course(NamedTuple):
    """What each stage does to a row's score."""

    base: Array  # s·θ
    rho: Array  # f·θ
    amount: Array  # the a at which it ends
    end: Array  # the c at which it ends


class Moves(NamedTuple):
    """For each node, the stage that it falls in and the fields of its `Reaction`."""

    stage: Indices
    score: Array
    amount: Array
    score_s: Array
    amount_s: Array
    score_ss: Array
    slope: Array


# A stage adds S · s + F · f to the gradient, SS · s sᵀ + SF · s fᵀ + FS · f sᵀ + FF · f fᵀ to its
# derivative in θ, and S_TAU · s + F_TAU · f to that in log τ.
S, F, SS, SF, FS, FF, S_TAU, F_TAU = range(8)
GOALS = {"bayes_nash": 0, "stackelberg": 1, "refit": 2}


class Scratch(NamedTuple):
    """Room for one row's working."""

    path: Array  # as in `paths`
    keys: Array  # for sorting
    order: Indices
    sets: Array  # as in `step`, like the next two
    tree: Indices
    chosen: Indices
    nodes: Array  # (7, K)

    @classmethod
    def of(cls, rows: Options, nodes: int = 0) -> "Scratch":
        events = len(rows.slopes) + len(rows.prices) + 2
        return cls(
            np.empty((events, 8)),
            np.empty(events),
            np.empty(events, np.intp),
            np.empty((2, 2 * MOST_SWITCH_SETS, 3)),
            np.empty((len(rows.prices) * MOST_SWITCH_SETS + 1, 3), np.intp),
            np.empty((3, max(nodes, MOST_SWITCH_SETS)), np.intp),
            np.empty((7, nodes)),
        )
