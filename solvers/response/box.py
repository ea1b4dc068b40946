"""The best response within a box, x̄ = clip(x − a v).

As a grows, a row's coordinates stop one by one. Between two stops the row solves the
unconstrained problem on the coordinates that are left.
"""

from collections.abc import Iterator

import numpy as np

from solvers.arrays import Array, chunks
from solvers.game.distribution import Distribution
from solvers.response.moved_rows import MovedRows
from solvers.response.reaction import c_for_amount, kink_scores, react
from solvers.scaled_game import ScaledGame

_CHUNK_CELLS = 1 << 18


class BoxResponse:
    def __init__(self, scaled: ScaledGame, level: int, split: bool) -> None:
        """`split` ends the quadrature's panels at each row's kinks."""
        self._scaled, self._level = scaled, level
        self._split = split and scaled.distribution.continuous
        design = scaled.design
        nodes = (
            scaled.distribution.node_count(level) * (3 if self._split else 1)
            + 6 * design.m * self._split
        )
        parts = chunks(design.n, nodes * design.p, _CHUNK_CELLS)
        self._parts = [(rows, scaled.distribution.take(rows)) for rows in parts]

    def __call__(self, theta: Array, tau: float) -> Iterator[MovedRows]:
        for rows, distribution in self._parts:
            yield self._respond(theta, rows, distribution if tau == 1 else distribution.scaled(tau))

    def _respond(self, theta: Array, rows: slice, distribution: Distribution) -> MovedRows:
        scaled, game = self._scaled, self._scaled.game
        loss, target = game.adversary_loss, game.target[rows]
        lower, upper = scaled.bounds
        unmoved, direction = scaled.design.block(rows), scaled.inverse_costs * theta
        start = unmoved @ theta
        # The score falls where the slope is positive, whatever c is.
        sign = np.where(loss.derivatives(start, target)[0] < 0, -1.0, 1.0)
        room = np.where(np.outer(sign, direction) > 0, unmoved - lower, upper - unmoved)
        stops = np.where(direction != 0, np.maximum(room, 0) / np.abs(direction), np.inf)

        # At stage l, l coordinates have stopped and the score is start − sign·(spent + |a|·ρ).
        order = np.argsort(stops, axis=1).T
        ordered = np.take_along_axis(stops.T, order, axis=0)
        shares = (theta * direction)[order]
        nothing = np.zeros((1, len(start)))
        rho = np.vstack([np.cumsum(shares[::-1], axis=0)[::-1], nothing])
        reachable = np.isfinite(ordered)
        amounts = np.where(reachable, ordered, 0)
        spent = np.vstack([nothing, np.cumsum(amounts * shares, axis=0)])
        at_stop = start - sign * (spent[1:] + amounts * rho[1:])
        stop_c = np.where(amounts > 0, c_for_amount(loss, sign * amounts, at_stop, target), 0)
        stop_c = np.maximum.accumulate(np.where(reachable, stop_c, np.inf), axis=0)

        cuts = None
        if self._split:
            # A score of 0 is where the error rate jumps.
            scores = np.vstack([kink_scores(game, game.y[rows], target), nothing])
            drop = sign * (start - scores)
            entered = np.vstack([nothing == 0, reachable])
            needed = np.fmax.reduce(np.where(entered, (drop[:, None] - spent) / rho, 0), axis=1)
            crossings = c_for_amount(loss, sign * needed, scores, target)
            cuts = np.vstack([stop_c, np.where(drop > 0, crossings, np.inf)])
        c, mass = distribution.nodes(self._level, cuts)

        stage = (stop_c <= c[:, None]).sum(axis=1)
        left = np.take_along_axis(rho, stage, axis=0)
        base = start - sign * np.take_along_axis(spent, stage, axis=0)
        reaction = react(loss, base, left, c, target)
        moved = np.clip(unmoved - reaction.amount[..., None] * direction, lower, upper)
        freedom = stage[..., None] <= np.argsort(order, axis=0).T
        return MovedRows(
            atoms=slice(None),
            rows=rows,
            c=c,
            mass=mass,
            reaction=reaction,
            unmoved=unmoved,
            moved=moved,
            freedom=freedom,
            rho=left,
        )
