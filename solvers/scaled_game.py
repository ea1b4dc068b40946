"""A game in the coordinates that it is solved in.

θ holds the m weights w, then the intercept if there is one. With v = inverse_costs · θ and ρ = θ·v,
an unconstrained adversary moves row i to z_i − a_i v, and so its score from s_i to s_i − a_i ρ.
"""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from solvers.arrays import Array, PerRow
from solvers.game.distribution import Distribution
from solvers.game.game import Game
from solvers.linalg.design import Design
from solvers.linalg.metric import Metric, make_metric
from solvers.outcome import Model

DEFAULT_BALL_SAMPLES = 32


class ScaledGame:
    def __init__(
        self, game: Game, design: Design, seed: int = 0, samples: int | None = None
    ) -> None:
        self.game = game
        self.design = design
        self.seed, self.samples = seed, samples
        self.is_weight = (np.arange(design.p) < design.m).astype(float)
        self.inverse_costs = np.zeros(design.p)
        self.inverse_costs[: design.m] = 1 / game.feature_costs
        self.penalty = game.l2 * self.is_weight
        self.radius = np.inf if game.learner_radius is None else game.learner_radius
        self.row_weights = _collapsed(game.learner_weights)
        self.prior_scale = 1.0
        self.distribution = Distribution(game.prior, _collapsed(game.adversary_weights), game.share)
        # A ball couples the rows, so their marginals no longer determine the expectation.
        self.sampled = game.feasible_set.couples_rows and self.distribution.continuous
        if self.sampled:
            self.distribution = self.distribution.sampled(
                seed, samples or DEFAULT_BALL_SAMPLES, design.n
            )

    @classmethod
    def for_solving(
        cls, game: Game, seed: int = 0, samples: int | None = None, keep_origin: bool = False
    ) -> "ScaledGame":
        """Columns are centred whenever an intercept can absorb that, unless `keep_origin`."""
        free = not keep_origin and game.feasible_set.translation_invariant
        centered = game.intercept and (game.standardize or free)
        weights = _collapsed(game.learner_weights) if game.frequency_weights else 1.0
        design = Design(
            game.X,
            game.intercept,
            centered=centered,
            scaled=game.standardize,
            counts=weights,
            labels=(game.y, game.target, game.target_less_y),
        )
        return cls(game, design, seed, samples)

    @classmethod
    def of_model(cls, game: Game, model: Model) -> tuple["ScaledGame", Array]:
        """The scaled game that a model was fitted in, on the rows of `game`, and the model's θ."""
        design = Design(game.X, game.intercept, units=(model.center, model.spread))
        scaled = cls(game, design, model.seed, model.samples).with_prior_scale(model.prior_scale)
        intercept = [model.intercept + model.center @ model.weights] * game.intercept
        return scaled, np.append(model.weights * model.spread, intercept)

    def with_distribution(self, distribution: Distribution) -> "ScaledGame":
        scaled = copy(self)
        scaled.distribution = distribution
        return scaled

    def with_l2(self, l2: float) -> "ScaledGame":
        return ScaledGame(
            replace(self.game, l2=l2), self.design, self.seed, self.samples
        ).with_distribution(self.distribution)

    def with_prior_scale(self, scale: float) -> "ScaledGame":
        scaled = self.with_distribution(self.distribution.scaled(scale))
        scaled.prior_scale = scale
        return scaled

    @cached_property
    def metric(self) -> Metric:
        row_weights = self.game.learner_loss.max_curvature * self.row_weights
        return make_metric(self.design, row_weights, 2 * self.penalty)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The adversary's box as two (p,) arrays in these coordinates."""
        lower, upper = self.game.feasible_set.bounds
        design, free = self.design, [np.inf] * self.design.intercept
        return (
            np.append((lower - design.center) / design.spread, np.negative(free)),
            np.append((upper - design.center) / design.spread, free),
        )

    @cached_property
    def score_size(self) -> float:
        """How large the labels and the targets are."""
        return float(max(np.abs(self.game.y).max(), np.abs(self.game.target).max())) or 1.0

    def rho(self, theta: Array) -> float:
        """ρ = θ·v: how far a unit of a moves a row's score."""
        return float(theta.dot(self.inverse_costs * theta))

    def weight_norm(self, theta: Array) -> float:
        return float(np.linalg.norm(theta[: self.design.m]))

    def on_boundary(self, theta: Array) -> bool:
        return self.radius < np.inf and self.weight_norm(theta) >= self.radius * (1 - 1e-12)

    def project(self, theta: Array, onto_boundary: bool = False) -> Array:
        """The nearest θ in the learner's ball, or on its boundary."""
        if self.radius == np.inf:
            return theta
        norm = self.weight_norm(theta)
        if norm == 0 or (norm <= self.radius and not onto_boundary):
            return theta
        return np.where(self.is_weight, theta * (self.radius / norm), theta)

    def model(self, theta: Array) -> Model:
        design = self.design
        weights = theta[: design.m] / design.spread
        intercept = float(theta[design.m :].sum() - design.center @ weights)
        units = (design.center, design.spread)
        return Model(weights, intercept, *units, self.prior_scale, self.seed, self.samples)


def _collapsed(values: PerRow) -> PerRow:
    """One number in place of an array of equal ones, which opens the faster paths."""
    if isinstance(values, np.ndarray) and not (values == values[0]).all():
        return values
    return float(np.ravel(values)[0])
