"""The scalar problem that each row solves: how far to move along its cheapest direction."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, Mask, PerRow, in_full
from solvers.game.game import Game
from solvers.game.losses import Loss


class Reaction(NamedTuple):
    """For each value of c and each row. Derivatives are in the unmoved score s."""

    score: Array  # u = s − a ρ
    amount: Array  # a
    score_s: Array
    amount_s: Array
    score_ss: Array
    slope: Array  # of the adversary's loss at u, where no budget binds
    capped: Mask | None = None  # where a budget binds


def react(
    loss: Loss, start: Array, rho: PerRow, c: Array, target: PerRow, budget: float = np.inf
) -> Reaction:
    """Solve a = (c/2) · slope(s − a ρ), and hold |a| √ρ within the budget."""
    half = c / 2
    step_size = half * rho
    score, slope, curvature, third = loss.prox(start, step_size, target)
    score_s = in_full(1 / (1 + step_size * curvature), score.shape)
    amount, amount_s = half * slope, half * curvature * score_s
    score_ss = -(step_size * score_s) * third * score_s**2
    if budget == np.inf:
        return Reaction(score, amount, score_s, amount_s, score_ss, slope)
    most = budget / np.sqrt(np.maximum(rho, 1e-300))
    capped = np.abs(amount) > most
    amount = np.clip(amount, -most, most)
    free = ~capped
    score = np.where(capped, start - amount * rho, score)
    score_s = np.where(capped, 1.0, score_s)
    return Reaction(score, amount, score_s, amount_s * free, score_ss * free, slope, capped)


def c_for_amount(loss: Loss, amount: Array, score: Array, target: PerRow) -> Array:
    """The c at which a row moves by `amount` and ends at `score`; infinite if there is none."""
    c = 2 * amount / loss.derivatives(score, target)[0]
    return np.where(c > 0, c, np.inf)


def kink_scores(game: Game, y: Array, target: Array) -> Array:
    """(B, n) scores at which either loss has a kink."""
    scores = [margin * y for margin in game.learner_loss.kinks]
    scores += [margin * target for margin in game.adversary_loss.kinks]
    return np.array(scores).reshape(-1, len(y))


def adversary_costs(
    loss: Loss, moved: Reaction, c: Array, mass: Array, target: PerRow, mean_c: PerRow
) -> Array:
    """Each row's expected c · loss.

    Quadrature misses the part of a heavy tail that carries the mean of c. A row that far out
    moves as it does at the last node.
    """
    values = loss.value_at_prox(moved.score, moved.slope, target)
    if moved.capped is not None:
        values = np.where(moved.capped, loss.value(moved.score, target), values)
    weighted = mass * c
    last = np.take_along_axis(values, np.broadcast_to(c, values.shape).argmax(axis=0)[None], 0)[0]
    missed = mean_c - weighted.sum(axis=0)
    costs = (weighted * values).sum(axis=0)
    return np.asarray(costs + np.where((missed > 1e-9 * mean_c) & (last > 0), missed * last, 0))
