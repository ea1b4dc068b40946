"""What an adversary gives the solver, and what it can be solved with."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import ClassVar

from solvers.adversaries.attacks import Attack, DenseAttack, RankOneAttack
from solvers.arrays import Array
from solvers.game.game import Game
from solvers.reduced.evaluator import AttackSummary
from solvers.reduced.problem import ReducedProblem
from solvers.scaled_game import ScaledGame
from solvers.settings import Concept, PriorUnits, Settings


class Adversary(ABC):
    """A way of answering a model. The numbers that it works with are those of the `Game`."""

    name: str
    margin: bool  # whether its targets are labels, ±1
    # The first concept is the default, and the one that a baseline is certified against.
    concepts: tuple[Concept, ...]
    # By name. None stands for all of them.
    methods: tuple[str, ...] | None
    constraints: tuple[str, ...] | None
    # The units that its prior may have. Where they depend on the ordinary fit, the factor on a draw
    # as a function of that fit's ρ.
    prior_scales: ClassVar[Mapping[PriorUnits, Callable[[float], float] | None]] = {
        "absolute": None,
        "relative": lambda rho: 1 / rho,
    }
    directed = False  # whether its targets are directions, ±1
    takes_moves = False  # whether it keeps to `Game.moves`

    def tolerance(self, game: Game) -> float:
        """What a solve is held to unless the user says otherwise."""
        return Settings.tolerance

    def check(self, game: Game) -> None:  # noqa: B027
        """Raise `InvalidGame` for anything else that it cannot play, such as a learner's loss."""

    @abstractmethod
    def reduce(self, scaled: ScaledGame) -> ReducedProblem:
        """Its evaluators give the learner's cost and derivatives, and the attacked errors."""

    @abstractmethod
    def score_changes(
        self, scaled: ScaledGame, theta: Array, draws: Iterable[Array], effects: Array
    ) -> Iterator[Array]:
        """For each block (k, n) of c, what its answer to θ adds to other models' scores.

        `effects` (models, p) are those models' weights. Each result is (models, k, n).
        """

    def attack(self, scaled: ScaledGame, theta: Array, summary: AttackSummary) -> Attack:
        """The moved rows. Override this if the summary holds neither amounts nor shifts."""
        if summary.amounts is not None:
            return RankOneAttack(scaled, summary, summary.amounts, scaled.inverse_costs * theta)
        assert summary.shifts is not None
        return DenseAttack(scaled, summary, summary.shifts)
