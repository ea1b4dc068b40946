"""Compact convex sets of θ and of moved matrices, on which the operator can be bounded."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import eigvalsh

from solvers.arrays import Array, PerRow, chunks, weighted_sum
from solvers.game.losses import LOGISTIC, SQUARED
from solvers.linalg.design import Design
from solvers.scaled_game import ScaledGame


@dataclass(frozen=True, eq=False)
class Region:
    """Any of the bounds may be infinite."""

    scaled: ScaledGame
    weights: float  # on ‖w‖
    intercept: float  # on |b|
    moves: Array  # (n,) on the length of each row's change
    ball: float  # on ‖X̄‖
    lengths: Array  # (n,) of the unmoved rows

    @classmethod
    def feasible(cls, scaled: ScaledGame) -> "Region":
        """The players' own sets."""
        constraint, lengths = scaled.game.feasible_set, _row_lengths(scaled.design)
        ball, moves = constraint.norm_bound, np.zeros_like(lengths)
        if scaled.inverse_costs.any():
            moves = np.minimum(
                lengths + ball, constraint.row_budget * np.sqrt(scaled.inverse_costs.max())
            )
            if constraint.bounds_cells:
                moves = np.minimum(moves, _farthest_corners(scaled))
        return cls(
            scaled, scaled.radius, np.inf if scaled.design.intercept else 0, moves, ball, lengths
        )

    @property
    def compact(self) -> bool:
        return bool(np.isfinite(self.parameters + self.moves.max()))

    @property
    def parameters(self) -> float:
        """The bound on ‖θ‖."""
        return float(np.hypot(self.weights, self.intercept))

    @cached_property
    def moved_lengths(self) -> Array:
        return np.minimum(self.lengths + self.moves, self.ball)

    def stretch(self, factors: Array) -> float:
        """A bound on the spectral norm of diag(factors) Z̄, for (n,) factors ≥ 0."""
        design = self.scaled.design
        if not np.isfinite(factors @ factors):
            return np.inf
        squares = design.column_squares(factors**2).sum()
        if design.direct and np.isfinite(squares):
            squares = eigvalsh(design.gram(factors**2), subset_by_index=[design.p - 1] * 2)[0]
        near = np.sqrt(max(squares, 0)) + np.linalg.norm(factors * self.moves)
        inside = np.hypot(factors.max() * self.ball, design.intercept * np.linalg.norm(factors))
        return float(np.fmin(near, inside)) if factors.any() else 0.0

    def of_best_responses(self, theta: Array) -> "Region":
        """A part of the feasible region that holds θ and every equilibrium.

        If it is compact, the best responses to its points lie in it too.
        """
        scaled, game = self.scaled, self.scaled.game
        weights = self.weights
        if game.l2 > 0:
            # The cost at θ = 0 does not depend on the matrices, and exceeds the least by l2 ‖w‖².
            at_zero = game.learner_loss.value(np.zeros_like(game.y), game.y)
            most = np.sqrt(weighted_sum(scaled.row_weights, at_zero) / (2 * game.l2))
            weights = min(weights, max(float(most), scaled.weight_norm(theta)))
        if weights == np.inf:
            return self
        # A row moves by at most base + growth · |b|, from its slope at the unmoved score.
        rate = self._largest_c() * scaled.inverse_costs.max() * weights
        base, growth = rate / 2, np.zeros_like(rate)
        if game.adversary_loss is SQUARED:
            base, growth = rate * (weights * self.lengths + np.abs(game.target)), rate
        intercept = 0.0
        if game.intercept:
            offset, feedback = _intercept_offset(scaled), weights * growth.max()
            intercept = offset + weights * self.moved_lengths.max()
            if feedback < 1:
                free = (offset + weights * (self.lengths + base).max()) / (1 - feedback)
                intercept = min(intercept, free)
            intercept = max(intercept, abs(theta[-1]))
        moves = np.fmin(self.moves, base + growth * intercept)
        return replace(self, weights=weights, intercept=float(intercept), moves=moves)

    def _largest_c(self) -> Array:
        """Infinite under a ball, which moves even the rows whose c is 0."""
        distribution = self.scaled.distribution
        unbounded = distribution.continuous or self.ball < np.inf
        largest: PerRow = np.inf if unbounded else distribution.nodes()[0].max(axis=0)
        return np.broadcast_to(largest, self.lengths.shape)


def _intercept_offset(scaled: ScaledGame) -> float:
    """The best intercept exceeds the largest |x̄·w| by no more than this."""
    y, loss, weights = scaled.game.y, scaled.game.learner_loss, scaled.row_weights
    total = weighted_sum(weights, np.ones_like(y))
    if loss is SQUARED:
        return abs(weighted_sum(weights, y) / total)
    positive, negative = (weighted_sum(weights, np.maximum(y * sign, 0)) for sign in (1, -1))
    if not (positive and negative):
        return np.inf
    return float(abs(np.log(positive / negative))) if loss is LOGISTIC else 1.0


def _row_lengths(design: Design) -> Array:
    if design.sparse:
        scaled, center = design.X.multiply(1 / design.spread).tocsr(), design.center / design.spread
        squares = scaled.power(2) @ np.ones(design.m) - 2 * (scaled @ center) + center @ center
        return np.asarray(np.sqrt(np.maximum(squares, 0)))
    blocks = (design.block(rows)[:, : design.m] for rows in chunks(design.n, design.p))
    return np.concatenate([np.linalg.norm(block, axis=1) for block in blocks])


def _farthest_corners(scaled: ScaledGame) -> Array:
    design, movable = scaled.design, scaled.inverse_costs > 0
    lower, upper = (bound[movable] for bound in scaled.bounds)
    blocks = (design.block(rows)[:, movable] for rows in chunks(design.n, design.p))
    return np.concatenate(
        [np.linalg.norm(np.maximum(block - lower, upper - block), axis=1) for block in blocks]
    )
