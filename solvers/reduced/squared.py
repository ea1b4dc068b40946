"""Squared losses with one distribution of c for each of a few groups of rows.

With t = 1/(1 + ρc), γ = c·t and k = ργ = 1 − t, a row's error after its move is t·e + k·q, where
e = s − y and q = target − y, and a = γ·(e − q). So the data enters only through a few sums, which
Gram matrices give without a pass over the rows, and the prior through the moments of t and γ.
"""

from collections.abc import Iterator
from functools import cached_property, partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, PerRow, chunks, weighted_dot
from solvers.game.groups import Groups
from solvers.linalg.curvature import Curvature
from solvers.reduced.blocks import FixedRows
from solvers.reduced.evaluator import (
    LABEL_SHARE,
    AttackSummary,
    Evaluation,
    Goal,
    Linearization,
    Objective,
)
from solvers.reduced.fixed import quadratic_objective
from solvers.scaled_game import ScaledGame


class ErrorSums(NamedTuple):
    """Weighted sums over a group's rows that depend on θ."""

    Ze: Array
    ee: float
    eq: float


class GroupData:
    """Weighted sums over a group's rows."""

    def __init__(self, scaled: ScaledGame, weights: PerRow) -> None:
        self._design, self.weights = scaled.design, weights
        y, q = scaled.game.y, scaled.game.target_less_y
        self.Zy, self.Zq = (scaled.design.weighted_sums(weights, each) for each in (y, q))
        self.yy, self.qq = weighted_dot(weights, y, y), weighted_dot(weights, q, q)
        self.yq = weighted_dot(weights, y, q)

    @cached_property
    def gram(self) -> Array:
        return self._design.gram(self.weights)

    def sums_from_gram(self, theta: Array) -> ErrorSums:
        Ze = self.gram.dot(theta) - self.Zy
        ee = float(theta.dot(Ze) - theta.dot(self.Zy)) + self.yy
        return ErrorSums(Ze, max(ee, 0), float(theta.dot(self.Zq)) - self.yq)


class SquaredData:
    """The groups' sums, which the evaluators of every accuracy share."""

    def __init__(self, scaled: ScaledGame, groups: Groups) -> None:
        self._scaled, self.of_row, self.first = scaled, groups.of_row, groups.first
        self._scored: tuple[Array, Array] | None = None
        self._summed: tuple[Array, list[ErrorSums]] | None = None

    @cached_property
    def groups(self) -> list[GroupData]:
        """An attack alone has no use for them."""
        scaled, of_row = self._scaled, self.of_row
        return [
            GroupData(scaled, scaled.row_weights * (1.0 if of_row is None else of_row == g))
            for g in range(len(self.first))
        ]

    def scores(self, theta: Array) -> Array:
        if self._scored is None or self._scored[0] is not theta:
            self._scored = theta, self._scaled.design.scores(theta)
        return self._scored[1]

    def sums_from_rows(self, theta: Array) -> list[ErrorSums]:
        """Free of the cancellation that Gram matrices suffer."""
        if self._summed is None or self._summed[0] is not theta:
            game, sums = self._scaled.game, []
            e, q = self.scores(theta) - game.y, game.target_less_y
            for group in self.groups:
                Ze = self._scaled.design.weighted_sums(group.weights, e)
                ee, eq = weighted_dot(group.weights, e, e), weighted_dot(group.weights, e, q)
                sums.append(ErrorSums(Ze, ee, eq))
            self._summed = theta, sums
        return self._summed[1]


class SquaredEvaluator:
    def __init__(self, scaled: ScaledGame, data: SquaredData, level: int, coarse: bool) -> None:
        self._scaled, self.data = scaled, data
        self._from_gram = coarse and scaled.design.direct
        c, mass = scaled.distribution.take(data.first).nodes(level)
        self.c = np.full((len(data.first), len(c)), c.T)  # (G, K)
        self.mass = mass[:, 0]
        self._powers = np.ones((5, 2, len(c)))  # of γ and of t; written anew at each use

    def _moments(self, c: Array, rho: float) -> list[list[float]]:
        """E[γ^i t^j] at [i][j], for i ≤ 3 and j ≤ 4."""
        powers = self._powers
        np.multiply(c, np.reciprocal(1 + rho * c, powers[1, 1]), powers[1, 0])
        first = powers[1]
        square = np.multiply(first, first, powers[2])
        np.multiply(square, first, powers[3])
        np.multiply(square, square, powers[4])
        moments: list[list[float]] = (powers[:4, 0] * self.mass).dot(powers[:, 1].T).tolist()
        return moments

    def at(self, theta: Array, goal: Goal, tau: float = 1.0) -> Evaluation:
        scaled, groups = self._scaled, self.data.groups
        v = scaled.inverse_costs * theta
        rho = float(theta.dot(v))
        if self._from_gram:
            all_sums = [group.sums_from_gram(theta) for group in groups]
        else:
            all_sums = self.data.sums_from_rows(theta)
        cost = squares = along_v = 0.0
        moments = [self._moments(c if tau == 1 else tau * c, rho) for c in self.c]
        vectors: list[Array] = []
        shares: list[float] = []
        for group, (Ze, ee, eq), E in zip(groups, all_sums, moments, strict=True):
            er, qr, floor = ee - eq, eq - group.qq, LABEL_SHARE**2 * group.yy
            loss = E[0][2] * ee + rho * (2 * E[1][1] * eq + rho * E[2][0] * group.qq)
            loss = max(loss, 0.0)  # a perfect fit can round to less
            cost += loss
            vectors += [Ze, group.Zq]
            if goal == "stackelberg":
                shares += [2 * E[0][2], 2 * rho * E[1][1]]
                along_v += 4 * (E[1][2] * er + rho * E[2][1] * qr)
                squares += E[0][4] * ee + rho * (2 * E[1][3] * eq + rho * E[2][2] * group.qq)
                squares += E[0][2] * floor
            else:
                shares += [2 * E[0][1], 2 * rho * E[1][0]]
                along_v += 2 * (E[1][1] * er + rho * E[2][0] * qr)
                squares += loss + floor
        # The gradient and all of its derivatives are mixes of these few vectors.
        basis = np.array([*vectors, v])
        linearize = partial(self._linearize, goal, basis, rho, along_v, all_sums, moments)
        gradient = np.dot([*shares, -along_v], basis)
        return Evaluation.penalised(scaled, theta, cost, gradient, 4 * squares, linearize)

    def _linearize(
        self,
        goal: Goal,
        basis: Array,
        rho: float,
        along_v: float,
        all_sums: list[ErrorSums],
        moments: list[list[list[float]]],
    ) -> Linearization:
        """The Jacobian is Σ bend · Gram + a diagonal + column vᵀ − v rowᵀ."""
        scaled, groups = self._scaled, self.data.groups
        # For each vector of the basis: its share in the column, the row and the derivative in τ.
        shares: list[list[float]] = []
        bends, column_v, tau_derivative_v = [], 0.0, 0.0
        for group, (_, ee, eq), E in zip(groups, all_sums, moments, strict=True):
            er, qr = ee - eq, eq - group.qq
            if goal == "bayes_nash":
                bends.append(2 * E[0][1])
                rate = 2 * E[1][1]
                shares.append([-2 * rate, 2 * rate, -rho * rate])
                shares.append([2 * rate, 2 * rho * E[2][0] - rate, rho * rate])
                column_v -= 4 * (E[2][1] * (qr - 2 * er) - rho * E[3][0] * qr)
                tau_derivative_v -= 2 * (E[1][2] * er + rho * E[2][1] * (2 * qr - er))
            elif goal == "stackelberg":
                bends.append(2 * E[0][2])
                on_q = 4 * (E[1][2] - rho * E[2][1])
                shares += [[-8 * E[1][2], 8 * E[1][2], 0], [on_q, -on_q, 0]]
                column_v -= 8 * (E[2][2] * (qr - 3 * er) - 2 * rho * E[3][1] * qr)
            else:
                bends.append(2.0)
                mean = 2 * E[1][0]
                shares += [[-mean, mean, 0], [mean, -mean, 0]]
                column_v += 2 * E[2][0] * (er - qr)
        column, row, tau_derivative = np.array([*shares, [column_v, 0, tau_derivative_v]]).T.dot(
            basis
        )
        diagonal = 2 * scaled.penalty - (0 if goal == "refit" else along_v) * scaled.inverse_costs
        left, right = np.array([column, -basis[-1]]), np.array([basis[-1], row])
        pairs = zip(bends, groups, strict=True)
        core = weights = None
        if scaled.design.direct:
            core = reduce(add, [bend * group.gram for bend, group in pairs])
        else:
            weights = reduce(add, [bend * group.weights for bend, group in pairs])
        return Linearization(
            Curvature(scaled.design, diagonal, weights, core, left, right), tau_derivative
        )

    def against_response_to(self, theta: Array) -> Objective:
        return quadratic_objective(self.at(theta, "refit"))

    def moved_rows(self, theta: Array) -> Iterator[FixedRows]:
        """A squared loss sees only the mean and the variance of a move, so two versions serve."""
        scaled, index = self._scaled, self.data.of_row
        rho, scores, target = scaled.rho(theta), self.data.scores(theta), scaled.game.target
        kept = 1 / (1 + rho * self.c)
        gamma = self.c * kept
        mean = gamma @ self.mass
        spread = np.outer([1, -1], np.sqrt((gamma - mean[:, None]) ** 2 @ self.mass))
        gamma, kept, mass = mean + spread, kept @ self.mass - rho * spread, np.full((2, 1), 0.5)
        for rows in chunks(len(scores), scaled.design.p, 1 << 18):
            group, miss = [0] if index is None else index[rows], scores[rows] - target[rows]
            amounts, moved = gamma[:, group] * miss, target[rows] + kept[:, group] * miss
            yield FixedRows.along(scaled, rows, mass, amounts, scaled.inverse_costs * theta, moved)

    def summary(self, theta: Array) -> AttackSummary:
        game, index, rho = self._scaled.game, self.data.of_row, self._scaled.rho(theta)
        table = np.array([self._moments(c, rho) for c in self.c])

        def moment(i: int, j: int) -> PerRow:
            return float(table[0, i, j]) if index is None else table[:, i, j][index]

        scores = self.data.scores(theta)
        e, q = scores - game.y, game.target_less_y
        error = weighted_dot(moment(0, 2), e, e) + 2 * rho * weighted_dot(moment(1, 1), e, q)
        error += rho**2 * weighted_dot(moment(2, 0), q, q)
        miss = np.subtract(e, q, out=e)
        amounts = moment(1, 0) * miss
        if rho > 0:
            cost = float(amounts @ miss)
        else:
            cost = weighted_dot(self._scaled.distribution.moments()[0], miss, miss)
        after = np.subtract(scores, np.multiply(rho, amounts, out=miss), out=miss)
        return AttackSummary(cost, max(error, 0) / len(e), scores, after, amounts)
