"""A box, summed over the stages of each row, in each of which the move is rank one."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from solvers.arrays import Array, Matrix, take_rows
from solvers.game.quadrature import Nodes
from solvers.kernels.layout import (
    F_TAU,
    FF,
    FS,
    GOALS,
    KINDS,
    S_TAU,
    SF,
    SS,
    F,
    Moves,
    S,
)
from solvers.reduced.blocks import CachedBlocks, FixedRows
from solvers.reduced.box_curvature import StageSums, Total, box_curvature
from solvers.reduced.evaluator import (
    AttackSummary,
    Evaluation,
    Goal,
    Linearization,
    Objective,
    slope_squares,
)
from solvers.response.box import BoxResponse, StagedRows
from solvers.response.stages import Direction, changes, combine, project
from solvers.scaled_game import ScaledGame

_NODES_OF_A_PANEL = 6


class _Answer(NamedTuple):
    part: StagedRows
    nodes: Nodes
    moves: Moves


class _Summed(NamedTuple):
    part: StagedRows
    loss: float
    squares: float
    sums: Array


class BoxEvaluator:
    def __init__(self, scaled: ScaledGame, level: int, split: bool) -> None:
        """`split` ends the quadrature's panels where a row's cells stop, and at its other kinks."""
        game, distribution = scaled.game, scaled.distribution
        self._scaled, self._level, self._split = scaled, level, split and distribution.continuous
        nodes = distribution.node_count(level) * (_NODES_OF_A_PANEL // 2 if self._split else 1)
        self._response = BoxResponse(scaled, nodes, self._split)
        self._y = np.array(game.y, float)
        self._weights = np.full(len(game.y), scaled.row_weights, float)
        losses = (game.learner_loss, game.y), (game.adversary_loss, game.target)
        self._kinks = [kink * y for loss, y in losses for kink in loss.kinks if kink]
        self._kinks += [np.zeros(len(game.y))] * any(0 in loss.kinks for loss, _ in losses)

    def at(self, theta: Array, goal: Goal, tau: float = 1.0) -> Evaluation:
        def work(part: StagedRows) -> _Summed:
            return self._summed(self._answer(part, self._kinks, tau), goal)

        direction = Direction(self._scaled, theta)
        parts = partial(self._response.map, work, direction)
        return self._assemble(theta, direction, parts, goal, tau)

    def against_response_to(self, theta: Array) -> Objective:
        response, direction = self._response, Direction(self._scaled, theta)
        answers = CachedBlocks(
            partial(response.map, partial(self._answer, kinks=self._kinks), direction, lazily=True),
            lambda answer: (2 + len(answer.moves)) * len(answer.nodes.c),
        )

        def objective(other: Array) -> Evaluation:
            scores, model = self._scaled.design.scores(other), np.array(other)
            times = direction.times(other)

            def parts() -> Iterator[_Summed]:
                for part, nodes, moves in answers():
                    on_s, on_f = project(part.stages, scores[part.rows], model, times)
                    judged = on_s[moves.stage] - moves.amount * on_f[moves.stage]
                    yield self._summed(_Answer(part, nodes, moves._replace(score=judged)), "refit")

            return self._assemble(other, direction, parts, "refit")

        return objective

    def moved_rows(self, theta: Array) -> Iterator[FixedRows]:
        response, direction = self._response, Direction(self._scaled, theta)
        answers = response.map(partial(self._answer, kinks=self._kinks), direction, lazily=True)
        for part, nodes, moves in answers:
            weights = nodes.mass * nodes.each(self._weights[part.rows])
            y, still = nodes.each(self._y[part.rows]), (np.zeros((1, 1)), np.zeros(len(theta)))
            for _, at, moved in response.written_out(part, direction, nodes, moves):
                yield FixedRows(moved, *still, weights[None, at], moves.score[None, at], y[at])

    def summary(self, theta: Array) -> AttackSummary:
        scaled, game, direction = self._scaled, self._scaled.game, Direction(self._scaled, theta)
        costs = np.append(
            1 / np.where(scaled.inverse_costs > 0, scaled.inverse_costs, np.inf), [0, 0]
        )
        chances = np.empty(scaled.design.n)
        # The error rate jumps at a score of 0.
        kinks = [*self._kinks, np.zeros(len(chances))]

        def work(staged: StagedRows) -> tuple[float, float, Matrix]:
            answer = part, nodes, moves = self._answer(staged, kinks)
            stages, y, above = part.stages, nodes.each(self._y[part.rows]), moves.score > 0
            chances[part.rows] = nodes.by_row(nodes.mass * above)
            errors = above != (y > 0) if game.learner_loss.margin else (moves.score - y) ** 2
            mass, amount, square = (
                np.bincount(moves.stage, nodes.mass * each, len(stages.column)).astype(float)
                for each in (1, moves.amount, moves.amount**2)
            )
            stopped = combine(stages, mass, amount)[1]
            effort = square @ part.course.rho - stopped @ (stages.reach * costs[stages.column])
            shifts = changes(stages, direction, mass, -amount)
            return effort + self._adversary_loss(answer), float(nodes.mass @ errors), shifts

        efforts, errors, parts = zip(*self._response.map(work, direction), strict=True)
        shifts, scores = sparse.vstack(parts, "csr"), scaled.design.scores(theta)
        after = scores + shifts @ np.append(theta, direction.last @ theta)
        error = sum(errors) / len(scores)
        return AttackSummary(sum(efforts), error, scores, after, chances=chances, boxed=shifts)

    def _answer(self, part: StagedRows, kinks: list[Array], tau: float = 1.0) -> _Answer:
        count, distribution = part.rows.stop - part.rows.start, part.distribution.scaled(tau)
        if self._split:
            nodes = distribution.ragged_nodes(self._level, count, *self._response.cuts(part, kinks))
        else:
            nodes = Nodes.of(*distribution.nodes(self._level), count)
        return _Answer(part, nodes, self._response.moves(part, nodes))

    def _summed(self, answer: _Answer, goal: Goal) -> _Summed:
        from solvers.kernels.box import sum_terms
        from solvers.kernels.losses import losses_at

        (part, nodes, moves), loss = answer, self._scaled.game.learner_loss
        y, weights = nodes.each(self._y[part.rows]), nodes.each(self._weights[part.rows])
        weights *= nodes.mass
        value, slope, bend = np.empty((3, len(y)))
        losses_at(KINDS[loss.name], moves.score, y, value, slope, bend)
        squares = slope_squares(loss, slope, bend, y)
        if goal == "stackelberg":
            squares *= moves.score_s**2
        sums = np.zeros((8, len(part.stages.column)))
        sum_terms(GOALS[goal], part.course.rho, weights, slope, bend, moves, sums)
        # Unlike a dot product, `sum` rounds little enough for the line search.
        return _Summed(part, (weights * value).sum(), float(weights @ squares), sums)

    def _assemble(
        self,
        theta: Array,
        direction: Direction,
        work: Callable[[], Iterator[_Summed]],
        goal: Goal,
        tau: float = 1.0,
    ) -> Evaluation:
        scaled, design = self._scaled, self._scaled.design
        parts = CachedBlocks(work, lambda each: 2 * each.sums.size)
        losses, squares, total = [], 0.0, Total(design, direction)
        for part, loss, square, sums in parts():
            losses.append(loss)
            squares += square
            total.add(part.rows, part.stages, sums[S], sums[F])
        follows = total.while_free() * (goal != "refit")

        def linearize() -> Linearization:
            growth, jumps = Total(design, direction), Total(design, direction)

            def each_part() -> Iterator[StageSums]:
                for part, _, _, sums in parts():
                    if goal == "bayes_nash":
                        growth.add(part.rows, part.stages, sums[S_TAU], sums[F_TAU])
                    elif goal == "stackelberg" and self._split:
                        extra = self._jumps(part, tau)
                        jumps.add(part.rows, part.stages, extra[S], extra[F])
                        sums = sums + extra
                    yield StageSums(part.rows, part.stages, sums)

            curvature = box_curvature(design, direction, 2 * scaled.penalty, each_part())
            curvature.diagonal += scaled.inverse_costs * (follows + jumps.while_free())
            return Linearization(curvature, growth.vector() if goal == "bayes_nash" else None)

        gradient = total.vector()
        return Evaluation.penalised(scaled, theta, sum(losses), gradient, squares, linearize)

    def _jumps(self, part: StagedRows, tau: float) -> Array:
        """The leader's gradient jumps at each stop, and θ shifts the mass on either side.

        What that adds to the Hessian comes to one term at each end of a stage.
        """
        game, (base, rho, amount, end) = self._scaled.game, part.course
        ending = np.flatnonzero(end < np.inf)
        owners, a, c = part.owners[ending], amount[ending], end[ending]
        rows, score = part.rows.start + owners, base[ending + 1] - a * rho[ending + 1]
        slope = game.learner_loss.derivatives(score, game.y[rows])[0]
        slope *= take_rows(self._weights, rows) * part.distribution.take(owners).density(c / tau)
        stiffness = c / 2 * game.adversary_loss.derivatives(score, game.target[rows])[1]
        sums = np.zeros((8, len(end)))
        for stage, sign in ((ending, 1), (ending + 1, -1)):
            bend = -sign * slope * stiffness / (1 + stiffness * rho[stage])
            terms = sign * slope * a, bend / a, -2 * bend, -2 * bend, 4 * a * bend
            for column, term in zip((F, SS, SF, FS, FF), terms, strict=True):
                sums[column, stage] += np.where(slope != 0, term, 0)
        return sums

    def _adversary_loss(self, answer: _Answer) -> float:
        """The expected c · loss. A tail beyond the last node moves as that node does."""
        (part, nodes, moves), game = answer, self._scaled.game
        target, weights = nodes.each(game.target[part.rows]), nodes.mass * nodes.c
        if self._scaled.distribution.continuous:
            mean = part.distribution.moments()[0]
            missed = mean - nodes.by_row(weights)
            # The rule that is not split has the rows that stay away after its largest c.
            last = nodes.first[1:] - 1 - (not self._split and part.distribution.share < 1)
            weights[last] += np.where(missed > 1e-9 * mean, missed, 0)
        values = game.adversary_loss.value_at_prox(moves.score, moves.slope, target)
        return float(weights @ np.where(values > 0, values, 0))
