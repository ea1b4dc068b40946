"""Passes over a dense matrix that is too large for the cache, at the speed of memory."""

from collections.abc import Callable
from math import inf
from typing import TypeVar

import numpy as np

from solvers.arrays import Array, chunks
from solvers.clock import allowing
from solvers.linalg.threads import over_rows

_Result = TypeVar("_Result")

# A block and a copy of it stay in the cache.
BLOCK_CELLS = 1 << 16
_LEAST_PART_CELLS, _MOST_PARTS = 1 << 20, 32
# BLAS shares out a product by its columns, which pays only where there are more than these.
_MOST_COLUMNS = 256
# From this width, reading row after row is faster than BLAS, which reads several rows at once.
_LONG_ROW = 40


def in_parts(work: Callable[[slice], _Result], rows: int, width: int) -> list[_Result]:
    """What `work` makes of each part of the rows. A time limit does not cut a pass short."""
    count = min(rows * width // _LEAST_PART_CELLS, _MOST_PARTS)
    if count < 2 or width > _MOST_COLUMNS:
        return [work(slice(0, rows))]
    with allowing(inf):
        return list(over_rows(work, chunks(rows, 1, -(-rows // count))))


def blocks_of(part: slice, width: int, least_rows: int = 1) -> list[slice]:
    size = max(least_rows, BLOCK_CELLS // width)
    return [slice(at, min(at + size, part.stop)) for at in range(part.start, part.stop, size)]


def row_products(X: Array, vector: Array) -> Array:
    """X · vector."""
    if vector.ndim > 1 or not _has_long_rows(X):
        return X @ vector
    products = np.empty(len(X))
    in_parts(lambda rows: np.vecdot(X[rows], vector, out=products[rows]), *X.shape)
    return products


def column_products(values: Array, X: Array) -> Array:
    """values · X, for values of shape (n,) or (k, n)."""
    if values.ndim == 1 and _has_long_rows(X):
        parts = in_parts(lambda rows: np.einsum("i,ij->j", values[rows], X[rows]), *X.shape)
        return np.asarray(sum(parts))
    if values.ndim == 1 or X.size <= _LEAST_PART_CELLS or X.shape[1] > _MOST_COLUMNS:
        return values @ X
    # BLAS would first copy all of X into its own layout, which it does not do with a small block.
    blocks = blocks_of(slice(0, len(X)), X.shape[1])
    return np.asarray(sum(values[..., rows] @ X[rows] for rows in blocks))


def _has_long_rows(X: Array) -> bool:
    is_large = X.size > 6 * _LEAST_PART_CELLS
    return is_large and _LONG_ROW <= X.shape[1] <= _MOST_COLUMNS and X.strides[1] == X.itemsize
