"""A box or a matrix ball, summed over the moved rows themselves.

For each row and value of c, with f = freedom · v, a change of θ changes the score by
score_s · (x̄ − a f)·dθ. A ball adds one term for each atom, since its multiplier ν follows θ too.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from solvers.arena import Arena
from solvers.arrays import Array, take_rows
from solvers.fields.fixed import moved_objective
from solvers.fields.multiplier import Multiplier
from solvers.fields.point import Aftermath, Goal, Linearization, Objective, Point, slope_squares
from solvers.linalg.curvature import sum_of_products
from solvers.response.cells import Cells
from solvers.response.reaction import adversary_costs

_MOST_KEPT_CELLS = 20_000_000


class _Weighed(NamedTuple):
    """The learner's loss on some cells; all are (K, r), and times the cells' weights."""

    cells: Cells
    value: Array
    squares: Array
    slope: Array
    curvature: Array


class CellField:
    def __init__(self, arena: Arena, respond: Callable[[Array, float], Iterator[Cells]]) -> None:
        self._arena, self._respond = arena, respond

    def at(self, theta: Array, goal: Goal, tau: float = 1.0) -> Point:
        if goal == "refit":
            return self.frozen(theta)(theta)
        arena, leads = self._arena, goal == "stackelberg"
        cost, squares, gradient = 0.0, 0.0, np.zeros_like(theta)
        parts = _Replay(lambda: self._respond(theta, tau))
        for cells in parts():
            part = self._weigh(cells)
            cost += part.value.sum()
            if leads:
                squares += (part.squares * cells.reaction.score_s**2).sum()
                gradient += self._leader_gradient(theta, part)
            else:
                squares += part.squares.sum()
                gradient += np.tensordot(part.slope, cells.moved, 2)

        def linearize() -> Linearization:
            diagonal, drift = 2 * arena.penalty, np.zeros_like(theta)
            terms = self._leader_terms if leads else self._nash_terms
            pairs = (
                pair for c in parts() for pair in terms(theta, self._weigh(c), diagonal, drift)
            )
            return Linearization(sum_of_products(arena.design, diagonal, pairs), drift)

        return Point.penalised(arena, theta, cost, gradient, squares, linearize)

    def frozen(self, theta: Array) -> Objective:
        parts = _Replay(lambda: self._respond(theta, 1.0))
        return moved_objective(self._arena, lambda: ((c.rows, c.mass, c.moved) for c in parts()))

    def aftermath(self, theta: Array) -> Aftermath:
        arena, game, design = self._arena, self._arena.game, self._arena.design
        feature_costs = np.where(arena.ease > 0, 1 / arena.ease, 0)
        mean_c = np.broadcast_to(arena.law.moments()[0], design.n)
        cost, error, shifts = 0.0, 0.0, np.zeros((design.n, design.p))
        for cells in self._respond(theta, 1.0):
            rows, moved, mass = cells.rows, cells.reaction, cells.mass
            change = cells.moved - cells.unmoved
            shifts[rows] += np.einsum(
                "kr,krp->rp", np.broadcast_to(mass, moved.score.shape), change
            )
            cost += (mass * (change**2 @ feature_costs)).sum()
            # Under a ball the cells hold only some of the atoms, and no tail is missing.
            whole = mean_c[rows] if cells.binding is None else 0.0
            target, y = game.target[rows], game.y[rows]
            cost += adversary_costs(game.adversary_loss, moved, cells.c, mass, target, whole).sum()
            margin = game.learner_loss.margin
            errors = (moved.score > 0) != (y > 0) if margin else (moved.score - y) ** 2
            error += (mass * errors).sum()
        scores = design.scores(theta)
        return Aftermath(cost, error / design.n, scores, scores + shifts @ theta, shifts=shifts)

    def _weigh(self, cells: Cells) -> _Weighed:
        loss, y = self._arena.game.learner_loss, self._arena.game.y[cells.rows]
        scores = cells.reaction.score
        weights = cells.mass * take_rows(self._arena.row_weights, cells.rows)
        slope, curvature = loss.derivatives(scores, y)
        terms = loss.value(scores, y), slope_squares(loss, slope, curvature, y), slope, curvature
        return _Weighed(cells, *(np.broadcast_to(weights * term, scores.shape) for term in terms))

    def _directions(self, theta: Array, cells: Cells) -> tuple[Array, Array]:
        """f and x̄ − a f, both (K, r, p)."""
        free = np.broadcast_to(cells.freedom * (self._arena.ease * theta), cells.moved.shape)
        return free, cells.moved - cells.reaction.amount[..., None] * free

    def _leader_gradient(self, theta: Array, part: _Weighed) -> Array:
        cells = part.cells
        free, lever = self._directions(theta, cells)
        slope = part.slope * cells.reaction.score_s
        gradient = np.tensordot(slope, lever, 2)
        if cells.binding is not None:
            multiplier = Multiplier(cells, self._arena.ease, free, lever)
            gradient += multiplier.on_leader_cost(slope) @ multiplier.by_theta
        return gradient

    def _nash_terms(
        self, theta: Array, part: _Weighed, diagonal: Array, drift: Array
    ) -> Iterator[tuple[Array, Array]]:
        """Pairs for the Jacobian; adds to `diagonal` and `drift`."""
        cells, moved, ease = part.cells, part.cells.reaction, self._arena.ease
        free, lever = self._directions(theta, cells)
        on_moved, on_free = part.curvature * moved.score_s, part.slope * moved.amount_s
        left = on_moved[..., None] * cells.moved - on_free[..., None] * free
        yield left, lever
        diagonal -= ease * _summed(part.slope * moved.amount, cells.freedom)
        growth = moved.amount * moved.score_s
        drift -= np.tensordot(part.curvature * cells.reach * growth, cells.moved, 2)
        drift -= np.tensordot(part.slope * growth, free, 2)
        if cells.binding is not None:
            multiplier = Multiplier(cells, self._arena.ease, free, lever)
            by_multiplier = multiplier.on_nash_gradient(part.slope, left)
            yield by_multiplier, multiplier.by_theta
            drift += multiplier.by_log_tau @ by_multiplier

    def _leader_terms(
        self, theta: Array, part: _Weighed, diagonal: Array, drift: Array
    ) -> Iterator[tuple[Array, Array]]:
        """Pairs for the Hessian; adds to `diagonal`."""
        cells, moved, ease = part.cells, part.cells.reaction, self._arena.ease
        free, lever = self._directions(theta, cells)
        slope = part.slope * moved.score_s
        bend = part.curvature * moved.score_s**2 + part.slope * moved.score_ss
        cross = (2 * slope * moved.amount_s)[..., None] * free
        yield bend[..., None] * lever - cross, lever
        yield -lever, cross
        diagonal -= 2 * ease * _summed(slope * moved.amount, cells.freedom)
        if cells.binding is not None:
            yield from Multiplier(cells, ease, free, lever).leader_terms(slope, bend, diagonal)


class _Replay:
    """Cells that are kept for the next pass if they are few, and worked out again if not."""

    def __init__(self, make: Callable[[], Iterator[Cells]]) -> None:
        self._make = make
        self._kept: list[Cells] | None = None

    def __call__(self) -> Iterator[Cells]:
        if self._kept is not None:
            yield from self._kept
            return
        kept, size = [], 0
        for cells in self._make():
            size += cells.moved.size
            if size <= _MOST_KEPT_CELLS:
                kept.append(cells)
            yield cells
        if size <= _MOST_KEPT_CELLS:
            self._kept = kept


def _summed(weights: Array, freedom: Array) -> Array:
    if freedom.shape[1] == 1:
        weights = weights.sum(axis=1, keepdims=True)
    return np.tensordot(weights, freedom, 2)
