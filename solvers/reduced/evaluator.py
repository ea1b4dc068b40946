"""The interface of an evaluator, and what it says at one θ."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from solvers.arrays import Array, Matrix, PerRow
from solvers.game.losses import Loss
from solvers.linalg.curvature import Curvature
from solvers.reduced.choices import Choices
from solvers.scaled_game import ScaledGame

# With the adversary answering θ, the gradient of the learner's cost and its derivative:
#   bayes_nash   the gradient holds the answer fixed; its derivative lets the answer follow θ
#   stackelberg  both let the answer follow θ
#   refit        both hold the answer fixed
Goal: TypeAlias = Literal["bayes_nash", "stackelberg", "refit"]

# A perfect fit leaves only rounding in the slopes, so this share of the labels counts as a term.
LABEL_SHARE = 1e-4


class Linearization(NamedTuple):
    curvature: Curvature
    # For bayes_nash: the derivative of the gradient in log τ, where τ scales the prior.
    tau_derivative: Array | None = None


@dataclass(eq=False)
class Evaluation:
    """The learner's cost and gradient at θ. The Jacobian is worked out only when asked for."""

    scaled: ScaledGame
    theta: Array
    cost: float
    gradient: Array
    # The squared size of the rows' terms in the gradient, before they cancel.
    term_squares: float
    linearize: Callable[[], Linearization]
    choices: Choices | None = None  # where rows can switch

    @classmethod
    def penalised(
        cls,
        scaled: ScaledGame,
        theta: Array,
        loss: float,
        loss_gradient: Array,
        slope_squares: float,
        linearize: Callable[[], Linearization],
    ) -> "Evaluation":
        """Adds the penalty to sums over rows."""
        penalty_gradient = 2 * scaled.penalty * theta
        terms = slope_squares / scaled.game.learner_loss.max_curvature
        return cls(
            scaled,
            theta,
            loss + float(penalty_gradient.dot(theta)) / 2,
            loss_gradient + penalty_gradient,
            terms,
            linearize,
        )

    @cached_property
    def linearization(self) -> Linearization:
        return self.linearize()

    @cached_property
    def size(self) -> float:
        """What the gradient is measured against."""
        penalty = self.scaled.metric.dual_norm(2 * self.scaled.penalty * self.theta)
        return math.hypot(math.sqrt(abs(self.term_squares)), penalty)

    @cached_property
    def multiplier(self) -> float:
        """The μ ≥ 0 of the learner's ball that makes gradient + μ w smallest."""
        if not self.scaled.on_boundary(self.theta):
            return 0.0
        normal = self.scaled.is_weight * self.theta
        whitened = self.scaled.metric.solve(normal)
        return max(0.0, -float(whitened @ self.gradient / (whitened @ normal)))

    @cached_property
    def gradient_norm(self) -> float:
        """The whitened length of the gradient, less what the learner's ball holds back."""
        gradient = self.gradient
        if self.multiplier:
            gradient = gradient + self.multiplier * self.scaled.is_weight * self.theta
        return self.scaled.metric.dual_norm(gradient)

    @cached_property
    def residual(self) -> float:
        return self._over_size(self.gradient_norm)

    def relative(self, gradient: Array) -> float:
        """Another gradient, measured as the residual is."""
        return self._over_size(self.scaled.metric.dual_norm(gradient))

    def _over_size(self, length: float) -> float:
        """At most 1, or infinite if anything has overflowed."""
        if not math.isfinite(length + self.size + self.cost):
            return np.inf
        return length / max(self.size, length) if length else 0.0


def slope_squares(loss: Loss, slope: Array, curvature: PerRow, y: PerRow) -> Array:
    # At a kink, rounding decides which side a row is on.
    bend = loss.max_curvature if loss.kinks else curvature
    return slope**2 + (LABEL_SHARE * bend * y) ** 2


class AttackSummary(NamedTuple):
    """What the adversary's best response does, in expectation."""

    adversary_cost: float
    error: float  # mean squared error, or the error rate for a margin loss
    scores_before: Array
    scores_after: Array
    amounts: Array | None = None  # (n,) rows move by −amounts · v; or else
    shifts: Array | None = None  # (n, p)
    chances: Array | None = None  # (n,) of ending above 0; needed against a margin loss
    squares: Array | None = None  # (n,) expected squared errors, from the linear adversary
    boxed: Matrix | None = None  # (n, p + 2) sparse shifts under a box, by the columns of `Stages`


Objective: TypeAlias = Callable[[Array], Evaluation]


class Evaluator(Protocol):
    """The game with the adversary's best response put in, by one rule for expectations."""

    def at(self, theta: Array, goal: Goal, tau: float = 1.0) -> Evaluation:
        """`goal` is one of the adversary's concepts, or "refit". τ scales the prior."""

    def against_response_to(self, theta: Array) -> Objective:
        """The learner's cost while the adversary keeps its answer to θ."""

    def summary(self, theta: Array) -> AttackSummary:
        """The moves that answer θ, their cost, and the learner's error under them."""
