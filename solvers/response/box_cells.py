"""The cells that a box may stop: those at a finite distance, other than 0, from a bound."""

import numpy as np
from scipy import sparse

from solvers.arrays import Array, Indices, Mask, Matrix
from solvers.game.game import Game


def box_bounds(game: Game) -> tuple[Array, Array]:
    """Two (m,) arrays, in the user's units."""
    lower, upper = (np.full(game.X.shape[1], each, float) for each in game.feasible_set.bounds)
    return lower, upper


def filled_columns(game: Game) -> Indices:
    """The columns of which every cell may be stopped. Of the others, only stored entries may."""
    lower, upper = box_bounds(game)
    bounded = np.isfinite(lower) | np.isfinite(upper)
    filled = bounded if isinstance(game.X, np.ndarray) else _has_room(0.0, lower, upper)
    return np.flatnonzero(filled & np.isfinite(game.feature_costs))


def most_cells(game: Game) -> int:
    n, m = game.X.shape
    stored = 0 if isinstance(game.X, np.ndarray) else game.X.nnz
    return int(min(n * len(filled_columns(game)) + stored, n * m))


def stoppable_cells(
    X: Matrix, lower: Array, upper: Array, filled: Indices
) -> tuple[Indices, Indices, Array]:
    """Those of some rows, as CSR's three arrays."""
    block = X[:, filled] if len(filled) else np.empty((X.shape[0], 0))
    block = block if isinstance(block, np.ndarray) else block.toarray()
    rows, places = np.nonzero(_has_room(block, lower[filled], upper[filled]))
    columns, values = filled[places], block[rows, places]
    if not isinstance(X, np.ndarray):
        stored = sparse.coo_array(X)
        bounds = lower[stored.col], upper[stored.col]
        kept = _has_room(stored.data, *bounds) & ~_has_room(0.0, *bounds)
        rows = np.append(rows, stored.row[kept])
        order = np.argsort(rows, kind="stable")
        rows, columns = rows[order], np.append(columns, stored.col[kept])[order]
        values = np.append(values, stored.data[kept])[order]
    return np.searchsorted(rows, np.arange(X.shape[0] + 1)), columns, values.astype(float)


def _has_room(values: Array | float, lower: Array, upper: Array) -> Mask:
    return ((values > lower) & (lower > -np.inf)) | ((values < upper) & (upper < np.inf))
