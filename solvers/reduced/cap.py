"""The cap on the clean loss, and the augmented Lagrangian that charges for breaking it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from solvers.arrays import Array, weighted_sum
from solvers.reduced.evaluator import (
    AttackSummary,
    Evaluation,
    Evaluator,
    Goal,
    Linearization,
    Objective,
    slope_squares,
)
from solvers.scaled_game import ScaledGame


class Cap:
    """The θ whose loss on unmoved rows is at most `limit`: a convex set around the ordinary fit."""

    def __init__(self, scaled: ScaledGame, ordinary: Array) -> None:
        assert scaled.game.max_clean_loss is not None
        self.scaled, self._ordinary = scaled, ordinary
        self.ordinary_loss = self.loss(ordinary)
        self.limit = (1 + scaled.game.max_clean_loss) * self.ordinary_loss

    def loss(self, theta: Array) -> float:
        return self.loss_of(self.scaled.design.scores(theta))

    def loss_of(self, scores: Array) -> float:
        game = self.scaled.game
        return weighted_sum(self.scaled.row_weights, game.learner_loss.value(scores, game.y))

    def gradient(self, theta: Array) -> Array:
        scaled = self.scaled
        slope, _ = scaled.game.learner_loss.derivatives(scaled.design.scores(theta), scaled.game.y)
        return scaled.design.rmatvec(scaled.row_weights * slope)

    def allows(self, theta: Array) -> bool:
        return self.loss(theta) <= self.limit

    def inside(self, theta: Array) -> Array:
        """θ if the cap allows it, and else the last point allowed on the way there."""
        if self.allows(theta):
            return theta
        way = theta - self._ordinary

        def excess(length: float) -> float:
            return min(self.loss(self._ordinary + length * way), 2 * self.limit + 1) - self.limit

        # With a cap of 0 the ordinary fit is a root too, so look for a point with room first.
        nearer = (0.5**halvings for halvings in range(1, 40))
        low = next((length for length in nearer if excess(length) < 0), 0.0)
        root = brentq(excess, low, 1, xtol=1e-15, disp=False) if low and excess(1) > 0 else low
        for retreat in np.logspace(-13, 0, 14):
            if self.allows(found := self._ordinary + root * (1 - retreat) * way):
                return np.asarray(found)
        return self._ordinary


@dataclass(frozen=True)
class Surcharge:
    """(μ² − price²) / (2·stiffness), where μ = max(0, price + stiffness·(clean loss − aim)).

    Its gradient is μ times the clean loss's, so μ is the multiplier of the cap.
    """

    cap: Cap
    aim: float  # just under the limit, so that what comes close to it is allowed
    price: float
    stiffness: float

    def multiplier(self, loss: float) -> float:
        return max(0.0, self.price + self.stiffness * (loss - self.aim))

    def cost(self, loss: float) -> float:
        excess = max(loss - self.aim, -self.price / self.stiffness)
        return excess * (self.price + self.stiffness * excess / 2)

    def added_to(self, point: Evaluation) -> Evaluation:
        scaled, y, loss = point.scaled, point.scaled.game.y, point.scaled.game.learner_loss
        scores, weights = scaled.design.scores(point.theta), scaled.row_weights
        clean = self.cap.loss_of(scores)
        cost, multiplier = point.cost + self.cost(clean), self.multiplier(clean)
        if not multiplier:
            return replace(point, cost=cost)
        slope, bend = loss.derivatives(scores, y)
        normal = scaled.design.rmatvec(weights * slope)
        squares = weighted_sum(weights, slope_squares(loss, slope, bend, y)) / loss.max_curvature

        def linearize() -> Linearization:
            curvature = point.linearization.curvature
            own = 0.0 if curvature.row_weights is None else curvature.row_weights
            curvature = replace(curvature, row_weights=own + multiplier * weights * bend)
            return Linearization(curvature.plus(self.stiffness * normal[None], normal[None]))

        # The terms are counted at the price, lest a point far outside seem nearly stationary.
        terms = point.term_squares + min(multiplier, self.price) ** 2 * squares
        gradient = point.gradient + multiplier * normal
        return Evaluation(scaled, point.theta, cost, gradient, terms, linearize, point.choices)

    def on(self, objective: Objective) -> Objective:
        return lambda theta: self.added_to(objective(theta))


@dataclass(frozen=True)
class SurchargedEvaluator:
    """The leader's cost bears the surcharge. All else is the plain evaluator's."""

    plain: Evaluator
    surcharge: Surcharge

    def at(self, theta: Array, goal: Goal, tau: float = 1.0) -> Evaluation:
        point = self.plain.at(theta, goal, tau)
        return self.surcharge.added_to(point) if goal == "stackelberg" else point

    def against_response_to(self, theta: Array) -> Objective:
        return self.plain.against_response_to(theta)

    def summary(self, theta: Array) -> AttackSummary:
        return self.plain.summary(theta)
