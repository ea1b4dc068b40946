"""The rows' terms in the learner's cost and its derivatives, where they move along v."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, in_full
from solvers.game.losses import Loss
from solvers.kernels.layout import GOALS, KINDS
from solvers.reduced.evaluator import LABEL_SHARE, Goal
from solvers.response.reaction import Reaction


class Terms(NamedTuple):
    """Each is (n,), averaged over c. A suffix marks a derivative in s, ρ or log τ."""

    loss: Array
    slope_squares: Array
    g: Array
    h: Array
    g_s: Array
    h_rho: Array
    g_rho: Array
    h_s: Array
    # Only the path needs these.
    g_tau: Array | None = None
    h_tau: Array | None = None


def mean_terms(goal: Goal, loss: Loss, moved: Reaction, mass: Array, y: Array, rho: float) -> Array:
    """(q, r): the fields of `Terms`."""
    from solvers.kernels.losses import losses_at
    from solvers.kernels.terms import average_terms

    shape = moved.score.shape
    losses, out = np.empty((3, *shape)), np.empty((len(Terms._fields), len(y)))
    losses_at(
        KINDS[loss.name], moved.score.ravel(), in_full(y, shape).ravel(), *losses.reshape(3, -1)
    )
    parts = moved.amount, moved.score_s, moved.amount_s, moved.score_ss
    amount, score_s, amount_s, score_ss = (in_full(each, shape) for each in parts)
    capped = np.zeros(shape, bool) | (False if moved.capped is None else moved.capped)
    # As in `slope_squares`.
    floors, kinked = (
        (LABEL_SHARE * y * (loss.max_curvature if loss.kinks else 1)) ** 2,
        bool(loss.kinks),
    )
    moves = amount, score_s, amount_s, score_ss
    average_terms(
        GOALS[goal], rho, in_full(mass, mass.shape), losses, moves, capped, floors, kinked, out
    )
    return out if goal == "bayes_nash" else out[:-2]
