"""What keeps a moved row one that a person could have submitted."""

from dataclasses import dataclass

from solvers.arrays import Array, Mask


@dataclass(frozen=True, eq=False)
class Moves:
    """Each array has an entry for every feature, in the user's units."""

    # A number stays in this range, widened to hold the row's own value. A box's bounds replace it.
    lower: Array
    upper: Array
    one_way: Array  # 1 where it may only rise, −1 where it may only fall, and otherwise 0
    flags: Mask  # numbers that flip between `lower` and `upper`, and take no value in between
    categories: tuple[range, ...] = ()  # the indicators of each text column, of which one is set
