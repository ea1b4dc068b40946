"""The mean and the variance of each column, in one pass and without copying the matrix."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, Matrix, chunks

BLOCK_CELLS = 1 << 17


class ColumnMoments(NamedTuple):
    mean: Array
    variance: Array  # exactly 0 for a constant column
    scatter: Array | None = None  # (m, m) Σ (x − mean)(x − mean)ᵀ, if it was asked for


def column_moments(X: Matrix, scatter: bool = False) -> ColumnMoments:
    if not isinstance(X, np.ndarray):
        return _sparse_moments(X)
    n, m = X.shape
    # Summing about a point near the mean avoids cancellation, and leaves constants exactly 0.
    origin = X[0] + (X[: max(2, min(64, 4096 // m))] - X[0]).mean(axis=0)
    blocks = chunks(n, m, max(BLOCK_CELLS, 512 * m * scatter))
    buffer, ones = np.empty((blocks[0].stop, m)), np.ones(blocks[0].stop)
    total, products = np.zeros(m), np.zeros((m, m) if scatter else m)
    for rows in blocks:
        count = rows.stop - rows.start
        block = np.subtract(X[rows], origin, out=buffer[:count])
        total += ones[:count] @ block
        products += block.T @ block if scatter else np.einsum("ij,ij->j", block, block)
    offset = total / n
    if not scatter:
        return ColumnMoments(origin + offset, np.maximum(products / n - offset**2, 0))
    products -= np.outer(total, offset)
    return ColumnMoments(origin + offset, np.maximum(products.diagonal() / n, 0), products)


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
