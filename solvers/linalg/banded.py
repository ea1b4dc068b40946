"""Products with a sparse matrix so wide that a vector over its columns outgrows the cache."""

import numpy as np
from scipy import sparse

from solvers.arrays import Array, Matrix, chunks

_FEWEST_COLUMNS, _FEWEST_ENTRIES = 400_000, 4_000_000
_BAND_ROWS, _BAND_ENTRIES = 1 << 16, 1 << 22


class Banded:
    """CSR jumps about such a vector, and nearly every entry then waits for memory.

    A copy with each band of rows sorted by column walks through it in order, and gives the same
    sums. Each product copies one more band, so a few products pay little and none waits long.
    """

    def __init__(self, X: Matrix) -> None:
        n, m = X.shape
        each = max(X.nnz // max(n, 1), _BAND_ENTRIES // _BAND_ROWS)
        pays = m >= _FEWEST_COLUMNS and X.nnz >= _FEWEST_ENTRIES
        self._X, self._waiting = X, chunks(n, each, _BAND_ENTRIES) if pays else []
        self._transposed = X.T
        self._copy: list[np.ndarray] = []

    def times(self, weights: Array) -> Array:
        self._copy_a_band()
        return np.asarray(self._X @ weights)

    def sums(self, values: Array) -> Array:
        """values · X."""
        self._copy_a_band()
        return np.asarray((self._transposed @ values.T).T)

    def _copy_a_band(self) -> None:
        X = self._X
        if not self._waiting:
            return
        if not self._copy:
            self._copy = [np.empty_like(each) for each in (X.data, X.indices, X.indices)]
        rows, (data, row, column) = self._waiting.pop(), self._copy
        band, where = X[rows].tocsc().tocoo(), slice(X.indptr[rows.start], X.indptr[rows.stop])
        data[where], row[where], column[where] = band.data, band.row + rows.start, band.col
        if not self._waiting:
            self._X = sparse.coo_array((data, (row, column)), shape=X.shape)
            self._transposed = self._X.T
