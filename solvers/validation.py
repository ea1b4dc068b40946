"""Checks of a game against its own adversary and constraint."""

import numpy as np

from solvers.adversaries import ADVERSARIES
from solvers.arrays import Matrix, chunks
from solvers.errors import InvalidGame, either, listed
from solvers.game.game import Game
from solvers.linalg.design import is_direct
from solvers.scaled_game import DEFAULT_BALL_SAMPLES, ScaledGame

# A box or a ball moves each cell in its own way, so the rows are written out in full.
_MOST_SPARSE_CELLS = 50_000_000
# Without m x m matrices, a Newton step keeps the moved rows for every value of c.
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
    if not constraint.rank_one:
        n, m = game.X.shape
        if not isinstance(game.X, np.ndarray) and n * m > _MOST_SPARSE_CELLS:
            raise InvalidGame(
                "constraint",
                f"A box or a matrix ball makes the moved rows dense, and {n:,} x {m:,} cells are "
                f"more than the {_MOST_SPARSE_CELLS:,} allowed for sparse data. Use a budget, "
                "which keeps the data sparse, or fewer features.",
            )
    if game.constraint is not None and constraint.bounds_cells:
        _check_box(
            game.X, *(np.broadcast_to(bound, game.X.shape[1]) for bound in constraint.bounds)
        )


def check_solvable(game: Game, samples: int | None) -> None:
    """What a solve needs beyond `check_constraint`."""
    if not np.any(game.learner_weights):
        raise InvalidGame("learner_weights", "All row weights are 0. Give some row a positive one.")
    constraint = game.feasible_set
    if constraint.rank_one or ADVERSARIES[game.adversary].takes_moves:
        return
    n, m = game.X.shape
    if not is_direct(game.X):
        continuous = (samples or DEFAULT_BALL_SAMPLES) if constraint.couples_rows else 6 * m
        if (game.prior.atom_count or continuous) * n * m > _MOST_WIDE_CELLS:
            atoms = game.prior.atom_count
            remedies = either(
                atoms is None and "a finite prior with few atoms",
                (atoms or 0) > 1 and "fewer atoms",
                "a budget",
                "fewer features",
            )
            raise InvalidGame(
                "constraint",
                f"With {m:,} features, a box or a matrix ball needs the moved rows for every value "
                f"of c in memory, and they would not fit. Use {remedies}.",
            )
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
