"""What the kernels take and give. This module alone does not load numba."""

from typing import NamedTuple

from solvers.arrays import Array, Indices

# With unequal prices, a row's sets of switches that no cheaper set beats are kept up to this many.
MOST_SWITCH_SETS = 512
# The kernels' number for each loss. With PLAIN, the sums are plain means and LOSS is squared.
KINDS, PLAIN = {"squared": 0, "logistic": 1, "smooth_hinge": 2}, 3
# The columns of `Sums.rows`. BEND is the loss's curvature, and CROSSING the a that changes a label.
LOSS, SLOPE, SLOPE_SQUARED, BEND, BEND_GAIN, BEND_GAIN_SQUARED, GAIN, EFFORT = range(8)
CROSSING, THINNED = 8, 9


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

    rows: Array  # (r, 10)
    inside: Array  # (r, q) the moves of numbers that stop short of their bound
    at_bound: Array  # (r, q)
    switched: Array  # (r, J)
