"""A Bayesian regression game, in the user's units."""

from dataclasses import dataclass, replace
from functools import cached_property

from solvers.arrays import Array, Indices, Matrix, PerRow, take_rows
from solvers.game.constraints import UNCONSTRAINED, Constraint
from solvers.game.losses import LOSSES, SQUARED, Loss
from solvers.game.moves import Moves
from solvers.game.priors import Prior
from solvers.settings import PriorUnits


@dataclass(frozen=True, eq=False)
class Game:
    """Both players' costs. With u the score of a moved row x̄ and c a draw from the prior:

    learner     Σ learner_weights · learner_loss(u, y) + l2 · ‖w‖²
    adversary   Σ adversary_weights · c · adversary_loss(u, target) + Σ feature_costs · (x̄ − x)²
    """

    X: Matrix  # (n, m) float64, dense or canonical CSR; never copied or written to
    y: Array  # (n,), coded ±1 if either loss is a margin loss
    target: Array  # (n,), ±1 for an adversary with a margin loss, and for up or down
    prior: Prior
    learner_loss: Loss = SQUARED
    adversary: str = "squared"  # a key of `solvers.adversaries.ADVERSARIES`
    learner_weights: PerRow = 1.0
    adversary_weights: PerRow = 1.0
    l2: float = 1.0
    intercept: bool = False
    learner_radius: float | None = None
    feature_costs: float | Array = 1.0  # (m,); infinite where a feature is immutable
    constraint: Constraint | None = None
    share: float = 1.0
    prior_units: PriorUnits = "absolute"
    moves: Moves | None = None  # None lets every feature take any value
    standardize: bool = False
    frequency_weights: bool = False  # whether standardising weighs the rows by learner_weights
    # The most by which the loss on unmoved rows may exceed the ordinary fit's, as a share of it.
    max_clean_loss: float | None = None

    @property
    def adversary_loss(self) -> Loss:
        """Only the smooth adversaries have one."""
        return LOSSES[self.adversary]

    @property
    def feasible_set(self) -> Constraint:
        """The adversary's constraint, which allows every move if it has none."""
        return self.constraint or UNCONSTRAINED

    @cached_property
    def target_less_y(self) -> Array:
        return self.target - self.y

    def take(self, rows: slice | Indices) -> "Game":
        """The same game on some of the rows."""
        return replace(
            self,
            X=self.X[rows],
            y=self.y[rows],
            target=self.target[rows],
            prior=self.prior.take(rows),
            learner_weights=take_rows(self.learner_weights, rows),
            adversary_weights=take_rows(self.adversary_weights, rows),
        )
