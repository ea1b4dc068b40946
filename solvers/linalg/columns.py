"""The mean, variance and range of each column, in one pass and without copying the matrix."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from solvers.arrays import Array, Matrix, chunks
from solvers.linalg.passes import BLOCK_CELLS, blocks_of, in_parts

# The least and the greatest value of each column.
Extremes: TypeAlias = tuple[Array, Array]


class ColumnMoments(NamedTuple):
    mean: Array
    variance: Array  # exactly 0 for a constant column
    # Only a thorough pass over dense rows gives these.
    scatter: Array | None = None  # (m, m) Σ (x − mean)(x − mean)ᵀ
    crossed: Array | None = None  # (k, m) Σ value · (x − mean), for each of k arrays of values
    extremes: Extremes | None = None


def column_moments(
    X: Matrix, thorough: bool = False, values: Sequence[Array] = ()
) -> ColumnMoments:
    """A `thorough` pass takes all that a solve will want, while each block is in the cache."""
    if not isinstance(X, np.ndarray):
        return _sparse_moments(X)
    n, m = X.shape
    # Summing about a point near the mean avoids cancellation, and leaves constants exactly 0.
    origin = X[0] + (X[: max(2, min(64, 4096 // m))] - X[0]).mean(axis=0)
    values = values if thorough else ()

    def add_up(part: slice) -> tuple[Array, Array, "_Range"]:
        blocks = blocks_of(part, m, 768 if thorough else 1)
        size = blocks[0].stop - part.start
        buffer, factors = np.empty_like(X, shape=(size, m)), np.ones((1 + len(values), size))
        sums, products = np.zeros((len(factors), m)), np.zeros((m, m) if thorough else m)
        seen = _Range(m)
        for rows in blocks:
            count = rows.stop - rows.start
            if thorough:
                seen.take(X[rows])
            block = np.subtract(X[rows], origin, out=buffer[:count])
            for factor, each in zip(factors[1:], values, strict=True):
                factor[:count] = each[rows]
            sums += factors[:, :count] @ block
            products += block.T @ block if thorough else np.einsum("ij,ij->j", block, block)
        return sums, products, seen

    part_sums, part_products, ranges = zip(*in_parts(add_up, n, m), strict=True)
    sums, products = sum(part_sums[1:], part_sums[0]), sum(part_products[1:], part_products[0])
    offset = sums[0] / n
    if not thorough:
        return ColumnMoments(origin + offset, np.maximum(products / n - offset**2, 0))
    products -= np.outer(sums[0], offset)
    crossed = sums[1:] - np.outer([each.sum() for each in values], offset)
    variance = np.maximum(products.diagonal() / n, 0)
    return ColumnMoments(origin + offset, variance, products, crossed, _joined(ranges))


def dense_extremes(X: Array) -> Extremes:
    n, m = X.shape
    if X.size <= BLOCK_CELLS and n:
        return X.min(axis=0), X.max(axis=0)
    if X.strides[0] < X.strides[1] and n:
        low, high = np.empty(m), np.empty(m)
        for columns in chunks(m, n, BLOCK_CELLS):
            low[columns], high[columns] = X[:, columns].min(axis=0), X[:, columns].max(axis=0)
        return low, high

    def scan(part: slice) -> _Range:
        seen = _Range(m)
        for rows in blocks_of(part, m):
            seen.take(X[rows])
        return seen

    return _joined(in_parts(scan, n, m))


class _Range:
    """The extremes so far. numpy is slow along short rows, so several are laid side by side."""

    def __init__(self, width: int) -> None:
        shape = max(1, 1024 // width), width
        self.low, self.high = np.full(shape, np.inf), np.full(shape, -np.inf)

    def take(self, block: Array) -> None:
        whole = len(block) - len(block) % len(self.low) if block.flags.c_contiguous else 0
        if whole:
            self._widen(block[:whole].reshape(-1, *self.low.shape))
        if whole < len(block):
            self._widen(block[whole:])

    def _widen(self, rows: Array) -> None:
        np.minimum(self.low, rows.min(axis=0), out=self.low)
        np.maximum(self.high, rows.max(axis=0), out=self.high)


def _joined(ranges: Sequence[_Range]) -> Extremes:
    lows, highs = [each.low for each in ranges], [each.high for each in ranges]
    return np.min(lows, axis=(0, 1)), np.max(highs, axis=(0, 1))


def weighted_moments(X: Matrix, weights: Array) -> ColumnMoments:
    """As if each row were repeated as often as its weight says."""
    (n, m), shares = X.shape, weights / weights.sum()
    mean = X.T @ shares
    if isinstance(X, np.ndarray):
        parts = (shares[rows] @ (X[rows] - mean) ** 2 for rows in chunks(n, m, BLOCK_CELLS))
        return _without_rounding(mean, np.asarray(sum(parts)))
    of_cell = np.repeat(shares, np.diff(X.indptr))
    squares = np.bincount(X.indices, of_cell * (X.data - mean[X.indices]) ** 2, m)
    full = np.bincount(X.indices, of_cell > 0, m) == np.count_nonzero(shares)
    zeros = np.where(full, 0, 1 - np.bincount(X.indices, of_cell, m))
    return _without_rounding(mean, squares + zeros * mean**2)


def _sparse_moments(X: Matrix) -> ColumnMoments:
    n, m = X.shape
    mean = X.T @ np.ones(n) / n
    squares = np.bincount(X.indices, (X.data - mean[X.indices]) ** 2, m)
    variance = (squares + (n - np.bincount(X.indices, minlength=m)) * mean**2) / n
    return _without_rounding(mean, variance)


def _without_rounding(mean: Array, variance: Array) -> ColumnMoments:
    """What is left of a constant column is the rounding of its mean."""
    return ColumnMoments(mean, np.where(variance > (1e-11 * mean) ** 2, variance, 0))
