"""Any losses, without a constraint or with a budget: each row moves along v by its own amount a.

The gradient is Zᵀ g − (Σ h) v for two expectations g and h that depend on a row's score s and on ρ.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from solvers.arrays import Array, PerRow, chunks, weighted_sum
from solvers.clock import checkpoint
from solvers.game.distribution import Distribution
from solvers.game.groups import Groups
from solvers.game.losses import Loss
from solvers.linalg.curvature import Curvature
from solvers.reduced.blocks import FixedRows
from solvers.reduced.evaluator import (
    AttackSummary,
    Evaluation,
    Goal,
    Linearization,
    Objective,
    slope_squares,
)
from solvers.reduced.table import ScoreGrid
from solvers.response.reaction import Reaction, adversary_costs, c_for_amount, kink_scores, react
from solvers.scaled_game import ScaledGame

_MOST_KEPT_CELLS = 30_000_000


class _Rows(NamedTuple):
    """Some real rows, or the points of a table."""

    where: slice
    distribution: Distribution
    y: Array
    target: Array


class _Response(NamedTuple):
    rows: _Rows
    c: Array
    mass: Array
    reaction: Reaction


class _Terms(NamedTuple):
    """The rows' terms in the cost and its derivatives: (K, r), or (n,) once averaged over c.

    A suffix marks a derivative in s, ρ or log τ.
    """

    loss: Array
    slope_squares: Array
    g: Array
    h: Array
    g_s: Array
    h_rho: Array
    g_rho: Array
    h_s: Array
    # Only the path needs these.
    g_tau: Array | None = None
    h_tau: Array | None = None


_Integrand: TypeAlias = Callable[[_Response], Sequence[Array]]


class RankOneEvaluator:
    def __init__(self, scaled: ScaledGame, level: int, split: bool, groups: Groups | None) -> None:
        """`split` ends the quadrature's panels at kinks; `groups` allows tabulation."""
        self._scaled, self._level, self._groups = scaled, level, groups
        game = scaled.game
        self._split = split and scaled.distribution.continuous
        self._budget = game.feasible_set.row_budget
        self._nodes = scaled.distribution.node_count(level) * (3 if self._split else 1)
        self._parts: list[_Rows] = []

    def at(self, theta: Array, goal: Goal, tau: float = 1.0) -> Evaluation:
        scaled = self._scaled
        loss, rho = scaled.game.learner_loss, scaled.rho(theta)

        def integrand(part: _Response) -> list[Array]:
            moved, y = part.reaction, part.rows.y
            if goal == "refit":
                return _means(part.mass, _refit_terms(loss, moved.score, moved.amount, y))
            terms = _nash_terms if goal == "bayes_nash" else _leader_terms
            return _means(part.mass, terms(loss, moved, y, rho))

        means = self._expect(integrand, scaled.design.scores(theta), rho, tau)
        return self._assemble(
            theta, scaled.inverse_costs * theta, _Terms(*means), follows=goal != "refit"
        )

    def against_response_to(self, theta: Array) -> Objective:
        scaled = self._scaled
        v, scores = scaled.inverse_costs * theta, scaled.design.scores(theta)

        def moves() -> Iterator[tuple[_Rows, Array, Array]]:
            for part in self._responses(self._real_rows(), scores, scaled.rho(theta), 1.0):
                yield part.rows, part.mass, part.reaction.amount

        kept = list(moves()) if self._nodes * len(scores) <= _MOST_KEPT_CELLS else None

        def objective(other: Array) -> Evaluation:
            start, along, loss = scaled.design.scores(other), v @ other, scaled.game.learner_loss
            means = []
            for rows, mass, a in kept or moves():
                checkpoint()
                moved = start[rows.where] - a * along
                means.append(_means(mass, _refit_terms(loss, moved, a, rows.y)))
            return self._assemble(other, v, _Terms(*np.hstack(means)), follows=False)

        return objective

    def moved_rows(self, theta: Array) -> Iterator[FixedRows]:
        scaled = self._scaled
        v, scores = scaled.inverse_costs * theta, scaled.design.scores(theta)
        for rows, _, mass, moved in self._responses(
            self._real_rows(), scores, scaled.rho(theta), 1.0
        ):
            yield FixedRows.along(scaled, rows.where, mass, moved.amount, v, moved.score)

    def summary(self, theta: Array) -> AttackSummary:
        scaled, game = self._scaled, self._scaled.game
        scores, rho = scaled.design.scores(theta), scaled.rho(theta)

        def integrand(part: _Response) -> list[Array]:
            moved, rows = part.reaction, part.rows
            amount, squares, error = _means(
                part.mass, [moved.amount, moved.amount**2, (moved.score - rows.y) ** 2]
            )
            mean_c = rows.distribution.moments()[0]
            cost = adversary_costs(
                game.adversary_loss, moved, part.c, part.mass, rows.target, mean_c
            )
            return [amount, cost + rho * squares, error]

        amounts, costs, errors = self._expect(integrand, scores, rho, 1.0)
        chances = None
        if game.learner_loss.margin:
            crossing = self._crossings(scores, rho, np.zeros_like(scores), game.target)
            flips = scaled.distribution.chance_above(crossing)
            errors = np.where((scores > 0) == (game.y > 0), flips, 1 - flips)
            chances = np.where(scores > 0, 1 - flips, flips)
        after = scores - rho * amounts
        cost, error = float(costs.sum()), float(errors.mean())
        return AttackSummary(cost, error, scores, after, amounts, chances=chances)

    def amount_moments(self, scores: Array, rho: float) -> Array:
        """(2, n): the mean and the mean square of each row's amount."""

        def integrand(part: _Response) -> list[Array]:
            amount = np.broadcast_to(part.reaction.amount, part.reaction.score.shape)
            return _means(part.mass, [amount, amount**2])

        return self._expect(integrand, scores, rho, 1.0)

    def _assemble(self, theta: Array, v: Array, means: _Terms, follows: bool) -> Evaluation:
        scaled, design, weights = self._scaled, self._scaled.design, self._scaled.row_weights
        along_v = weighted_sum(weights, means.h)

        def linearize() -> Linearization:
            vectors = [each for each in (means.g_rho, means.h_s, means.g_tau) if each is not None]
            g_rho, h_s, *g_tau = design.rmatvec(weights * np.array(vectors))
            column = 2 * (g_rho - weighted_sum(weights, means.h_rho) * v)
            diagonal = 2 * scaled.penalty - follows * along_v * scaled.inverse_costs
            left, right = np.array([column, -v]), np.array([v, h_s])
            curvature = Curvature(design, diagonal, weights * means.g_s, left=left, right=right)
            if means.h_tau is None:
                return Linearization(curvature)
            return Linearization(curvature, g_tau[0] - weighted_sum(weights, means.h_tau) * v)

        gradient = design.rmatvec(weights * means.g) - along_v * v
        loss, squares = (weighted_sum(weights, each) for each in (means.loss, means.slope_squares))
        return Evaluation.penalised(scaled, theta, loss, gradient, squares, linearize)

    def _expect(self, integrand: _Integrand, scores: Array, rho: float, tau: float) -> Array:
        """(q, n): each row's expectations."""
        groups, game = self._groups, self._scaled.game
        if groups is not None and np.isfinite(scores.sum()):
            grid = ScoreGrid(scores, self._level)
            if 1.5 * len(grid.points) * len(groups.first) < len(scores):
                like = np.repeat(groups.first, len(grid.points))
                parts = self._divide(
                    self._scaled.distribution.take(like), game.y[like], game.target[like]
                )
                responses = self._responses(
                    parts, np.tile(grid.points, len(groups.first)), rho, tau
                )
                return grid.read(np.hstack([integrand(part) for part in responses]), groups.of_row)
        responses = self._responses(self._real_rows(), scores, rho, tau)
        return np.hstack([integrand(part) for part in responses])

    def _real_rows(self) -> list[_Rows]:
        if not self._parts:
            self._parts = self._divide(
                self._scaled.distribution, self._scaled.game.y, self._scaled.game.target
            )
        return self._parts

    def _divide(self, distribution: Distribution, y: Array, target: Array) -> list[_Rows]:
        parts = chunks(len(y), self._nodes, 1 << 14)
        return [_Rows(rows, distribution.take(rows), y[rows], target[rows]) for rows in parts]

    def _responses(
        self, parts: list[_Rows], scores: Array, rho: float, tau: float
    ) -> Iterator[_Response]:
        for rows in parts:
            checkpoint()
            start = scores[rows.where]
            cuts = self._cuts(start, rho, rows.y, rows.target) / tau if self._split else None
            c, mass = rows.distribution.nodes(self._level, cuts)
            c = c * tau
            yield _Response(rows, c, mass, self._react(start, rho, c, rows.target))

    def _react(self, start: Array, rho: float, c: Array, target: Array) -> Reaction:
        """An adversary without a smooth loss overrides this, `_cuts` and `summary`."""
        return react(self._scaled.game.adversary_loss, start, rho, c, target, self._budget)

    def _cuts(self, start: Array, rho: float, y: Array, target: Array) -> Array:
        """(B, r) values of c at which the integrands have kinks."""
        game = self._scaled.game
        cuts = self._crossings(start, rho, kink_scores(game, y, target), target)
        if self._budget == np.inf:
            return cuts
        sign = np.sign(game.adversary_loss.derivatives(start, target)[0])
        most = sign * self._budget / np.sqrt(rho)
        spent = c_for_amount(game.adversary_loss, most, start - most * rho, target)
        return np.vstack([cuts, spent])

    def _crossings(self, start: Array, rho: float, scores: Array, target: Array) -> Array:
        """The c at which each row's score arrives at `scores`."""
        amount = (start - scores) / rho
        c = c_for_amount(self._scaled.game.adversary_loss, amount, scores, target)
        return np.where(np.abs(amount) * np.sqrt(rho) <= self._budget, c, np.inf)


def _means(mass: Array, terms: Sequence[Array | None]) -> list[Array]:
    if mass.shape[1] == 1:
        return [mass[:, 0] @ term for term in terms if term is not None]
    return [np.einsum("kn,kn->n", mass, term) for term in terms if term is not None]


def _nash_terms(loss: Loss, moved: Reaction, y: PerRow, rho: float) -> _Terms:
    u, a = moved.score, moved.amount
    slope, curvature = loss.derivatives(u, y)
    a_tau, a_rho = a * moved.score_s, -a * moved.amount_s
    u_rho = -a_tau
    if moved.capped is not None:
        a_tau = np.where(moved.capped, 0, a_tau)
        a_rho = np.where(moved.capped, -a / (2 * rho), a_rho)
        u_rho = np.where(moved.capped, -a / 2, u_rho)
    g_s, g_rho, g_tau = curvature * moved.score_s, curvature * u_rho, -rho * curvature * a_tau
    return _Terms(
        loss=loss.value(u, y),
        slope_squares=slope_squares(loss, slope, curvature, y),
        g=slope,
        h=slope * a,
        g_s=g_s,
        h_rho=g_rho * a + slope * a_rho,
        g_rho=g_rho,
        h_s=g_s * a + slope * moved.amount_s,
        g_tau=g_tau,
        h_tau=g_tau * a + slope * a_tau,
    )


def _leader_terms(loss: Loss, moved: Reaction, y: PerRow, rho: float) -> _Terms:
    u, a, u_s = moved.score, moved.amount, moved.score_s
    slope, curvature = loss.derivatives(u, y)
    u_rho = -a * u_s
    u_s_rho = -(moved.amount_s * u_s + a * moved.score_ss)
    u_rho_rho = a * (moved.amount_s * u_s - u_s_rho)
    if moved.capped is not None:
        u_rho = np.where(moved.capped, -a / 2, u_rho)
        u_rho_rho = np.where(moved.capped, a / (4 * rho), u_rho_rho)
    g_rho = curvature * u_s * u_rho + slope * u_s_rho
    return _Terms(
        loss=loss.value(u, y),
        slope_squares=slope_squares(loss, slope, curvature, y) * u_s**2,
        g=slope * u_s,
        h=-2 * slope * u_rho,
        g_s=curvature * u_s**2 + slope * moved.score_ss,
        h_rho=-2 * (curvature * u_rho**2 + slope * u_rho_rho),
        g_rho=g_rho,
        h_s=-2 * g_rho,
    )


def _refit_terms(loss: Loss, u: Array, a: Array, y: PerRow) -> _Terms:
    slope, curvature = loss.derivatives(u, y)
    bent = curvature * a
    return _Terms(
        loss=loss.value(u, y),
        slope_squares=slope_squares(loss, slope, curvature, y),
        g=slope,
        h=slope * a,
        g_s=np.broadcast_to(curvature, u.shape),
        h_rho=-bent * a / 2,
        g_rho=-bent / 2,
        h_s=bent,
    )
