"""The fit without an adversary."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from solvers.arrays import Array, weighted_sum
from solvers.clock import OutOfTime
from solvers.errors import SolverError, overflow
from solvers.game.losses import LOGISTIC, SQUARED
from solvers.linalg.design import Design
from solvers.linalg.metric import DenseMetric
from solvers.reduced.evaluator import Evaluation, Objective
from solvers.reduced.fixed import unmoved_objective
from solvers.scaled_game import ScaledGame
from solvers.search.descent import descend, last

# A first fit takes this many rows for each weight, if that is at most this share of the rows.
_ROWS_FOR_A_WEIGHT, _LEAST_ROWS, _MOST_SHARE = 100, 4000, 0.2
# A Hessian is kept for as long as each step with it leaves this share of the residual at most.
_FAST_FALL = 0.03


def ordinary_fit(scaled: ScaledGame, goal: float, label_sums: Array | None = None) -> Array:
    """The θ of least cost, and of least ‖w‖ among equals. `label_sums` is Zᵀ(weights · y)."""
    game, metric = scaled.game, scaled.metric
    objective = unmoved_objective(scaled)
    theta = np.zeros(scaled.design.p)
    if game.learner_loss is SQUARED and isinstance(metric, DenseMetric):
        if label_sums is None:
            label_sums = scaled.design.weighted_sums(scaled.row_weights, game.y)
        theta = metric.solve(2 * label_sums)
        theta += metric.solve(2 * label_sums - metric.unfloored @ theta)
        if metric.independence > 1e-4 and scaled.weight_norm(theta) <= scaled.radius:
            return _without_rounding(scaled, _finite(theta))
        theta = scaled.project(theta)
    _require_both_labels(scaled)
    point = _start_from_sample(scaled, objective) or objective(theta)
    with suppress(OutOfTime):
        for better in _better_points(objective, point, goal):
            _require_overlap(scaled, better.theta, better.theta - point.theta)
            point = better
    if point.residual == np.inf:
        raise overflow()
    return _without_rounding(scaled, least_among_equals(scaled, point.theta, scaled.is_weight))


def _start_from_sample(scaled: ScaledGame, objective: Objective) -> Evaluation | None:
    """The fit to some of the rows, which saves the first few passes over all of them."""
    game, design = scaled.game, scaled.design
    count = max(_ROWS_FOR_A_WEIGHT * design.p, _LEAST_ROWS)
    # Without a penalty, the sample may have no fit where the whole has one.
    if game.learner_loss is SQUARED or not game.l2 or count > _MOST_SHARE * design.n:
        return None
    # Even steps could fall in with a pattern in the order of the rows.
    rows = (np.arange(count) + np.random.default_rng(0).random(count)) * (design.n / count)
    some = game.take(np.minimum(rows.astype(np.intp), design.n - 1))
    some = replace(some, learner_weights=some.learner_weights * (design.n / count), constraint=None)
    sample = ScaledGame(some, Design(some.X, game.intercept, units=(design.center, design.spread)))
    sample.penalty = scaled.penalty
    on_sample, origin = unmoved_objective(sample), np.zeros(design.p)
    with suppress(OutOfTime, SolverError):
        start = on_sample(origin)
        point = objective(last(descend(on_sample, start, 0.01, steps=12), start).theta)
        cost_at_origin = weighted_sum(
            scaled.row_weights, game.learner_loss.value(0 * game.y, game.y)
        )
        if point.cost < cost_at_origin:
            return point
    return None


def _better_points(objective: Objective, point: Evaluation, goal: float) -> Iterator[Evaluation]:
    """Newton's method, with fewer Hessians where one costs more than several gradients."""
    design, kept = point.scaled.design, False
    is_dear = design.direct and design.n * design.p**2 > 1e6
    for better in descend(objective, point, goal):
        kept = is_dear and better.residual < _FAST_FALL * point.residual
        if kept:
            better.linearization = point.linearization
        point = better
        yield point
    if kept and point.residual > goal:
        yield from descend(objective, objective(point.theta), goal)


def fit_without_movable(scaled: ScaledGame) -> Array:
    """The ordinary fit with no weight on anything that can move."""
    movable = scaled.inverse_costs > 0
    stiff = scaled.with_l2(scaled.game.l2)
    stiff.penalty = np.where(movable, 1e13 * scaled.metric.diagonal, scaled.penalty)
    return np.where(movable, 0.0, ordinary_fit(stiff, 1e-12))


def least_among_equals(scaled: ScaledGame, theta: Array, weights: Array) -> Array:
    """The θ with the same scores and penalty, in the ball, that has the least Σ weights · θ²."""
    metric = scaled.metric
    if not (isinstance(metric, DenseMetric) and np.any(metric.ridge)):
        return theta
    roots, null = np.sqrt(weights), metric.null_space
    null = null / np.linalg.norm(null, axis=0)
    weighed = roots[:, None] * null
    left, values, right = np.linalg.svd(weighed, full_matrices=False)
    kept = values > 1e-7 * roots.max()
    least = theta - null @ ((roots * theta) @ left[:, kept] / values[kept] @ right[kept])
    return np.asarray(least if scaled.weight_norm(least) <= scaled.radius else theta)


def _without_rounding(scaled: ScaledGame, theta: Array) -> Array:
    """Movable weights that are only rounding become 0, or else their ρ would serve as a unit."""
    movable = np.where(scaled.inverse_costs > 0, theta, 0)
    noise = 1e-12 * np.sqrt(weighted_sum(scaled.row_weights, scaled.game.y**2))
    if not scaled.metric.norm(movable) <= 100 * noise:
        return theta
    # Weights can be this small in earnest, under a penalty that dwarfs the data or a tiny ball.
    pull = unmoved_objective(scaled)(theta - movable).gradient[scaled.inverse_costs > 0]
    lengths = np.sqrt(scaled.design.column_squares(scaled.row_weights))[scaled.inverse_costs > 0]
    return theta - movable if (np.abs(pull) <= noise * lengths).all() else theta


def _finite(theta: Array) -> Array:
    if not np.isfinite(theta).all():
        raise overflow()
    return theta


def _require_both_labels(scaled: ScaledGame) -> None:
    game = scaled.game
    if game.learner_loss is LOGISTIC and game.intercept:
        labels = game.y[np.broadcast_to(scaled.row_weights, game.y.shape) > 0]
        if len(labels) and labels.min() == labels.max():
            raise SolverError(
                "one_label",
                "All rows of positive weight have the same label, so the logistic loss falls for "
                "ever as the intercept grows. Give rows of both labels, or drop the intercept.",
            )


def _require_overlap(scaled: ScaledGame, theta: Array, step: Array) -> None:
    """Along a direction that raises some margins and lowers none, the cost falls for ever."""
    game = scaled.game
    if game.learner_loss is not LOGISTIC or game.l2 > 0 or scaled.radius < np.inf:
        return
    counted = np.broadcast_to(scaled.row_weights, game.y.shape) > 0
    for direction in (theta, step):
        margins = (game.y * scaled.design.scores(direction))[counted]
        if margins.max() > 1e-3 and margins.min() >= -1e-8 * margins.max():
            raise SolverError(
                "separable",
                "The features separate the two labels, in all rows or in some, so without a "
                "penalty the logistic loss falls for ever as the weights grow and there is no "
                "ordinary fit to start from. Set l2 above 0, or give the learner a ball.",
            )
