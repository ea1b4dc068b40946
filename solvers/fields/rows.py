"""Any losses, without a constraint or with a budget: each row moves along v by its own amount a.

The gradient is Zᵀ g − (Σ h) v for two expectations g and h that depend on a row's score s and on ρ.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from solvers.arena import Arena
from solvers.arrays import Array, PerRow, chunks, weighted_sum
from solvers.fields.point import Aftermath, Goal, Linearization, Objective, Point, slope_squares
from solvers.fields.table import ScoreGrid
from solvers.game.constraints import Budget
from solvers.game.groups import Groups
from solvers.game.law import Law
from solvers.game.losses import Loss
from solvers.linalg.curvature import Curvature
from solvers.response.reaction import Reaction, adversary_costs, c_for_amount, kink_scores, react

_MOST_KEPT_CELLS = 30_000_000


class _Rows(NamedTuple):
    """Some real rows, or the points of a table."""

    where: slice
    law: Law
    y: Array
    target: Array


class _Answered(NamedTuple):
    rows: _Rows
    c: Array
    mass: Array
    reaction: Reaction


_Integrand: TypeAlias = Callable[[_Answered], Sequence[Array]]


class RowField:
    def __init__(self, arena: Arena, level: int, split: bool, groups: Groups | None) -> None:
        """`split` ends the quadrature's panels at kinks; `groups` allows tabulation."""
        self._arena, self._level, self._groups = arena, level, groups
        game = arena.game
        self._split = split and arena.law.continuous
        self._budget = game.constraint.radius if isinstance(game.constraint, Budget) else np.inf
        self._nodes = arena.law.node_count(level) * (3 if self._split else 1)
        self._parts: list[_Rows] = []

    def at(self, theta: Array, goal: Goal, tau: float = 1.0) -> Point:
        arena = self._arena
        loss, rho = arena.game.learner_loss, arena.reach(theta)

        def integrand(part: _Answered) -> list[Array]:
            moved, y = part.reaction, part.rows.y
            if goal == "refit":
                return _means(part.mass, _refit_terms(loss, moved.score, moved.amount, y))
            terms = _nash_terms if goal == "bayes_nash" else _leader_terms
            return _means(part.mass, terms(loss, moved, y, rho))

        means = self._expect(integrand, arena.design.scores(theta), rho, tau)
        return self._assemble(theta, arena.ease * theta, means, follows=goal != "refit")

    def frozen(self, theta: Array) -> Objective:
        arena = self._arena
        v, scores = arena.ease * theta, arena.design.scores(theta)

        def moves() -> Iterator[tuple[_Rows, Array, Array]]:
            for part in self._answers(self._real_rows(), scores, arena.reach(theta), 1.0):
                yield part.rows, part.mass, part.reaction.amount

        kept = list(moves()) if self._nodes * len(scores) <= _MOST_KEPT_CELLS else None

        def objective(other: Array) -> Point:
            start, along, loss = arena.design.scores(other), v @ other, arena.game.learner_loss
            means = [
                _means(mass, _refit_terms(loss, start[rows.where] - a * along, a, rows.y))
                for rows, mass, a in kept or moves()
            ]
            return self._assemble(other, v, np.hstack(means), follows=False)

        return objective

    def aftermath(self, theta: Array) -> Aftermath:
        arena, game = self._arena, self._arena.game
        scores, rho = arena.design.scores(theta), arena.reach(theta)

        def integrand(part: _Answered) -> list[Array]:
            moved, rows = part.reaction, part.rows
            amount, squares, error = _means(
                part.mass, [moved.amount, moved.amount**2, (moved.score - rows.y) ** 2]
            )
            mean_c = rows.law.moments()[0]
            cost = adversary_costs(
                game.adversary_loss, moved, part.c, part.mass, rows.target, mean_c
            )
            return [amount, cost + rho * squares, error]

        amounts, costs, errors = self._expect(integrand, scores, rho, 1.0)
        if game.learner_loss.margin:
            crossing = self._crossings(scores, rho, np.zeros_like(scores), game.target)
            flips = arena.law.chance_above(crossing)
            errors = np.where((scores > 0) == (game.y > 0), flips, 1 - flips)
        after = scores - rho * amounts
        return Aftermath(float(costs.sum()), float(errors.mean()), scores, after, amounts)

    def _assemble(self, theta: Array, v: Array, means: Array, follows: bool) -> Point:
        arena, design, weights = self._arena, self._arena.design, self._arena.row_weights
        loss, squares, g, h, g_s, h_rho, *vectors = means
        pull = weighted_sum(weights, h)

        def linearize() -> Linearization:
            g_rho, h_s, *g_tau = design.gather(weights * np.array(vectors[:3]))
            column = 2 * (g_rho - weighted_sum(weights, h_rho) * v)
            diagonal = 2 * arena.penalty - follows * pull * arena.ease
            left, right = np.array([column, -v]), np.array([v, h_s])
            curvature = Curvature(design, diagonal, weights * g_s, None, left, right)
            drift = g_tau[0] - weighted_sum(weights, vectors[3]) * v if g_tau else None
            return Linearization(curvature, drift)

        gradient = design.gather(weights * g) - pull * v
        sums = weighted_sum(weights, loss), weighted_sum(weights, squares)
        return Point.penalised(arena, theta, sums[0], gradient, sums[1], linearize)

    def _expect(self, integrand: _Integrand, scores: Array, rho: float, tau: float) -> Array:
        """(q, n): each row's expectations."""
        groups, game = self._groups, self._arena.game
        if groups is not None and np.isfinite(scores.sum()):
            grid = ScoreGrid(scores, self._level)
            if 1.5 * len(grid.points) * len(groups.first) < len(scores):
                like = np.repeat(groups.first, len(grid.points))
                parts = self._divide(self._arena.law.take(like), game.y[like], game.target[like])
                answers = self._answers(parts, np.tile(grid.points, len(groups.first)), rho, tau)
                return grid.read(np.hstack([integrand(part) for part in answers]), groups.of_row)
        answers = self._answers(self._real_rows(), scores, rho, tau)
        return np.hstack([integrand(part) for part in answers])

    def _real_rows(self) -> list[_Rows]:
        if not self._parts:
            self._parts = self._divide(self._arena.law, self._arena.game.y, self._arena.game.target)
        return self._parts

    def _divide(self, law: Law, y: Array, target: Array) -> list[_Rows]:
        parts = chunks(len(y), self._nodes, 1 << 14)
        return [_Rows(rows, law.take(rows), y[rows], target[rows]) for rows in parts]

    def _answers(
        self, parts: list[_Rows], scores: Array, rho: float, tau: float
    ) -> Iterator[_Answered]:
        loss = self._arena.game.adversary_loss
        for rows in parts:
            start = scores[rows.where]
            cuts = self._cuts(start, rho, rows) / tau if self._split else None
            c, mass = rows.law.nodes(self._level, cuts)
            c = c * tau
            yield _Answered(rows, c, mass, react(loss, start, rho, c, rows.target, self._budget))

    def _cuts(self, start: Array, rho: float, rows: _Rows) -> Array:
        game = self._arena.game
        cuts = self._crossings(start, rho, kink_scores(game, rows.y, rows.target), rows.target)
        if self._budget == np.inf:
            return cuts
        sign = np.sign(game.adversary_loss.derivatives(start, rows.target)[0])
        most = sign * self._budget / np.sqrt(rho)
        spent = c_for_amount(game.adversary_loss, most, start - most * rho, rows.target)
        return np.vstack([cuts, spent])

    def _crossings(self, start: Array, rho: float, scores: Array, target: Array) -> Array:
        """The c at which each row's score arrives at `scores`."""
        amount = (start - scores) / rho
        c = c_for_amount(self._arena.game.adversary_loss, amount, scores, target)
        return np.where(np.abs(amount) * np.sqrt(rho) <= self._budget, c, np.inf)


def _means(mass: Array, terms: Sequence[Array]) -> list[Array]:
    if mass.shape[1] == 1:
        return [mass[:, 0] @ term for term in terms]
    return [np.einsum("kn,kn->n", mass, term) for term in terms]


# Each of these lists: loss, squared slope, g, h, g_s, h_ρ, g_ρ, h_s and, for the path, g_τ, h_τ.


def _nash_terms(loss: Loss, moved: Reaction, y: PerRow, rho: float) -> list[Array]:
    u, a = moved.score, moved.amount
    slope, curvature = loss.derivatives(u, y)
    a_tau, a_rho = a * moved.score_s, -a * moved.amount_s
    u_rho = -a_tau
    if moved.capped is not None:
        a_tau = np.where(moved.capped, 0, a_tau)
        a_rho = np.where(moved.capped, -a / (2 * rho), a_rho)
        u_rho = np.where(moved.capped, -a / 2, u_rho)
    g_s, g_rho, g_tau = curvature * moved.score_s, curvature * u_rho, -rho * curvature * a_tau
    return [
        loss.value(u, y),
        slope_squares(loss, slope, curvature, y),
        slope,
        slope * a,
        g_s,
        g_rho * a + slope * a_rho,
        g_rho,
        g_s * a + slope * moved.amount_s,
        g_tau,
        g_tau * a + slope * a_tau,
    ]


def _leader_terms(loss: Loss, moved: Reaction, y: PerRow, rho: float) -> list[Array]:
    u, a, u_s = moved.score, moved.amount, moved.score_s
    slope, curvature = loss.derivatives(u, y)
    u_rho = -a * u_s
    u_s_rho = -(moved.amount_s * u_s + a * moved.score_ss)
    u_rho_rho = a * (moved.amount_s * u_s - u_s_rho)
    if moved.capped is not None:
        u_rho = np.where(moved.capped, -a / 2, u_rho)
        u_rho_rho = np.where(moved.capped, a / (4 * rho), u_rho_rho)
    g_rho = curvature * u_s * u_rho + slope * u_s_rho
    return [
        loss.value(u, y),
        slope_squares(loss, slope, curvature, y) * u_s**2,
        slope * u_s,
        -2 * slope * u_rho,
        curvature * u_s**2 + slope * moved.score_ss,
        -2 * (curvature * u_rho**2 + slope * u_rho_rho),
        g_rho,
        -2 * g_rho,
    ]


def _refit_terms(loss: Loss, u: Array, a: Array, y: PerRow) -> list[Array]:
    slope, curvature = loss.derivatives(u, y)
    bent = curvature * a
    return [
        loss.value(u, y),
        slope_squares(loss, slope, curvature, y),
        slope,
        slope * a,
        np.broadcast_to(curvature, u.shape),
        -bent * a / 2,
        -bent / 2,
        bent,
    ]
