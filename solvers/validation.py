"""Checks of a game against its own adversary and constraint."""

import numpy as np

from solvers.adversaries import ADVERSARIES
from solvers.arrays import Array, Matrix, chunks
from solvers.errors import InvalidGame, either, listed
from solvers.game.game import Game
from solvers.linalg.design import is_direct
from solvers.response.box_cells import box_bounds, filled_columns, most_cells
from solvers.scaled_game import DEFAULT_BALL_SAMPLES, ScaledGame

# A ball moves each cell in its own way, and so does a box with room between 0 and a bound.
_MOST_SPARSE_CELLS = 50_000_000
# Without m x m matrices, a Newton step keeps a ball's moved rows, or the cells that a box may stop.
_MOST_WIDE_CELLS = 100_000_000


def check_adversary(game: Game) -> None:
    if game.adversary not in ADVERSARIES:
        raise InvalidGame("adversary", f"There is no such adversary. Use {listed(ADVERSARIES)}.")
    adversary, constraint = ADVERSARIES[game.adversary], game.constraint
    taken = adversary.constraints
    if constraint is not None and taken is not None and constraint.name not in taken:
        remedy = f"Remove it, or use {listed(taken)}." if taken else "Remove it."
        raise InvalidGame(
            "constraint",
            f"The {adversary.name} adversary cannot take a {constraint.name} constraint. {remedy}",
        )
    if game.prior_units not in adversary.prior_scales:
        takers = [
            name for name in ADVERSARIES if game.prior_units in ADVERSARIES[name].prior_scales
        ]
        raise InvalidGame(
            "prior_units",
            f"The {adversary.name} adversary takes no prior in {game.prior_units} units. Use "
            f"{listed(adversary.prior_scales)}, or the {listed(takers)} adversary.",
        )
    if game.moves is not None and not adversary.takes_moves:
        takers = [name for name, other in ADVERSARIES.items() if other.takes_moves]
        raise InvalidGame(
            "moves",
            f"The {adversary.name} adversary moves freely, so it takes neither valid moves nor "
            f"one-way columns. Give a reach, which brings the {listed(takers)} adversary, or use "
            "a box.",
        )
    adversary.check(game)


def check_constraint(game: Game) -> None:
    constraint = game.feasible_set
    if not constraint.rank_one and not isinstance(game.X, np.ndarray):
        n, m = game.X.shape
        cause, remedy = "A matrix ball", "a budget, which keeps the data sparse,"
        if not constraint.couples_rows:
            m = len(filled_columns(game))
            cause, remedy = "A bound other than 0", "bounds of 0 or a budget, which keep it sparse,"
        if n * m > _MOST_SPARSE_CELLS:
            raise InvalidGame(
                "constraint",
                f"{cause} makes the moved rows dense, and {n:,} x {m:,} cells are more than the "
                f"{_MOST_SPARSE_CELLS:,} allowed for sparse data. Use {remedy} or fewer features.",
            )
    if game.constraint is not None and constraint.bounds_cells:
        _check_box(game.X, *box_bounds(game))


def check_solvable(game: Game, samples: int | None) -> None:
    """What a solve needs beyond `check_constraint`."""
    if not np.any(game.learner_weights):
        raise InvalidGame("learner_weights", "All row weights are 0. Give some row a positive one.")
    constraint = game.feasible_set
    if constraint.rank_one or ADVERSARIES[game.adversary].takes_moves:
        return
    if not is_direct(game.X):
        _check_wide(game, samples)
    if constraint.norm_bound < np.inf and np.isinf(game.feature_costs).any():
        with np.errstate(all="ignore"):
            scaled = ScaledGame.for_solving(game, samples=1)
            fixed = np.sqrt(
                scaled.design.column_squares(1.0) @ (scaled.is_weight * (scaled.inverse_costs == 0))
            )
        if fixed > constraint.norm_bound:
            raise InvalidGame(
                "constraint",
                f"The immutable columns alone have a norm of {fixed:.6g}, so no moved matrix fits "
                f"in a ball of radius {constraint.norm_bound:g}. Raise the radius, or let more "
                "features move.",
            )


def _check_wide(game: Game, samples: int | None) -> None:
    (n, m), atoms = game.X.shape, game.prior.atom_count
    if not game.feasible_set.couples_rows:
        if (cells := most_cells(game)) > _MOST_WIDE_CELLS:
            raise InvalidGame(
                "constraint",
                f"With {m:,} features, a box needs each of the {cells:,} cells that it may stop in "
                "memory, and they would not fit. Use a budget, or bound fewer features.",
            )
    elif (atoms or samples or DEFAULT_BALL_SAMPLES) * n * m > _MOST_WIDE_CELLS:
        remedies = either(
            atoms is None and "a finite prior with few atoms",
            (atoms or 0) > 1 and "fewer atoms",
            "a budget",
            "fewer features",
        )
        raise InvalidGame(
            "constraint",
            f"With {m:,} features, a matrix ball needs the moved rows for every value of c in "
            f"memory, and they would not fit. Use {remedies}.",
        )


def _check_box(X: Matrix, lower: Array, upper: Array) -> None:
    parts = chunks(X.shape[0], X.shape[1], 1 << 18)
    if not isinstance(X, np.ndarray) and (lower <= 0).all() and (upper >= 0).all():
        # Only a stored entry can lie outside, so only the first such row is written out.
        strays = np.flatnonzero((X.data < lower[X.indices]) | (X.data > upper[X.indices]))[:1]
        parts = [slice(row - 1, row) for row in X.indptr.searchsorted(strays, "right").tolist()]
    for rows in parts:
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
