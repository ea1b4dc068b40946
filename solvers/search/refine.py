"""The last stage of an exact method: improve θ and the quadrature in turn until both hold."""

from collections.abc import Callable, Generator
from typing import TypeAlias

from solvers.arrays import Array
from solvers.reduced.evaluator import Evaluation, Goal, Objective
from solvers.reduced.problem import SHARE_OF_TOLERANCE, ReducedProblem

Improver: TypeAlias = Callable[
    [Objective, Evaluation, float], Generator[Evaluation, None, Evaluation]
]


def refine(
    reduced: ReducedProblem, goal: Goal, theta: Array, tolerance: float, improve: Improver
) -> Generator[Evaluation, None, Evaluation]:
    objective, target = reduced.objective(goal), reduced.integration_target(tolerance)
    point = objective(theta)
    while True:
        level = reduced.level
        point = yield from improve(objective, point, SHARE_OF_TOLERANCE * tolerance)
        point = reduced.integrate(point.theta, goal, target).point
        if reduced.level == level:
            return point
