"""What keeps a moved row one that a person could have submitted."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array, Indices, Mask


@dataclass(frozen=True, eq=False)
class Moves:
    """Each array has an entry for every feature, in the user's units."""

    # A number stays in this range, widened to hold the row's own value. A box's bounds replace it.
    lower: Array
    upper: Array
    one_way: Array  # 1 where it may only rise, −1 where it may only fall, and otherwise 0
    flags: Mask  # numbers that flip between `lower` and `upper`, and take no value in between
    # The feature that is 1 where this one's column is blank, or −1. Such a blank stays blank, and
    # no row makes one: the indicator names itself here, and never moves.
    gap_flags: Indices
    categories: tuple[range, ...] = ()  # the indicators of each text column, of which one is set

    @classmethod
    def free(cls, width: int) -> "Moves":
        far = np.full(width, np.inf)
        return cls(-far, far, np.zeros(width), np.zeros(width, bool), np.full(width, -1))

    @property
    def is_gap_flag(self) -> Mask:
        return np.asarray(self.gap_flags == np.arange(len(self.gap_flags)))
