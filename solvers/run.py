"""What a method is: a generator of steps, and a statement of what it can solve."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from solvers.arena import Arena
from solvers.arrays import Array
from solvers.fields.landscape import Landscape
from solvers.fullspace.operator import Operator
from solvers.game.game import Game
from solvers.outcome import Notice, Optimality, StopReason
from solvers.settings import Concept, Settings


class Matrices(NamedTuple):
    """The adversary's strategy in a method that iterates on it."""

    operator: Operator
    moved: Array  # (K, n, q): the movable columns, in the arena's coordinates


class Step(NamedTuple):
    """The method's answer after one more update. Its first step is its start."""

    theta: Array
    residual: float | None = None  # None adds no point to the trace
    fraction: float | None = None  # of the work; None takes the share of the iteration limit
    matrices: Matrices | None = None


# A method may return why it stopped; the certificate alone decides whether it converged.
Steps: TypeAlias = Generator[Step, None, StopReason | None]


@dataclass
class Run:
    """What a method works with, and where it leaves its remarks."""

    landscape: Landscape
    settings: Settings
    ordinary: Array  # θ of the fit without an adversary
    max_iterations: int | None = None
    notices: list[Notice] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    optimality: Optimality = "local"

    @property
    def arena(self) -> Arena:
        return self.landscape.arena


def _accepts_any(game: Game, settings: Settings) -> str | None:
    return None


@dataclass(frozen=True)
class Method:
    name: str
    concept: Concept | None  # what it aims at
    steps: Callable[[Run], Steps]
    # Why it cannot solve a game, as the end of a sentence that starts with its name.
    objection: Callable[[Game, Settings], str | None] = _accepts_any
    options: tuple[str, ...] = ()  # the method-specific fields of Settings that it reads
    default_iterations: int | None = None
    # Whether its iterates depend on the coordinates, so that columns must not be recentred.
    literal: bool = False
