"""What the step and the linear adversary share: they push a score one way, and may be held to
valid moves."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from solvers.adversaries.adversary import Adversary
from solvers.adversaries.attacks import Attack, DenseAttack
from solvers.arrays import Array
from solvers.clock import checkpoint
from solvers.errors import InvalidGame
from solvers.game.game import Game
from solvers.reduced.alike import Alike
from solvers.reduced.evaluator import AttackSummary, Evaluator
from solvers.reduced.limited import Integrator, LimitedEvaluator
from solvers.reduced.problem import ReducedProblem
from solvers.response.options import MoveSet, has_limits, switches_of
from solvers.scaled_game import ScaledGame

# Bounds and switches put corners in the cost, near which every digit takes many more steps.
LIMITED_TOLERANCE = 1e-4
# Every row's options are looked at in full, so sparse data is worked through as if it were dense.
_MOST_SPARSE_CELLS = 50_000_000


class Cheat(Adversary):
    concepts = ("stackelberg",)
    methods = ("leader", "ridge")
    constraints = ("budget", "box")
    takes_moves = True

    def tolerance(self, game: Game) -> float:
        return LIMITED_TOLERANCE if has_limits(game) else super().tolerance(game)

    def check(self, game: Game) -> None:
        if not has_limits(game):
            return
        n, m = game.X.shape
        if game.learner_radius is not None:
            raise InvalidGame(
                "learner_radius",
                f"Against the {self.name} adversary with valid moves, one-way columns or a box, "
                "the learner takes no ball. Remove it, and raise l2 instead.",
            )
        if not isinstance(game.X, np.ndarray) and n * m > _MOST_SPARSE_CELLS:
            raise InvalidGame(
                "constraint" if game.moves is None else "moves",
                f"Bounds and switches make the moved rows dense, and {n:,} x {m:,} cells are more "
                f"than the {_MOST_SPARSE_CELLS:,} allowed for sparse data. Use free moves without "
                "a box, which keep the data sparse, or fewer features.",
            )
        costs = np.broadcast_to(game.feature_costs, m)
        for span in () if game.moves is None else game.moves.categories:
            if len(np.unique(costs[span.start : span.stop])) > 1:
                raise InvalidGame(
                    "immutable" if np.isinf(costs[span]).any() else "feature_costs",
                    "With valid moves, a lie about a text column has one cost, but its categories "
                    "differ here. Give the cost for the whole column, or make all of it immutable.",
                    feature=span.start,
                )

    def attack(self, scaled: ScaledGame, theta: Array, summary: AttackSummary) -> Attack:
        if summary.shifts is None:
            return super().attack(scaled, theta, summary)
        move_set = MoveSet(scaled)
        return DenseAttack(scaled, summary, summary.shifts, (move_set.lower, move_set.upper))


class CheatProblem(ReducedProblem):
    # How much a number inside its bounds counts in the gradient, as its move follows the weights.
    following: float

    def __init__(self, scaled: ScaledGame) -> None:
        super().__init__(scaled)
        self.many_corners = has_limits(scaled.game)
        self.switches = bool(switches_of(scaled.game))
        self._integrators: dict[int, Integrator] = {}
        if self.many_corners:
            self.level = 0

    @abstractmethod
    def free_evaluator(self, level: int, coarse: bool) -> Evaluator: ...

    @abstractmethod
    def integrator(self, level: int) -> Integrator: ...

    @abstractmethod
    def limited_summary(self, theta: Array, level: int, hurried: bool) -> AttackSummary: ...

    def make_evaluator(self, level: int, coarse: bool) -> Evaluator:
        if not self.many_corners:
            return self.free_evaluator(level, coarse)
        if level not in self._integrators:
            checkpoint()  # where each row has its own prior, the nodes take as long as a pass
            self._integrators[level] = self.integrator(level)
        return LimitedEvaluator(
            self.move_set,
            self._integrators[level],
            lambda theta: self.limited_summary(theta, level, hurried=coarse),
            self.following,
        )

    @property
    def coarse(self) -> Evaluator:
        return self._evaluator(0, coarse=False) if self.many_corners else super().coarse

    @cached_property
    def move_set(self) -> MoveSet:
        return MoveSet(self.scaled)

    @property
    def as_drawn(self) -> ScaledGame:
        """The game with the prior in the units that the free evaluator takes."""
        return self.scaled

    @property
    def kinked(self) -> bool:
        game = self.scaled.game
        return game.feasible_set.row_budget < np.inf or bool(game.learner_loss.kinks)

    @cached_property
    def alike(self) -> Alike | None:
        return None if self.many_corners else Alike.of(self.as_drawn, self.kinked)

    @property
    def approximate(self) -> bool:
        return super().approximate or self.alike is not None

    def only_the_unwanted_cheat(self) -> bool:
        """Whether every move raises the learner's loss."""
        game = self.scaled.game
        counted = np.multiply(self.scaled.distribution.weights, self.scaled.row_weights) > 0
        return game.learner_loss.margin and not np.any(counted & (game.y == game.target))

    def c_is_known(self) -> bool:
        return self.scaled.game.prior.atom_count == 1 and self.scaled.game.share == 1

    def all_alike(self) -> bool:
        """Whether every row that cheats does so in the same way, which an intercept can follow."""
        game = self.scaled.game
        alike = not self.scaled.distribution.row_parameters() and np.ptp(game.target) == 0
        return bool(alike and game.intercept and not self.many_corners)
