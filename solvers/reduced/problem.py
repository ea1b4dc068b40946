"""The game as a problem in θ alone, and the refinement of its quadrature."""

from abc import ABC, abstractmethod
from collections import defaultdict, deque
from collections.abc import Iterator
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.game.losses import SQUARED
from solvers.outcome import Notice
from solvers.reduced.cap import Surcharge, SurchargedEvaluator
from solvers.reduced.evaluator import Evaluation, Evaluator, Goal, Objective
from solvers.reduced.squared import SquaredData
from solvers.scaled_game import ScaledGame

FINEST_LEVEL = 8
MOST_VISITS = 200
_MANY_ROWS = 1000
# The residual and the quadrature each get this share of the tolerance.
SHARE_OF_TOLERANCE = 0.1


class Integrated(NamedTuple):
    point: Evaluation
    # How far the gradient and the cost move, relatively, under twice the nodes and grid points.
    error: float


class Visit(NamedTuple):
    """What is kept of an evaluation."""

    theta: Array
    cost: float
    gradient: Array

    @classmethod
    def of(cls, point: Evaluation) -> "Visit":
        return cls(point.theta, point.cost, point.gradient)


class ReducedProblem(ABC):
    """The learner's problem with the adversary's best response put in. Each adversary has one."""

    # Whether the response has corners, as a function of θ or of c.
    nonsmooth = False
    # Whether there are too many of them to find one by one, and evaluations have a rough Hessian.
    # Then the quadrature is held to the cost alone, and the certificate mixes nearby gradients.
    many_corners = False
    # Whether the cost has the tip of a cone where the movable weights are all 0.
    cone = False
    # Whether the leader's cost is known to be convex, so that a stationary point is the optimum.
    convex = False
    # Whether the response stays the same when columns of equal cost are rotated or empty ones go.
    compressible = False
    # What the leader's cost is charged for breaking a cap on the clean loss.
    surcharge: Surcharge | None = None

    def __init__(self, scaled: ScaledGame) -> None:
        self.scaled = scaled
        # The first level often does. Where nodes are cheap, a round of refinement would cost more.
        alike = scaled.game.learner_loss is SQUARED and not scaled.distribution.row_parameters()
        self.level = scaled.distribution.first_level + (alike or scaled.design.n < _MANY_ROWS)
        self._evaluators: dict[tuple[int, bool], Evaluator] = {}
        self._hurried = False
        self._last: dict[tuple[Goal, int], Evaluation] = {}
        self._visits: dict[int, deque[Visit]] = defaultdict(lambda: deque(maxlen=MOST_VISITS))

    @abstractmethod
    def make_evaluator(self, level: int, coarse: bool) -> Evaluator:
        """For one level of the quadrature. A coarse one may give up digits for speed."""

    def with_game(self, scaled: ScaledGame) -> "ReducedProblem":
        """The same game under a scaled prior, with the quadrature back at its first level."""
        return type(self)(scaled)

    def surcharged(self, surcharge: Surcharge | None) -> "ReducedProblem":
        """At the same level of the quadrature, and with no point visited."""
        problem = copy(self)
        problem.surcharge, problem.compressible, problem._last = surcharge, False, {}
        problem._visits = defaultdict(lambda: deque(maxlen=MOST_VISITS))
        return problem

    def hurried(self) -> "ReducedProblem":
        """For when time has run out: the roughest quadrature, checked against the next one only."""
        problem = copy(self)
        if self.squared is None:
            problem._hurried, problem._last = True, {}
            problem.level = min(self.level, max(self.scaled.distribution.first_level - 1, 0))
        return problem

    @cached_property
    def squared(self) -> SquaredData | None:
        """The Gram matrices, where both losses are squared and these stand for the rows."""
        return None

    def leave_gram_matrices(self) -> None:
        """From now on, work on the rows."""
        self.squared, self._evaluators, self._last = None, {}, {}

    @property
    def approximate(self) -> bool:
        """Whether a higher level can change what an evaluator says."""
        return self.scaled.distribution.continuous

    @property
    def blur(self) -> float:
        """The share of its value over which an atom is spread at this level, if it has to be."""
        return 0.0

    @property
    def visits(self) -> list[Visit]:
        """With `many_corners`, the latest points at which `objective` was called at this level."""
        return list(self._visits[self.level])

    @property
    def inexact_response(self) -> bool:
        """Whether an evaluation has settled for a move that may not be a row's best."""
        return False

    def guess(self, ordinary: Array) -> Array:
        """Where the leader's optimum may lie, going by the ordinary fit."""
        return ordinary

    def notices(self) -> list[Notice]:
        """What the evaluations so far give cause to warn of."""
        return []

    def integration_target(self, tolerance: float) -> float:
        """Where it is cheap, costs and transforms stay accurate when the tolerance is loose."""
        return tolerance / 3 if self.many_corners else SHARE_OF_TOLERANCE * min(tolerance, 1e-6)

    @property
    def coarse(self) -> Evaluator:
        """Quick and good to a few digits, for finding the way."""
        cheap = self.squared is not None
        return self._evaluator(self.scaled.distribution.first_level + cheap, coarse=True)

    @property
    def fine(self) -> Evaluator:
        return self._evaluator(self.level, coarse=self._hurried)

    def ever_finer(self) -> Iterator[Evaluator]:
        """The fine evaluator, and then those of the next few levels if they can say more."""
        yield self.fine
        if self.approximate and not self._hurried:
            for level in range(self.level + 1, min(self.level + 5, FINEST_LEVEL + 1)):
                yield self._evaluator(level, coarse=False)

    def objective(self, goal: Goal) -> Objective:
        """The fine evaluator for the given prior, at whatever the level is when it is called."""
        return lambda theta: self._point(theta, goal, self.level)

    def integrate(self, theta: Array, goal: Goal, target: float) -> Integrated:
        """Evaluate at θ, raising the level until the error is below `target` or stays put."""
        point = self._point(theta, goal, self.level)
        if not self.approximate:
            return Integrated(point, 0.0)
        errors = [np.inf, np.inf]
        while True:
            finer = self._point(theta, goal, self.level + 1)
            error = finer.relative(finer.gradient - point.gradient)
            if self.many_corners:
                error = self._cost_error(point, finer, goal, target)
            elif finer.cost > 0:
                error = max(error, abs(finer.cost - point.cost) / max(finer.cost, finer.size**2))
            only_rounding = errors[-2] / 4 < error < 1e-7
            finest = self._hurried or self.level + 1 >= FINEST_LEVEL
            if not target < error < np.inf or only_rounding or finest:
                return Integrated(point, error)
            point = finer
            errors.append(error)
            self.level += 1

    def _cost_error(self, point: Evaluation, finer: Evaluation, goal: Goal, target: float) -> float:
        """Across corners two rules can agree by chance, so a third has to bear them out."""
        error = max(self.blur, abs(finer.cost - point.cost) / (finer.cost or 1))
        if error > target or self._hurried or self.level + 2 > FINEST_LEVEL:
            return error
        finest = self._point(point.theta, goal, self.level + 2)
        return max(error, abs(finest.cost - point.cost) / (finest.cost or 1))

    def _point(self, theta: Array, goal: Goal, level: int) -> Evaluation:
        last = self._last.get((goal, level))
        if last is None or last.theta is not theta:
            last = self._last[goal, level] = self._evaluator(level, self._hurried).at(theta, goal)
            if self.many_corners and last.residual < np.inf:
                self._visits[level].append(Visit.of(last))
        return last

    def _evaluator(self, level: int, coarse: bool) -> Evaluator:
        if (level, coarse) not in self._evaluators:
            self._evaluators[level, coarse] = self.make_evaluator(level, coarse)
        plain = self._evaluators[level, coarse]
        return plain if self.surcharge is None else SurchargedEvaluator(plain, self.surcharge)
