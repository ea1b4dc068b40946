"""Moved rows written out in full, for the constraints under which a move is not rank one."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

from solvers.arrays import Array, Mask
from solvers.response.reaction import Reaction


class MovedRows(NamedTuple):
    """K values of c against r rows."""

    atoms: slice
    rows: slice
    c: Array  # (K, r) or (K, 1)
    mass: Array  # (K, r) or (K, 1)
    reaction: Reaction  # (K, r)
    unmoved: Array  # (r, p)
    moved: Array  # (K, r, p)
    # (K, r or 1, p): how much of a further move each coordinate takes. 0 or 1 in a box.
    freedom: Array
    rho: Array  # (K, r or 1): ρ over the coordinates that are still free
    # Under a ball: (K,) whether it binds.
    binding: Mask | None = None


# From θ and τ to all the moved rows, a block at a time.
Response: TypeAlias = Callable[[Array, float], Iterator[MovedRows]]
