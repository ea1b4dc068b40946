"""Smooth functions of the score, tabulated on a grid and read off for every row."""

import numpy as np
from scipy.sparse import csr_array

from solvers.arrays import Array, Indices

_STENCIL = np.arange(-3, 5)
# Powers of the offset in a cell, times this, are the Lagrange weights of the stencil.
_LAGRANGE = np.linalg.inv(np.vander(_STENCIL - 0.5, increasing=True))


class ScoreGrid:
    """Even in asinh(s): fine where the losses bend, and short however far the outliers lie."""

    def __init__(self, scores: Array, level: int) -> None:
        spacing = 0.2 / 2**level
        self._position = np.arcsinh(scores) / spacing
        self._first = int(np.floor(self._position.min())) + int(_STENCIL[0])
        last = int(np.floor(self._position.max())) + int(_STENCIL[-1])
        self.points: Array = np.sinh(spacing * np.arange(self._first, last + 1))

    def read(self, table: Array, group: Indices | None) -> Array:
        """Each row's values (q, n), from a table (q, G · points) that lists group after group."""
        rows, width = len(self._position), len(_STENCIL)
        cell = np.floor(self._position)
        powers = np.empty((width, rows))
        powers[0], powers[1] = 1, self._position - cell - 0.5
        for k in range(2, width):
            np.multiply(powers[k - 1], powers[1], out=powers[k])
        column = (cell - self._first).astype(np.int32)
        if group is not None:
            column += group * len(self.points)
        columns = (column[:, None] + _STENCIL.astype(np.int32)).ravel()
        starts = np.arange(0, width * rows + 1, width, dtype=np.int32)
        weights = csr_array(
            ((powers.T @ _LAGRANGE).ravel(), columns, starts), (rows, table.shape[1])
        )
        return np.asarray(weights @ table.T).T
