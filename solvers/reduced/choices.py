"""The corners that all rows share: every row that lies about a column tells the same, best lie."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, Indices


class Choices(NamedTuple):
    """A choice is a switch and the way that its rows push. Each array has an entry for an option.

    The cost rises with the worth of a choice's best option, so it has a corner where two are tied.
    Where several ties compete for a row's spare effort, the pulls are only close.
    """

    choice: Indices
    feature: Indices
    taken: Array  # 1 for the option that rows take, and 0 for the others
    shortfalls: Array  # of its worth, against the best one's
    pulls: Array  # the slope of the cost in the best worth
    terms: Array  # what it would add to its feature's gradient, if it were taken

    def mixed(self, gradient: Array, shares: Array) -> Array:
        """The gradient if rows took the options in these shares."""
        changes = self.terms * (shares - self.taken) * (self.pulls > 0)
        return gradient + np.bincount(self.feature, changes, len(gradient))

    def shortfall(self, shares: Array) -> float:
        """By how much the cost would then be lower."""
        return float(np.maximum(self.pulls, 0) @ (self.shortfalls * shares))
