"""Cut, join and measure dense and sparse matrices alike, copying as little as possible."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from counterplay.tables.columns import Rows
from solvers.arrays import Array, Indices, Matrix, chunks
from solvers.linalg.columns import Extremes, dense_extremes

_CACHED_CELLS = 65_536


def select(matrix: Matrix, rows: Rows, slots: Indices) -> Matrix:
    """A view of a dense matrix where the rows are a slice and the slots are adjacent."""
    is_dense = isinstance(matrix, np.ndarray)
    if len(slots) and (np.diff(slots) == 1).all():
        if len(slots) < matrix.shape[1]:
            matrix = matrix[:, slots[0] : slots[-1] + 1]
    elif is_dense and not isinstance(rows, slice):
        return matrix[np.ix_(rows, slots)]
    else:
        matrix = matrix[:, slots]
        if not is_dense:
            matrix.sort_indices()
    return matrix if isinstance(rows, slice) and rows == slice(None) else matrix[rows]


def rows_with_gaps(block: Matrix) -> NDArray[np.bool_]:
    if isinstance(block, np.ndarray):
        return np.asarray(np.isnan(block).any(axis=1))
    gaps = np.zeros(block.shape[0], dtype=bool)
    entries = np.flatnonzero(np.isnan(block.data))
    gaps[np.searchsorted(block.indptr, entries, side="right") - 1] = True
    return gaps


def filled(block: Matrix, values: Array) -> Matrix:
    """A copy in which each column's missing values are its entry of `values`."""
    if isinstance(block, np.ndarray):
        return np.where(np.isnan(block), values, block)
    block = block.copy()
    gaps = np.isnan(block.data)
    block.data[gaps] = values[block.indices[gaps]]
    return block


def column_means(block: Matrix, gaps: NDArray[np.int64]) -> Array:
    """The mean of the values that are there, given how many each column lacks."""
    rows, width = block.shape
    complete = filled(block, np.zeros(width)) if gaps.any() else block
    # Dividing before summing keeps values near the largest float from overflowing.
    return np.asarray(np.full(rows, 1 / rows) @ complete * (rows / np.maximum(rows - gaps, 1)))


def indicators(codes: NDArray[np.int32], gaps: Indices, shares: Array, as_sparse: bool) -> Matrix:
    """One column for each category. The rows in `gaps` get each category's share."""
    known = np.flatnonzero(codes >= 0)
    shape = (len(codes), len(shares))
    if not as_sparse:
        block = np.zeros(shape, order="F")
        block[known, codes[known]] = 1.0
        block[gaps] = shares
        return block
    from scipy import sparse

    rows = np.concatenate([known, np.repeat(gaps, len(shares))])
    columns = np.concatenate([codes[known], np.tile(np.arange(len(shares)), len(gaps))])
    values = np.concatenate([np.ones(len(known)), np.tile(shares, len(gaps))])
    return sparse.csr_array((values, (rows, columns)), shape=shape)


def join(parts: Sequence[tuple[Indices, Matrix]], width: int, as_sparse: bool) -> Matrix:
    """Put each block's columns at its positions. A position that no block has is zero."""
    positions, block = parts[0]
    if len(parts) == 1 and len(positions) == width:
        return block
    rows = block.shape[0]
    if not as_sparse:
        X = np.zeros((rows, width), order="F")
        for positions, block in parts:
            X[:, positions] = block
        return X
    from scipy import sparse

    joined = sparse.hstack([sparse.csr_array(block) for _, block in parts], format="csr")
    order = np.concatenate([positions for positions, _ in parts]).astype(joined.indices.dtype)
    X = sparse.csr_array((joined.data, order[joined.indices], joined.indptr), shape=(rows, width))
    X.sort_indices()
    return X


def some_rows(count: int, most: int) -> Indices:
    """A sample in order, which is the same every time."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False, shuffle=False))


def by_column(X: Matrix, columns: Indices) -> Matrix:
    """Some columns, in the form from which `dense_column` is quick."""
    return X[:, columns] if isinstance(X, np.ndarray) else X[:, columns].tocsc()


def dense_column(X: Matrix, at: int) -> Array:
    return np.asarray(X[:, at] if isinstance(X, np.ndarray) else X[:, [at]].toarray()[:, 0])


def extremes(X: Matrix) -> Extremes:
    """The least and the greatest value of each column, from one pass over memory."""
    if isinstance(X, np.ndarray):
        return dense_extremes(X)
    rows, width = X.shape
    low, high = np.full(width, np.inf), np.full(width, -np.inf)
    has_zero = np.bincount(X.indices, minlength=width) < rows
    low[has_zero] = high[has_zero] = 0
    np.minimum.at(low, X.indices, X.data)
    np.maximum.at(high, X.indices, X.data)
    return low, high


def count_between(X: Matrix, low: Array, high: Array, columns: Indices | None = None) -> Indices:
    """How many values of each column lie strictly between its bounds. `columns` need a dense X."""
    if not isinstance(X, np.ndarray):
        inside = (X.data != 0) & (low[X.indices] < X.data) & (X.data < high[X.indices])
        zeros = X.shape[0] - count_nonzero(X)
        stored = np.bincount(X.indices[inside], minlength=len(low))
        return np.asarray(stored + zeros * ((low < 0) & (high > 0)))
    counts = np.zeros(len(low), dtype=np.intp)
    for rows in chunks(len(X), len(low), _CACHED_CELLS):
        block = X[rows] if columns is None or len(columns) == X.shape[1] else X[rows, columns]
        if (inside := (low < block) & (block < high)).any():
            counts += inside.sum(axis=0)
    return counts


def count_nonzero(X: Matrix) -> Indices:
    if isinstance(X, np.ndarray):
        return np.asarray(np.count_nonzero(X, axis=0))
    return np.bincount(X.indices[X.data != 0], minlength=X.shape[1])
