"""Arclength continuation: follow the roots from τ = 0 to their first crossing of τ = 1."""

from collections.abc import Callable, Generator
from typing import NamedTuple, TypeAlias

import numpy as np

from solvers.arrays import Array
from solvers.fields.point import Point
from solvers.linalg.systems import System
from solvers.search.newton import Conditions

Homotopy: TypeAlias = Callable[[Array, float], Point]

# Lengths are relative changes of θ; a unit of log τ counts for this much.
_TAU_WEIGHT = 0.15
LONGEST_STEP = 0.5
# A step this short that still fails has met a corner or a branching, not just a bend.
_CORNER_STEP = 2e-3
_SHORTEST_STEP = 1e-10
_MOST_STEPS = 3000
_KRYLOV_TOLERANCE = 0.03


class Waypoint(NamedTuple):
    theta: Array
    log_tau: float
    fraction: float


class _Ruler:
    """Lengths near one θ: in the learner's whitened coordinates, and in those that set ρ."""

    def __init__(self, conditions: Conditions, x: Array) -> None:
        arena, theta = conditions.arena, x[: conditions.p]
        self._conditions = conditions
        self._whitened = 1 / max(arena.metric.norm(theta) ** 2, 1e-300)
        self._eased = arena.ease / max(arena.reach(theta), 1e-300) * (arena.reach(theta) > 0)

    def lower(self, x: Array) -> Array:
        p, row = self._conditions.p, np.zeros(len(x))
        row[:p] = self._whitened * self._conditions.arena.metric.dot(x[:p]) + self._eased * x[:p]
        row[-1] = _TAU_WEIGHT**2 * x[-1]
        return row / 2

    def length(self, x: Array) -> float:
        return float(np.sqrt(abs(x @ self.lower(x))))


class _Corrected(NamedTuple):
    x: Array
    system: System
    distance: float  # from the prediction


class PathFollower:
    def __init__(self, homotopy: Homotopy, start: Point, longest: float = LONGEST_STEP) -> None:
        """`start` is the root at τ = 0."""
        self._homotopy, self._longest = homotopy, longest
        self._conditions = Conditions(start)
        self._start = self._conditions.unknowns(start)
        self._fixed = self._conditions.fixed_tau()
        # The sign that the determinant keeps along a path, through folds and corners alike.
        self._orientation = 1
        self.folds = 0

    def follow(self, first_tau: float) -> Generator[Waypoint, None, bool]:
        """Yields points of the path; returns whether the last is at τ = 1."""
        found = self._leave_start(min(0.0, np.log(first_tau)))
        if found is None:
            return False
        x, begin = found.x, found.x[-1]
        yield Waypoint(self._conditions.theta(x), x[-1], 0.1)
        if x[-1] == 0:
            return True
        tangent = found.system.solve(self._fixed, _KRYLOV_TOLERANCE)
        length, failed = 0.6 * self._longest, False
        for _ in range(_MOST_STEPS):
            ruler = _Ruler(self._conditions, x)
            tangent = tangent / ruler.length(tangent)
            lands = x[-1] + length * tangent[-1] >= 0
            length = -x[-1] / tangent[-1] if lands else length
            advanced = self._advance(x, tangent, length, lands, ruler)
            if advanced is None and length < _CORNER_STEP:
                advanced = self._turn(x, tangent, length, ruler)
            if advanced is None:
                length, failed = length * 0.4, True
                if not length > _SHORTEST_STEP:
                    return False
                continue
            x, following, strain = advanced
            self.folds += bool(following[-1] * tangent[-1] < 0)
            yield Waypoint(self._conditions.theta(x), x[-1], max(0.1, 1 - x[-1] / begin))
            if x[-1] == 0:
                return True
            if x[-1] < begin - 60:
                return False
            growth = min(1.0 if failed else 2.5, 0.15 / max(strain, 1e-3))
            tangent, length, failed = (
                following,
                min(self._longest, length * max(growth, 0.6)),
                False,
            )
        return False

    def _leave_start(self, log_tau: float) -> _Corrected | None:
        """The root at a τ small enough for it to lie close to the start."""
        ruler, retreat = _Ruler(self._conditions, self._start), 1.5
        singular = np.any(self._conditions.arena.metric.ridge)
        for attempt in range(20):
            x = self._start.copy()
            x[-1] = log_tau
            found = self._correct(x, self._fixed, 0.5 * self._longest, ruler)
            if found is not None and (found.system.sign >= 0 or singular or attempt > 8):
                self._orientation = found.system.sign
                return found
            log_tau, retreat = max(log_tau - retreat, -650), retreat * 1.3
        return None

    def _advance(
        self, x: Array, tangent: Array, length: float, lands: bool, ruler: _Ruler
    ) -> tuple[Array, Array, float] | None:
        """The next point, its tangent, and how far it lay off the prediction for its length."""
        predicted, normal = x + length * tangent, ruler.lower(tangent)
        if lands:
            predicted[-1] = 0
        # The last point was corrected only roughly, and its error is not this step's fault.
        allowed = 0.35 * length + (1e-3 * self._longest if lands else 0)
        found = self._correct(predicted, self._fixed if lands else normal, allowed, ruler)
        if found is None or found.x[-1] > 0:
            return None
        if lands and not found.system.sign:
            return found.x, tangent, 0.0
        following = found.system.solve(self._fixed, _KRYLOV_TOLERANCE, guess=tangent)
        cosine = normal @ following / ruler.length(following)
        if not cosine > 0.8:
            return None
        # A fold within the step may have touched τ = 1 on its way.
        if following[-1] < 0 < tangent[-1] and x[-1] + length * tangent[-1] / 1.5 > 0:
            return None
        if found.system.sign != self._orientation:
            # Either the step jumped to another path, or another path branches off this one.
            if length > _CORNER_STEP or cosine < 0.99:
                return None
            self._orientation = found.system.sign
        return found.x, following, found.distance / length

    def _turn(
        self, x: Array, tangent: Array, length: float, ruler: _Ruler
    ) -> tuple[Array, Array, float] | None:
        """Go round a corner, along the tangent of the piece beyond it."""
        beyond = x + length * tangent
        system, _ = self._linearize(beyond, ruler.lower(tangent))
        turned = system.solve(self._fixed, _KRYLOV_TOLERANCE)
        turned *= (system.sign * self._orientation or 1) / ruler.length(turned)
        normal = ruler.lower(turned)
        found = self._correct(beyond + 2 * length * turned, normal, 2 * length, ruler)
        if found is None or found.system.sign != self._orientation or found.x[-1] >= 0:
            return None
        return found.x, found.system.solve(self._fixed, _KRYLOV_TOLERANCE), 0.0

    def _correct(self, x: Array, normal: Array, allowed: float, ruler: _Ruler) -> _Corrected | None:
        """Newton's method across `normal`, as long as it contracts and stays within `allowed`."""
        distance, before = 0.0, np.inf
        for _ in range(8):
            system, values = self._linearize(x, normal)
            step = system.solve(values, _KRYLOV_TOLERANCE)
            if normal is self._fixed:
                step[-1] = 0
            size = ruler.length(step)
            distance += size
            if not (distance <= allowed and size <= 0.6 * before):
                return None
            x, sides = x - step, x[self._conditions.p : -1] > 0
            same_piece = (sides == (x[self._conditions.p : -1] > 0)).all()
            if size <= 0.06 * allowed and same_piece:
                return _Corrected(x, system, distance)
            before = size if same_piece else np.inf
        return None

    def _linearize(self, x: Array, last_row: Array) -> tuple[System, Array]:
        point = self._homotopy(x[: self._conditions.p], float(np.exp(x[-1])))
        return self._conditions.linearize(point, x, last_row)
