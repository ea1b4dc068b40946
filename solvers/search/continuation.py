"""Arclength continuation: follow the roots from τ = 0 to their first crossing of τ = 1."""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeAlias

import numpy as np

from solvers.arrays import Array
from solvers.linalg.systems import System
from solvers.reduced.evaluator import Evaluation
from solvers.scaled_game import ScaledGame
from solvers.search.newton import KKTConditions

Homotopy: TypeAlias = Callable[[Array, float], Evaluation]

# Lengths are relative changes of θ; a unit of log τ counts for this much.
_TAU_WEIGHT = 0.3
LONGEST_STEP = 0.8
# A step this short that fails ends the rough corrections.
_TROUBLE_STEP = 0.05
# A step this short that still fails has met a corner or a branching, not just a bend.
_CORNER_STEP = 2e-3
_SHORTEST_STEP = 1e-10
_MOST_STEPS = 5000


class PathPoint(NamedTuple):
    theta: Array
    log_tau: float
    fraction: float


class _LocalNorm:
    """Lengths near one θ: in the learner's whitened coordinates, and in those that set ρ."""

    def __init__(self, conditions: KKTConditions, x: Array) -> None:
        scaled, theta = conditions.scaled, x[: conditions.p]
        self._conditions = conditions
        self._whitened = 0.5 / max(scaled.metric.norm(theta) ** 2, 1e-300)
        self._diagonal, rho = np.zeros(len(x)), scaled.rho(theta)
        self._diagonal[: len(theta)] = scaled.inverse_costs * (0.5 / rho if rho > 1e-300 else 0)
        self._diagonal[-1] = _TAU_WEIGHT**2 / 2

    def lower(self, x: Array) -> Array:
        """The row that measures how far a step goes along x."""
        p, row = self._conditions.p, self._diagonal * x
        row[:p] += self._whitened * self._conditions.scaled.metric.dot(x[:p])
        return row

    def length(self, x: Array) -> float:
        return math.sqrt(abs(x @ self.lower(x)))


class _Corrected(NamedTuple):
    x: Array
    system: System
    distance: float  # from the prediction


class _Node(NamedTuple):
    x: Array
    tangent: Array
    strain: float = 0.0  # how far it lay off the prediction, as a share of what was allowed


class PathFollower:
    """Steps are rough and few while the path is tame. After trouble they are corrected in full."""

    def __init__(
        self,
        scaled: ScaledGame,
        homotopy: Homotopy,
        start: Array,
        longest: float = LONGEST_STEP,
        careful: bool = False,
    ) -> None:
        """`start` is the root at τ = 0."""
        self._homotopy, self._longest = homotopy, longest
        self._conditions = KKTConditions(scaled, start)
        multiplier = homotopy(start, 0.0).multiplier if scaled.on_boundary(start) else 0.0
        self._start = self._conditions.unknowns(start, multiplier)
        self._fixed = self._conditions.fixed_tau()
        # The sign that the determinant keeps along a path, through folds and corners alike.
        self._orientation = 1
        self._careful = careful
        self.folds = self.steps = 0

    def follow(self, first_tau: float) -> Generator[PathPoint, None, bool]:
        """Yields points of the path; returns whether the last is at τ = 1."""
        found = self._leave_start(min(0.0, np.log(first_tau)))
        if found is None:
            return False
        begin = found.x[-1]
        yield PathPoint(self._conditions.theta(found.x), begin, 0.1)
        if begin == 0:
            return True
        node, behind = _Node(found.x, self._tangent(found.system)), None
        length, failures = 0.45 * self._longest, 0
        while self.steps < _MOST_STEPS:
            self.steps += 1
            norm = _LocalNorm(self._conditions, node.x)
            node = node._replace(tangent=node.tangent / norm.length(node.tangent))
            predicted, length = _predict(node, behind, length, norm)
            ahead = self._advance(node, predicted, length, norm)
            smooth = ahead is not None
            if ahead is None and length < _CORNER_STEP and self._careful:
                ahead = self._turn(node, length, norm)
            if ahead is None:
                length, failures = length * 0.4, failures + 1
                if failures > 1 and length < _TROUBLE_STEP and not self._careful:
                    self._careful = True
                    node = self._correct_fully(node, norm)
                if failures > 2:
                    behind = None
                if not length > _SHORTEST_STEP:
                    return False
                continue
            self.folds += bool(ahead.tangent[-1] * node.tangent[-1] < 0)
            node, behind = ahead, node if smooth and self._careful else None
            log_tau = node.x[-1]
            yield PathPoint(self._conditions.theta(node.x), log_tau, max(0.1, 1 - log_tau / begin))
            if log_tau == 0 or log_tau < begin - 60:
                return bool(log_tau == 0)
            growth = min(1.2 if failures else 2.5, 0.6 / max(node.strain, 1e-3))
            length, failures = min(self._longest, length * max(growth, 0.6)), 0
        return False

    def _leave_start(self, log_tau: float) -> _Corrected | None:
        """The root at a τ small enough for it to lie close to the start."""
        norm, retreat = _LocalNorm(self._conditions, self._start), 1.5
        singular = np.any(self._conditions.scaled.metric.ridge)
        for attempt in range(20):
            x = self._start.copy()
            x[-1] = log_tau
            found = self._correct(x, self._fixed, 0.4 * self._longest, norm)
            if found is not None and (found.system.sign >= 0 or singular or attempt > 8):
                self._orientation = found.system.sign
                return found
            log_tau, retreat = max(log_tau - retreat, -650), retreat * 1.3
        return None

    def _correct_fully(self, node: _Node, norm: _LocalNorm) -> _Node:
        """A roughly corrected node, corrected in full."""
        found = self._correct(node.x, norm.lower(node.tangent), 0.2 * self._longest, norm)
        if found is None or found.x[-1] >= 0 or found.system.sign != self._orientation:
            return node
        return _Node(found.x, self._tangent(found.system, node.tangent))

    def _advance(
        self, node: _Node, predicted: Array, length: float, norm: _LocalNorm
    ) -> _Node | None:
        normal, lands = norm.lower(node.tangent), predicted[-1] == 0
        # However short the step, the error left in the last node has to be made up.
        allowed = 0.35 * length + (1e-6 * lands if self._careful else 0.08 * self._longest)
        found = self._correct(predicted, self._fixed if lands else normal, allowed, norm)
        if found is None or found.x[-1] > 0:
            return None
        if lands and not found.system.sign:
            return _Node(found.x, node.tangent)
        tangent = self._tangent(found.system, node.tangent)
        cosine = normal @ tangent / norm.length(tangent)
        if not cosine > 0.8:
            return None
        # A fold within the step may have touched τ = 1 on its way.
        if tangent[-1] < 0 < node.tangent[-1] and node.x[-1] + length * node.tangent[-1] / 1.5 > 0:
            return None
        if found.system.sign != self._orientation:
            # Either the step jumped to another path, or another path branches off this one.
            if length > _CORNER_STEP or cosine < 0.99:
                return None
            self._orientation = found.system.sign
        return _Node(found.x, tangent, found.distance / allowed)

    def _turn(self, node: _Node, length: float, norm: _LocalNorm) -> _Node | None:
        """Go round a corner, along the tangent of the piece beyond it."""
        beyond = node.x + length * node.tangent
        system, _ = self._linearize(beyond, norm.lower(node.tangent))
        turned = self._tangent(system)
        turned *= (system.sign * self._orientation or 1) / norm.length(turned)
        found = self._correct(beyond + 2 * length * turned, norm.lower(turned), 2 * length, norm)
        if found is None or found.system.sign != self._orientation or found.x[-1] >= 0:
            return None
        return _Node(found.x, self._tangent(found.system))

    def _correct(
        self, x: Array, normal: Array, allowed: float, norm: _LocalNorm
    ) -> _Corrected | None:
        """Newton's method across `normal`, as long as it contracts and stays within `allowed`."""
        start, before, p = x, np.inf, self._conditions.p
        close = min(1e-3 * allowed, 1e-6) if self._careful else 0.2 * allowed
        for count in range(14):
            system, values = self._linearize(x, normal)
            step = system.solve(values, self._tolerance)
            if normal is self._fixed:
                step[-1] = 0
            x, binds = x - step, x[p:-1] > 0
            size, distance = norm.length(step), norm.length(x - start)
            if not distance <= allowed:
                return None
            same_piece = (binds == (x[p:-1] > 0)).all()
            # In a narrow valley the first steps need not shrink.
            stuck = size > 0.6 * before and (count > 3 or not self._careful)
            if same_piece and (size <= close or (stuck and size <= 1e-2 * allowed)):
                return _Corrected(x, system, distance)
            if stuck:
                return None
            before = size if same_piece else np.inf
        return None

    @property
    def _tolerance(self) -> float:
        """For matrix-free solves."""
        return 1e-4 if self._careful else 0.03

    def _tangent(self, system: System, guess: Array | None = None) -> Array:
        return system.solve(self._fixed, self._tolerance, guess)

    def _linearize(self, x: Array, last_row: Array) -> tuple[System, Array]:
        point = self._homotopy(x[: self._conditions.p], math.exp(min(x[-1], 700)))
        return self._conditions.linearize(point, x, last_row)


def _predict(
    node: _Node, behind: _Node | None, length: float, norm: _LocalNorm
) -> tuple[Array, float]:
    """A step along the tangent, or along the cubic through two nodes, cut short at τ = 1."""
    powers = [node.x, node.tangent]
    if behind is not None:
        normal = norm.lower(node.tangent)
        back = normal @ (node.x - behind.x)
        offset = (behind.x - node.x + back * node.tangent) / back**2
        bend = (node.tangent - behind.tangent / (normal @ behind.tangent)) / back
        powers += [3 * offset - bend, (2 * offset - bend) / back]
    curve = np.array(powers)
    predicted: Array = length ** np.arange(len(curve)) @ curve
    if predicted[-1] < 0:
        return predicted, length
    length = -node.x[-1] / node.tangent[-1] if behind is None else _first_root(curve[:, -1], length)
    predicted = length ** np.arange(len(curve)) @ curve
    predicted[-1] = 0
    return predicted, length


def _first_root(cubic: Array, most: float) -> float:
    roots = np.roots(np.nan_to_num(cubic[::-1]))
    return float(min([most, *(root.real for root in roots if not root.imag and root.real > 0)]))
