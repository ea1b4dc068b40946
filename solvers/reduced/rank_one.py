"""Any losses, without a constraint or with a budget: each row moves along v by its own amount a.

The gradient is Zᵀ g − (Σ h) v for two expectations g and h that depend on a row's score s and on ρ.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from solvers.arrays import Array, chunks, weighted_sum
from solvers.clock import checkpoint
from solvers.linalg.curvature import Curvature
from solvers.reduced.alike import Accuracy, Alike, Rows
from solvers.reduced.blocks import FixedRows
from solvers.reduced.evaluator import (
    AttackSummary,
    Evaluation,
    Goal,
    Linearization,
    Objective,
)
from solvers.reduced.terms import Terms, mean_terms
from solvers.response.reaction import Reaction, adversary_costs, c_for_amount, react
from solvers.scaled_game import ScaledGame

# The loss, the size of its slopes, g and h. The other terms only guide a step.
_EXACT_TERMS = 4


class _Response(NamedTuple):
    rows: Rows
    c: Array
    mass: Array
    reaction: Reaction


_Integrand: TypeAlias = Callable[[_Response], Array | list[Array]]


class RankOneEvaluator:
    def __init__(
        self, scaled: ScaledGame, level: int, coarse: bool, kinked: bool, alike: Alike | None
    ) -> None:
        """`alike` allows tabulation, which needs panels that end at kinks even of a coarse rule."""
        self._scaled, self._alike = scaled, alike
        self._split = kinked and scaled.distribution.continuous and not (coarse and alike is None)
        self._level = level = level - (coarse and self._split)
        self._accuracy = Accuracy.at(None if coarse else level - scaled.distribution.first_level)
        self._budget = scaled.game.feasible_set.row_budget
        self._nodes = scaled.distribution.node_count(level) * (3 if self._split else 1)

    def at(self, theta: Array, goal: Goal, tau: float = 1.0) -> Evaluation:
        scaled = self._scaled
        loss, rho = scaled.game.learner_loss, scaled.rho(theta)

        def integrand(part: _Response) -> Array:
            return mean_terms(goal, loss, part.reaction, part.mass, part.rows.y, rho)

        means = self._expect(integrand, self._rows(scaled.design.scores(theta)), rho, tau)
        return self._assemble(
            theta, scaled.inverse_costs * theta, Terms(*means), follows=goal != "refit"
        )

    def against_response_to(self, theta: Array) -> Objective:
        scaled, loss = self._scaled, self._scaled.game.learner_loss
        v, rows = scaled.inverse_costs * theta, self._rows(scaled.design.scores(theta))

        def objective(other: Array) -> Evaluation:
            along, judged = float(v @ other), rows._replace(judged=scaled.design.scores(other))

            def integrand(part: _Response) -> Array:
                moved = part.reaction._replace(
                    score=part.rows.judged - part.reaction.amount * along
                )
                return mean_terms("refit", loss, moved, part.mass, part.rows.y, 1.0)

            means = self._expect(integrand, judged, scaled.rho(theta), along=along)
            return self._assemble(other, v, Terms(*means), follows=False)

        return objective

    def moved_rows(self, theta: Array) -> Iterator[FixedRows]:
        scaled = self._scaled
        v, rows = scaled.inverse_costs * theta, self._rows(scaled.design.scores(theta))
        for part in self._parts(scaled.design.n):
            _, _, mass, moved = self._respond(rows.take(part), scaled.rho(theta))
            yield FixedRows.along(scaled, part, mass, moved.amount, v, moved.score)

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

        amounts, costs, errors = self._expect(integrand, self._rows(scores), rho)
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

        return self._expect(integrand, self._rows(scores), rho)

    def _assemble(self, theta: Array, v: Array, means: Terms, follows: bool) -> Evaluation:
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

    def _rows(self, scores: Array) -> Rows:
        scaled = self._scaled
        return Rows(scaled.distribution, scaled.game.y, scaled.game.target, scores, scores)

    def _parts(self, count: int) -> list[slice]:
        return chunks(count, self._nodes, 1 << 14)

    def _expect(
        self,
        integrand: _Integrand,
        rows: Rows,
        rho: float,
        tau: float = 1.0,
        along: float | None = None,
    ) -> Array:
        """(q, n): each row's expectations. `along` is v times the θ that judges, if another."""

        def expect(some: Rows) -> Array:
            parts = [some.take(part) for part in self._parts(len(some.y))]
            return np.hstack([integrand(self._respond(part, rho, tau, along)) for part in parts])

        if self._alike is None or not np.isfinite(rows.judged.sum() + rho):
            return expect(rows)
        return self._alike.expect(expect, rows, self._breaks(rho), self._accuracy, _EXACT_TERMS)

    def _respond(
        self, rows: Rows, rho: float, tau: float = 1.0, along: float | None = None
    ) -> _Response:
        checkpoint()
        cuts = None
        if self._split:
            kinks = np.outer(self._scaled.game.learner_loss.kinks, rows.y)
            if along is not None:
                kinks = rows.scores + (kinks - rows.judged) * np.divide(rho, along)
            cuts = self._cuts(rows.scores, rho, kinks, rows.target) / tau
        c, mass = rows.distribution.nodes(self._level, cuts)
        c = c * tau
        return _Response(rows, c, mass, self._react(rows.scores, rho, c, rows.target))

    def _breaks(self, rho: float) -> Array:
        """Where an expectation is likely to have a kink. A table finds others, at a price."""
        game = self._scaled.game
        if not self._split:
            return np.empty(0)
        margins = np.array(game.learner_loss.kinks)
        breaks = np.concatenate([margins, -margins, game.target[:1]])
        far = self._budget * np.sqrt(rho)
        return np.concatenate([breaks, breaks - far, breaks + far]) if far < np.inf else breaks

    def _react(self, start: Array, rho: float, c: Array, target: Array) -> Reaction:
        """An adversary without a smooth loss overrides this, `_cuts` and `summary`."""
        return react(self._scaled.game.adversary_loss, start, rho, c, target, self._budget)

    def _cuts(self, start: Array, rho: float, kinks: Array, target: Array) -> Array:
        """(B, r) values of c at which the integrands have kinks, given the learner's as scores."""
        game = self._scaled.game
        kinks = np.vstack([kinks, np.outer(game.adversary_loss.kinks, target)])
        cuts = self._crossings(start, rho, kinks, target)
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


def _means(mass: Array, terms: Sequence[Array]) -> list[Array]:
    if mass.shape[1] == 1:
        return [mass[:, 0] @ term for term in terms]
    return [np.einsum("kn,kn->n", mass, term) for term in terms]
