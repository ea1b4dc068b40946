"""What a method is: a generator of steps and reports, and a statement of what it can solve."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from solvers.arrays import Array
from solvers.fullspace.operator import Operator
from solvers.game.game import Game
from solvers.outcome import Notice, Optimality, StopReason
from solvers.reduced.problem import ReducedProblem
from solvers.scaled_game import ScaledGame
from solvers.settings import Concept, Settings


class Matrices(NamedTuple):
    """The adversary's strategy in a method that iterates on it."""

    operator: Operator
    moved: Array  # (K, n, q): the movable columns, in the scaled game's coordinates


class Step(NamedTuple):
    """The method's answer after one more update. Its first step is its start."""

    theta: Array
    residual: float | None = None  # None adds no point to the trace
    fraction: float | None = None  # of the work; None takes the share of the iteration limit
    matrices: Matrices | None = None


@dataclass(frozen=True)
class Report:
    """What a method has found out, beyond θ.

    It is yielded between steps as soon as it is known, since a limit may end the method at any one.
    """

    notices: tuple[Notice, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)  # finite JSON values
    optimality: Optimality | None = None
    problem: ReducedProblem | None = None  # what the steps now solve, if not the context's problem
    new_run: bool = False  # whether the next step begins anew, from another point

    def updated(self, later: "Report") -> "Report":
        return Report(
            self.notices + later.notices,
            {**self.details, **later.details},
            later.optimality or self.optimality,
            later.problem or self.problem,
        )


Update: TypeAlias = Step | Report
# A method may return why it stopped; the certificate alone decides whether it converged.
Steps: TypeAlias = Generator[Update, None, StopReason | None]


def without_reports(updates: Iterable[Update]) -> Iterator[Step]:
    """For a method that runs another on the side, whose findings are not about its own answer."""
    return (update for update in updates if isinstance(update, Step))


@dataclass(frozen=True)
class Context:
    """What a method is given."""

    reduced: ReducedProblem
    settings: Settings
    ordinary: Array  # θ of the fit without an adversary
    max_iterations: int | None = None
    notices: tuple[Notice, ...] = ()  # about the game itself

    @property
    def scaled(self) -> ScaledGame:
        return self.reduced.scaled


def _accepts_any(game: Game, settings: Settings) -> str | None:
    return None


@dataclass(frozen=True)
class Method:
    name: str
    concept: Concept | None  # what it aims at
    steps: Callable[[Context], Steps]
    # Why it cannot solve a game, as the end of a sentence that starts with its name.
    objection: Callable[[Game, Settings], str | None] = _accepts_any
    options: tuple[str, ...] = ()  # the method-specific fields of Settings that it reads
    default_iterations: int | None = None
    # Whether its iterates depend on the coordinates, so that columns must not be recentred.
    keep_origin: bool = False
    keeps_cap: bool = False  # whether it keeps to `Game.max_clean_loss`
