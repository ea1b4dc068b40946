"""Names for the array types that the solvers pass around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
# One number for all rows, or an array with one for each.
PerRow: TypeAlias = float | Array
# A dense array or a scipy CSR array, which has no type information.
Matrix: TypeAlias = Any


def take_rows(value: PerRow, rows: slice | Indices) -> PerRow:
    """The part of a per-row value that belongs to `rows`."""
    return value[rows] if isinstance(value, np.ndarray) else value
