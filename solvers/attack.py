"""How the adversary moves rows against a fitted model, in the user's units."""

import numpy as np

from solvers.adversaries import adversary_of, reduced_problem
from solvers.adversaries.attacks import Attack
from solvers.arrays import Array
from solvers.errors import InvalidGame, overflow
from solvers.game.distribution import Distribution
from solvers.game.game import Game
from solvers.game.priors import Point
from solvers.outcome import Model
from solvers.reduced.evaluator import AttackSummary
from solvers.reduced.problem import FINEST_LEVEL, ReducedProblem
from solvers.scaled_game import ScaledGame
from solvers.training.chances import chances_above
from solvers.training.figures import Attacked
from solvers.validation import check_adversary, check_constraint


def attack(
    game: Game,
    model: Model,
    *,
    atom: int | None = None,
    c: float | None = None,
    threshold: float | None = None,
) -> Attack:
    """The best response on the rows of `game`: in expectation, at one atom, or at one c."""
    check_adversary(game)
    check_constraint(game)
    with np.errstate(all="ignore"):
        scaled, theta = ScaledGame.of_model(game, model)
        if c is not None:
            scaled = scaled.with_distribution(Distribution(Point(c), scaled.distribution.weights))
        elif atom is not None:
            scaled = scaled.with_distribution(
                Distribution(Point(_atom(scaled.distribution, atom, scaled.design.n)))
            )
        summary = _accurate_summary(reduced_problem(scaled), theta)
        result = adversary_of(game).attack(scaled, theta, summary)
        if not np.isfinite([summary.scores_after.sum(), result.shift_moments()[0].sum()]).all():
            raise overflow()
        if threshold is not None:
            result.chances = chances_above(scaled, Attacked(theta, summary), threshold)
    return result


def _accurate_summary(reduced: ReducedProblem, theta: Array) -> AttackSummary:
    """The attack's summary, with the quadrature refined until the moved scores converge."""
    summary = reduced.fine.summary(theta)
    while reduced.scaled.distribution.continuous and reduced.level < FINEST_LEVEL:
        reduced.level += 1
        previous, summary = summary, reduced.fine.summary(theta)
        scale = np.abs(summary.scores_before).max() + np.abs(summary.scores_after).max()
        if not np.abs(summary.scores_after - previous.scores_after).max() > 1e-9 * scale:
            break
    return summary


def _atom(distribution: Distribution, atom: int, rows: int) -> Array:
    if distribution.continuous:
        raise InvalidGame("atom", "A continuous prior has no atoms. Give a value of c instead.")
    values = distribution.nodes()[0]
    if not 0 <= atom < len(values):
        raise InvalidGame("atom", f"The atoms are numbered from 0 to {len(values) - 1}.")
    return np.array(np.broadcast_to(values[atom], rows))
