"""The fixed-point baseline of Großhans, Sawade, Brückner and Scheffer (2013).

Each round refits the learner against the adversary's response, expanded to first order in c.
"""

from collections.abc import Iterator

import numpy as np

from solvers.arrays import Array, PerRow, weighted_sum
from solvers.game.game import Game
from solvers.game.losses import SQUARED
from solvers.linalg.curvature import Curvature
from solvers.method import Context, Method, Step, Steps
from solvers.reduced.evaluator import Evaluation, Linearization
from solvers.reduced.problem import SHARE_OF_TOLERANCE
from solvers.scaled_game import ScaledGame
from solvers.search.descent import newton_step
from solvers.settings import Settings

_PAPER_ROUNDS = 20


def objection(game: Game, settings: Settings) -> str | None:
    if game.learner_loss is not SQUARED or game.adversary_loss is not SQUARED:
        return "needs squared losses for both players"
    if game.constraint is not None:
        return "needs an adversary without a constraint"
    return None


def rounds(context: Context, mean: PerRow, variance: PerRow) -> Iterator[Step]:
    """θ = 0, then the θ of each round, until a round changes nothing."""
    scaled, objective = context.scaled, context.reduced.objective("bayes_nash")
    theta = np.zeros(scaled.design.p)
    while True:
        residual = objective(theta).residual
        yield Step(theta, residual)
        before, theta = theta, _refit(scaled, theta, mean, variance)
        stationary = scaled.metric.norm(theta - before) < 1e-14 * scaled.metric.norm(before)
        if stationary or residual <= SHARE_OF_TOLERANCE * context.settings.tolerance:
            return


def _refit(scaled: ScaledGame, theta: Array, mean: PerRow, variance: PerRow) -> Array:
    """Rows move by −a v, where a has the mean `amounts`, and `scatter` sums its variances."""
    design, weights, rho = scaled.design, scaled.row_weights, scaled.rho(theta)
    scores, v = design.scores(theta), scaled.inverse_costs * theta
    misses, kept = scores - scaled.game.target, 1 / (1 + rho * mean)
    amounts = mean * kept * misses
    scatter = weighted_sum(weights, variance * (kept**2 * misses) ** 2)
    errors = scores - rho * amounts - scaled.game.y
    by_error, by_amount = design.rmatvec(weights * np.array([errors, amounts]))
    gradient = 2 * (by_error + (rho * scatter - weighted_sum(weights, errors * amounts)) * v)
    column = 2 * ((weighted_sum(weights, amounts**2) + scatter) * v - by_amount)
    left, right = np.array([column, -2 * v]), np.array([v, by_amount])
    if not np.isfinite(gradient.sum() + column.sum()):
        return np.full_like(theta, np.nan)
    curvature = Curvature(design, 2 * scaled.penalty, 2 * weights, None, left, right)
    point = Evaluation.penalised(
        scaled, theta, 0.0, gradient, 0.0, lambda: Linearization(curvature)
    )
    return theta + newton_step(point, curvature, 1e-12)


def _steps(context: Context) -> Steps:
    yield from rounds(context, *context.scaled.distribution.moments())
    return "baseline"


METHOD = Method("bayes_fp", "bayes_nash", _steps, objection, default_iterations=_PAPER_ROUNDS)
