"""Checks of a game against its own constraint."""

import numpy as np

from solvers.arena import DEFAULT_BALL_SAMPLES, Arena
from solvers.arrays import Matrix, chunks
from solvers.errors import InvalidGame
from solvers.game.constraints import Box, MatrixBall
from solvers.game.game import Game
from solvers.linalg.design import is_direct

# A box or a ball moves each cell in its own way, so the rows are written out in full.
_MOST_SPARSE_CELLS = 50_000_000
# Without m x m matrices, a Newton step keeps the moved rows for every value of c.
_MOST_WIDE_CELLS = 100_000_000


def check_constraint(game: Game) -> None:
    if isinstance(game.constraint, Box | MatrixBall):
        n, m = game.X.shape
        if not isinstance(game.X, np.ndarray) and n * m > _MOST_SPARSE_CELLS:
            raise InvalidGame(
                "constraint",
                f"A box or a matrix ball makes the moved rows dense, and {n:,} x {m:,} cells are "
                f"more than the {_MOST_SPARSE_CELLS:,} allowed for sparse data. Use a budget, "
                "which keeps the data sparse, or fewer features.",
            )
    if isinstance(game.constraint, Box):
        _check_box(game.X, *(np.broadcast_to(bound, game.X.shape[1]) for bound in game.bounds()))


def check_solvable(game: Game, samples: int | None) -> None:
    """What a solve needs beyond `check_constraint`."""
    if not np.any(game.learner_weights):
        raise InvalidGame("learner_weights", "All row weights are 0. Give some row a positive one.")
    if not isinstance(game.constraint, Box | MatrixBall):
        return
    n, m = game.X.shape
    if not is_direct(game.X):
        continuous = 6 * m if isinstance(game.constraint, Box) else samples or DEFAULT_BALL_SAMPLES
        if (game.prior.atom_count or continuous) * n * m > _MOST_WIDE_CELLS:
            raise InvalidGame(
                "constraint",
                f"With {m:,} features, a box or a matrix ball needs the moved rows for every value "
                "of c in memory, and they would not fit. Use a finite prior with few atoms, a "
                "budget, or fewer features.",
            )
    if isinstance(game.constraint, MatrixBall) and np.isinf(game.feature_costs).any():
        with np.errstate(all="ignore"):
            arena = Arena.for_solving(game, samples=1)
            fixed = np.sqrt(
                arena.design.column_squares(1.0) @ (arena.is_weight * (arena.ease == 0))
            )
        if fixed > game.constraint.radius:
            raise InvalidGame(
                "constraint",
                f"The immutable columns alone have a norm of {fixed:.6g}, so no moved matrix fits "
                f"in a ball of radius {game.constraint.radius:g}. Raise the radius, or let more "
                "features move.",
            )


def _check_box(X: Matrix, lower: Matrix, upper: Matrix) -> None:
    for rows in chunks(X.shape[0], X.shape[1], 1 << 18):
        block = X[rows] if isinstance(X, np.ndarray) else X[rows].toarray()
        outside = (block < lower) | (block > upper)
        if outside.any():
            row, column = (int(index) for index in np.argwhere(outside)[0])
            raise InvalidGame(
                "X",
                f"The value {block[row, column]:g} lies outside the adversary's box, which runs "
                f"from {lower[column]:g} to {upper[column]:g} for this feature. Widen the box or "
                "mend the value.",
                cell=(rows.start + row, column),
            )
