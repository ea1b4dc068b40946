"""Names for the array types that the solvers pass around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
# One number for all rows, or an array with one for each.
PerRow: TypeAlias = float | Array
# A dense array or a scipy CSR array, which has no type information.
Matrix: TypeAlias = Any


def take_rows(value: PerRow, rows: slice | Indices) -> PerRow:
    """The part of a per-row value that belongs to `rows`."""
    return value[rows] if isinstance(value, np.ndarray) else value


def chunks(count: int, cells_each: int, cells: int = 1 << 15) -> list[slice]:
    """Slices of `count` items that hold about `cells` numbers, so temporaries stay in cache."""
    size = max(1, cells // max(1, cells_each))
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def weighted_dot(weights: PerRow, left: Array, right: Array) -> float:
    if isinstance(weights, np.ndarray):
        return float((weights * left).dot(right))
    return float(weights * left.dot(right))


def weighted_sum(weights: PerRow, values: Array) -> float:
    return float(weights @ values if isinstance(weights, np.ndarray) else weights * values.sum())


def in_full(values: PerRow, shape: tuple[int, ...]) -> Array:
    """Contiguous and writable, since a kernel is compiled anew for every other kind of array."""
    if isinstance(values, np.ndarray) and values.shape == shape and values.flags.carray:
        return values.astype(float, copy=False)
    full = np.empty(shape)
    full[...] = values
    return full
