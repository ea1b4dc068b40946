"""The learner's cost on rows that stay where they are."""

from collections.abc import Callable, Iterable

import numpy as np

from solvers.arrays import Array, take_rows, weighted_sum
from solvers.clock import checkpoint
from solvers.linalg.curvature import Curvature, sum_of_products
from solvers.reduced.evaluator import Evaluation, Linearization, Objective, slope_squares
from solvers.scaled_game import ScaledGame


def unmoved_objective(scaled: ScaledGame) -> Objective:
    """The cost of the ordinary fit."""
    design, loss, y, weights = (
        scaled.design,
        scaled.game.learner_loss,
        scaled.game.y,
        scaled.row_weights,
    )

    def objective(theta: Array) -> Evaluation:
        scores = design.scores(theta) if theta.any() else np.zeros(design.n)
        slope, curvature = loss.derivatives(scores, y)
        bend = weights * (curvature if theta.any() else loss.max_curvature)
        return Evaluation.penalised(
            scaled,
            theta,
            weighted_sum(weights, loss.value(scores, y)),
            design.rmatvec(weights * slope),
            weighted_sum(weights, slope_squares(loss, slope, curvature, y)),
            lambda: Linearization(Curvature(design, 2 * scaled.penalty, bend)),
        )

    return objective


def moved_objective(
    scaled: ScaledGame, parts: Callable[[], Iterable[tuple[slice, Array, Array]]]
) -> Objective:
    """The expected cost against given matrices.

    Each part is a slice of r rows, their probabilities (K, r or 1) and the moved rows (K, r, p).
    """
    loss, y = scaled.game.learner_loss, scaled.game.y

    def objective(theta: Array) -> Evaluation:
        cost, squares, gradient = 0.0, 0.0, np.zeros_like(theta)
        bends = []
        for rows, mass, moved in parts():
            checkpoint()
            scores = moved @ theta
            weights = np.broadcast_to(mass * take_rows(scaled.row_weights, rows), scores.shape)
            slope, curvature = loss.derivatives(scores, y[rows])
            cost += (weights * loss.value(scores, y[rows])).sum()
            squares += (weights * slope_squares(loss, slope, curvature, y[rows])).sum()
            gradient += np.tensordot(weights * slope, moved, 2)
            bends.append((weights * curvature)[..., None])

        def linearize() -> Linearization:
            pairs = ((bend * part[2], part[2]) for bend, part in zip(bends, parts(), strict=True))
            return Linearization(sum_of_products(scaled.design, 2 * scaled.penalty, pairs))

        return Evaluation.penalised(scaled, theta, cost, gradient, squares, linearize)

    return objective


def quadratic_objective(origin: Evaluation) -> Objective:
    """The second-order model about a point, which for a squared loss is the cost itself."""

    def objective(theta: Array) -> Evaluation:
        step = theta - origin.theta
        change = origin.linearization.curvature.dot(step)
        cost = origin.cost + float(step @ (origin.gradient + change / 2))
        gradient = origin.gradient + change
        return Evaluation(
            origin.scaled, theta, cost, gradient, origin.term_squares, lambda: origin.linearization
        )

    return objective
