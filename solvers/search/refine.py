"""The last stage of an exact method: improve θ and the quadrature in turn until both hold."""

from collections.abc import Callable, Generator
from typing import TypeAlias

from solvers.arrays import Array
from solvers.fields.landscape import Landscape
from solvers.fields.point import Goal, Objective, Point

Improver: TypeAlias = Callable[[Objective, Point, float], Generator[Point, None, Point]]

# The residual and the quadrature each get this share of the tolerance.
SHARE_OF_TOLERANCE = 0.1


def integration_target(tolerance: float) -> float:
    """Costs and transforms stay accurate when the tolerance is loose."""
    return SHARE_OF_TOLERANCE * min(tolerance, 1e-6)


def refine(
    landscape: Landscape, goal: Goal, theta: Array, tolerance: float, improve: Improver
) -> Generator[Point, None, Point]:
    objective, target = landscape.objective(goal), integration_target(tolerance)
    point = objective(theta)
    while True:
        level = landscape.level
        point = yield from improve(objective, point, SHARE_OF_TOLERANCE * tolerance)
        point = landscape.integrate(point.theta, goal, target).point
        if landscape.level == level:
            return point
