"""The best response within a box, x̄ = clip(x − a v).

As a grows, a row's coordinates stop one by one. Between two stops the row solves the
unconstrained problem on the coordinates that are left.
"""

from collections.abc import Iterator

import numpy as np

from solvers.arena import Arena
from solvers.arrays import Array, chunks
from solvers.game.law import Law
from solvers.response.cells import Cells
from solvers.response.reaction import c_for_amount, kink_scores, react

_CHUNK_CELLS = 1 << 18


class BoxResponse:
    def __init__(self, arena: Arena, level: int, split: bool) -> None:
        """`split` ends the quadrature's panels at each row's kinks."""
        self._arena, self._level = arena, level
        self._split = split and arena.law.continuous
        design = arena.design
        nodes = arena.law.node_count(level) * (3 if self._split else 1) + 6 * design.m * self._split
        parts = chunks(design.n, nodes * design.p, _CHUNK_CELLS)
        self._parts = [(rows, arena.law.take(rows)) for rows in parts]

    def __call__(self, theta: Array, tau: float) -> Iterator[Cells]:
        for rows, law in self._parts:
            yield self._respond(theta, rows, law if tau == 1 else law.scaled(tau))

    def _respond(self, theta: Array, rows: slice, law: Law) -> Cells:
        arena, game = self._arena, self._arena.game
        loss, target = game.adversary_loss, game.target[rows]
        lower, upper = arena.bounds
        unmoved, direction = arena.design.block(rows), arena.ease * theta
        start = unmoved @ theta
        # The score falls where the slope is positive, whatever c is.
        sign = np.where(loss.derivatives(start, target)[0] < 0, -1.0, 1.0)
        room = np.where(np.outer(sign, direction) > 0, unmoved - lower, upper - unmoved)
        stops = np.where(direction != 0, np.maximum(room, 0) / np.abs(direction), np.inf)

        # At stage l, l coordinates have stopped and the score is start − sign·(spent + |a|·reach).
        order = np.argsort(stops, axis=1).T
        ordered = np.take_along_axis(stops.T, order, axis=0)
        shares = (theta * direction)[order]
        nothing = np.zeros((1, len(start)))
        reach = np.vstack([np.cumsum(shares[::-1], axis=0)[::-1], nothing])
        reachable = np.isfinite(ordered)
        amounts = np.where(reachable, ordered, 0)
        spent = np.vstack([nothing, np.cumsum(amounts * shares, axis=0)])
        at_stop = start - sign * (spent[1:] + amounts * reach[1:])
        stop_c = np.where(amounts > 0, c_for_amount(loss, sign * amounts, at_stop, target), 0)
        stop_c = np.maximum.accumulate(np.where(reachable, stop_c, np.inf), axis=0)

        cuts = None
        if self._split:
            # A score of 0 is where the error rate jumps.
            scores = np.vstack([kink_scores(game, game.y[rows], target), nothing])
            drop = sign * (start - scores)
            entered = np.vstack([nothing == 0, reachable])
            needed = np.fmax.reduce(np.where(entered, (drop[:, None] - spent) / reach, 0), axis=1)
            crossings = c_for_amount(loss, sign * needed, scores, target)
            cuts = np.vstack([stop_c, np.where(drop > 0, crossings, np.inf)])
        c, mass = law.nodes(self._level, cuts)

        stage = (stop_c <= c[:, None]).sum(axis=1)
        left = np.take_along_axis(reach, stage, axis=0)
        base = start - sign * np.take_along_axis(spent, stage, axis=0)
        reaction = react(loss, base, left, c, target)
        moved = np.clip(unmoved - reaction.amount[..., None] * direction, lower, upper)
        freedom = stage[..., None] <= np.argsort(order, axis=0).T
        return Cells(rows, c, mass, reaction, unmoved, moved, freedom, left)
