"""Each row's chance of ending above a threshold, whatever the adversary and the learner's loss."""

import numpy as np

from solvers.adversaries import adversary_of
from solvers.adversaries.linear import LinearProblem
from solvers.arrays import Array, chunks
from solvers.linalg.passes import blocks_of, in_parts
from solvers.outcome import Scores
from solvers.response.box import BoxResponse
from solvers.response.reaction import c_for_amount
from solvers.scaled_game import ScaledGame
from solvers.training.figures import Attacked

_ARRAYS = 4  # of one number for each row, in use at a time


def scores_under_attack(scaled: ScaledGame, model: Attacked) -> Scores:
    """With chances where the rows have two labels."""
    y, summary = scaled.game.y, model.summary
    low, high = y.min(), y.max()
    two_labels = low < high and np.count_nonzero((y == low) | (y == high)) == len(y)
    chances = chances_above(scaled, model, (low + high) / 2) if two_labels else None
    return Scores(summary.scores_before, summary.scores_after, chances)


def chances_above(scaled: ScaledGame, model: Attacked, threshold: float) -> Array:
    (theta, summary, own), distribution = model, scaled.distribution
    if summary.chances is not None and threshold == 0:
        return summary.chances.clip(0, 1)
    before = summary.scores_before
    chances = np.zeros(len(before))
    if own is not None:
        for mass, matrix in zip(own.operator.probabilities, own.moved, strict=True):
            chances += mass * (own.operator.scores(theta, matrix) > threshold)
    elif distribution.continuous:
        # A score moves one way as c grows.
        if scaled.game.adversary == "linear":  # a step adversary's line is always at 0
            flips = distribution.chance_above(LinearProblem(scaled).crossings(theta, threshold))
            flips[summary.scores_after == before] = 0
        elif scaled.game.feasible_set.rank_one:
            flips = _flips_along_v(scaled, theta, before, threshold)
        else:
            flips = distribution.chance_above(BoxResponse(scaled, 1).crossings(theta, threshold))
        chances = np.abs(np.subtract(before > threshold, flips, out=flips), out=flips)
    else:
        c, masses = distribution.nodes()
        for atoms in chunks(len(c), len(before), 1 << 16):
            after = before + _changes(scaled, theta, c[atoms])
            chances += (masses[atoms] * (after > threshold)).sum(axis=0)
    return chances.clip(0, 1, out=chances)


def _flips_along_v(scaled: ScaledGame, theta: Array, before: Array, threshold: float) -> Array:
    """Each row's chance of crossing, from the c that takes it just to the threshold."""
    game, rho, flips = scaled.game, np.float64(scaled.rho(theta)), np.empty(len(before))

    def fill(part: slice) -> None:
        for rows in blocks_of(part, _ARRAYS):
            amounts = (before[rows] - threshold) / rho
            line = np.full(len(amounts), threshold)
            c = c_for_amount(game.adversary_loss, amounts, line, game.target[rows])
            c[~(np.abs(amounts) * np.sqrt(rho) < game.feasible_set.row_budget)] = np.inf
            flips[rows] = scaled.distribution.take(rows).chance_above(c)

    in_parts(fill, len(before), _ARRAYS)
    return flips


def _changes(scaled: ScaledGame, theta: Array, c: Array) -> Array:
    draws, effects = np.broadcast_to(c, (len(c), scaled.design.n)), theta * scaled.is_weight
    changes = adversary_of(scaled.game).score_changes(scaled, theta, [draws], effects[None])
    return np.asarray(next(changes)[0])
