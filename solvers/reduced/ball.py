"""A matrix ball, summed over the moved rows themselves.

For each row and value of c, with f = freedom · v, a change of θ changes the score by
score_s · (x̄ − a f)·dθ. The ball adds one term for each atom, since its multiplier ν follows θ too.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.clock import checkpoint
from solvers.linalg.curvature import sum_of_products
from solvers.reduced.blocks import CachedBlocks, FixedRows
from solvers.reduced.evaluator import (
    AttackSummary,
    Evaluation,
    Goal,
    Linearization,
    Objective,
    slope_squares,
)
from solvers.reduced.fixed import moved_objective
from solvers.reduced.multiplier import Multiplier
from solvers.response.ball import BallResponse, MovedRows
from solvers.response.reaction import adversary_costs
from solvers.scaled_game import ScaledGame

_ALL = slice(None)


class _WeightedLoss(NamedTuple):
    """The learner's loss on some cells; all are (K, r), and times the cells' weights."""

    block: MovedRows
    value: Array
    squares: Array
    slope: Array
    curvature: Array


class BallEvaluator:
    def __init__(self, scaled: ScaledGame) -> None:
        self._scaled, self._respond = scaled, BallResponse(scaled)

    def at(self, theta: Array, goal: Goal, tau: float = 1.0) -> Evaluation:
        if goal == "refit":
            return self.against_response_to(theta)(theta)
        scaled, leads = self._scaled, goal == "stackelberg"
        cost, squares, gradient = 0.0, 0.0, np.zeros_like(theta)
        parts = self._blocks(theta, tau)
        for block in parts():
            part = self._weighted_loss(block)
            cost += part.value.sum()
            if leads:
                squares += (part.squares * block.reaction.score_s**2).sum()
                gradient += self._leader_gradient(theta, part)
            else:
                squares += part.squares.sum()
                gradient += np.tensordot(part.slope, block.moved, 2)

        def linearize() -> Linearization:
            diagonal, tau_derivative = 2 * scaled.penalty, np.zeros_like(theta)
            terms = self._leader_terms if leads else self._nash_terms
            pairs = (
                pair
                for c in parts()
                for pair in terms(theta, self._weighted_loss(c), diagonal, tau_derivative)
            )
            return Linearization(sum_of_products(scaled.design, diagonal, pairs), tau_derivative)

        return Evaluation.penalised(scaled, theta, cost, gradient, squares, linearize)

    def against_response_to(self, theta: Array) -> Objective:
        parts = self._blocks(theta, 1.0)
        return moved_objective(self._scaled, lambda: ((_ALL, c.mass, c.moved) for c in parts()))

    def moved_rows(self, theta: Array) -> Iterator[FixedRows]:
        for block in self._respond(theta, 1.0):
            yield FixedRows.written_out(
                self._scaled, _ALL, block.mass, block.moved, block.reaction.score
            )

    def summary(self, theta: Array) -> AttackSummary:
        scaled, game, design = self._scaled, self._scaled.game, self._scaled.design
        feature_costs = np.where(scaled.inverse_costs > 0, 1 / scaled.inverse_costs, 0)
        cost, error, shifts = 0.0, 0.0, np.zeros((design.n, design.p))
        chances = np.zeros(design.n)
        for block in self._respond(theta, 1.0):
            checkpoint()
            moved, mass, change = block.reaction, block.mass, block.moved - block.unmoved
            shifts += np.tensordot(mass[:, 0], change, 1)
            cost += (mass * (change**2 @ feature_costs)).sum()
            # The block holds only some of the atoms, and no tail is missing.
            cost += adversary_costs(game.adversary_loss, moved, block.c, mass, game.target, 0).sum()
            margin, y = game.learner_loss.margin, game.y
            errors = (moved.score > 0) != (y > 0) if margin else (moved.score - y) ** 2
            error += (mass * errors).sum()
            chances += (mass * (moved.score > 0)).sum(axis=0)
        scores = design.scores(theta)
        after = scores + shifts @ theta
        return AttackSummary(cost, error / design.n, scores, after, shifts=shifts, chances=chances)

    def _blocks(self, theta: Array, tau: float) -> CachedBlocks[MovedRows]:
        return CachedBlocks(lambda: self._respond(theta, tau), lambda block: block.moved.size)

    def _weighted_loss(self, block: MovedRows) -> _WeightedLoss:
        loss, y = self._scaled.game.learner_loss, self._scaled.game.y
        scores = block.reaction.score
        weights = block.mass * self._scaled.row_weights
        slope, curvature = loss.derivatives(scores, y)
        terms = loss.value(scores, y), slope_squares(loss, slope, curvature, y), slope, curvature
        return _WeightedLoss(
            block, *(np.broadcast_to(weights * term, scores.shape) for term in terms)
        )

    def _directions(self, theta: Array, block: MovedRows) -> tuple[Array, Array]:
        """f and x̄ − a f, both (K, r, p)."""
        free = np.broadcast_to(
            block.freedom * (self._scaled.inverse_costs * theta), block.moved.shape
        )
        return free, block.moved - block.reaction.amount[..., None] * free

    def _leader_gradient(self, theta: Array, part: _WeightedLoss) -> Array:
        block = part.block
        free, lever = self._directions(theta, block)
        slope = part.slope * block.reaction.score_s
        multiplier = Multiplier(block, self._scaled.inverse_costs, free, lever)
        held = np.tensordot(slope, lever, 2)
        return np.asarray(held + multiplier.on_leader_cost(slope) @ multiplier.by_theta)

    def _nash_terms(
        self, theta: Array, part: _WeightedLoss, diagonal: Array, tau_derivative: Array
    ) -> Iterator[tuple[Array, Array]]:
        """Pairs for the Jacobian; adds to `diagonal` and `tau_derivative`."""
        block, moved, inverse_costs = part.block, part.block.reaction, self._scaled.inverse_costs
        free, lever = self._directions(theta, block)
        on_moved, on_free = part.curvature * moved.score_s, part.slope * moved.amount_s
        left = on_moved[..., None] * block.moved - on_free[..., None] * free
        yield left, lever
        diagonal -= inverse_costs * _summed(part.slope * moved.amount, block.freedom)
        growth = moved.amount * moved.score_s
        tau_derivative -= np.tensordot(part.curvature * block.rho * growth, block.moved, 2)
        tau_derivative -= np.tensordot(part.slope * growth, free, 2)
        multiplier = Multiplier(block, inverse_costs, free, lever)
        by_multiplier = multiplier.on_nash_gradient(part.slope, left)
        yield by_multiplier, multiplier.by_theta
        tau_derivative += multiplier.by_log_tau @ by_multiplier

    def _leader_terms(
        self, theta: Array, part: _WeightedLoss, diagonal: Array, tau_derivative: Array
    ) -> Iterator[tuple[Array, Array]]:
        """Pairs for the Hessian; adds to `diagonal`."""
        block, moved, inverse_costs = part.block, part.block.reaction, self._scaled.inverse_costs
        free, lever = self._directions(theta, block)
        slope = part.slope * moved.score_s
        bend = part.curvature * moved.score_s**2 + part.slope * moved.score_ss
        cross = (2 * slope * moved.amount_s)[..., None] * free
        yield bend[..., None] * lever - cross, lever
        yield -lever, cross
        diagonal -= 2 * inverse_costs * _summed(slope * moved.amount, block.freedom)
        yield from Multiplier(block, inverse_costs, free, lever).leader_terms(slope, bend, diagonal)


def _summed(weights: Array, freedom: Array) -> Array:
    return np.tensordot(weights.sum(axis=1, keepdims=True), freedom, 2)
