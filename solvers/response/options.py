"""What each row could do to sway its score, and how to turn its choices into moved features."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from solvers.arrays import Array, Indices, chunks
from solvers.clock import checkpoint
from solvers.game.game import Game
from solvers.game.moves import Moves
from solvers.kernels.layout import THINNED, Options, Sums
from solvers.linalg.threads import over_rows
from solvers.scaled_game import ScaledGame

_Result = TypeVar("_Result")

_BLOCK_CELLS, _MOST_KEPT_CELLS = 1 << 17, 30_000_000


class Block(NamedTuple):
    rows: Indices
    options: Options
    units: Array  # (q,) a unit of each number's move, in the scaled game's coordinates
    jumps: Array  # (r, s) what switching does to each feature of the switches, likewise

    def empty_sums(self) -> Sums:
        room, gains = self.options.room, self.options.gains
        shapes = (len(room), THINNED + 1), room.shape, room.shape, gains.shape
        return Sums(*map(np.zeros, shapes))


def has_limits(game: Game) -> bool:
    """Whether rows do anything but move along v."""
    return game.moves is not None or game.feasible_set.bounds_cells


def switches_of(game: Game) -> list[range]:
    """The features of each flag and each text column that can be switched."""
    if game.moves is None:
        return []
    flags = [range(j, j + 1) for j in np.flatnonzero(game.moves.flags & ~game.moves.is_gap_flag)]
    costs = np.broadcast_to(game.feature_costs, game.X.shape[1])
    spans = [*flags, *game.moves.categories]
    return [span for span in spans if len(span) and costs[span.start] < np.inf]


class MoveSet:
    """The movable features of a game, as numbers and switches, and the rows that may cheat."""

    def __init__(self, scaled: ScaledGame) -> None:
        self.scaled = scaled
        game, m = scaled.game, scaled.design.m
        self.moves = moves = game.moves or Moves.free(m)
        self._switches = switches_of(game)
        self.prices = 1 / scaled.inverse_costs[[span.start for span in self._switches]]
        _, first, price = np.unique(self.prices, return_index=True, return_inverse=True)
        self._same_price = first[price]
        self.switch_features = np.array([j for span in self._switches for j in span], np.intp)
        widths = np.array([len(span) for span in self._switches], np.intp)
        self._switch_of = np.repeat(np.arange(len(widths)), widths)
        self._firsts = widths.cumsum() - widths
        # The switches of several features, and where those lie among all the switches' features.
        self._wide = [
            (k, slice(self._firsts[k], self._firsts[k] + widths[k]))
            for k in np.flatnonzero(widths > 1)
        ]
        self._narrow = np.flatnonzero(widths == 1)
        is_number = (scaled.inverse_costs[:m] > 0) & ~moves.is_gap_flag
        is_number[self.switch_features] = False
        self.numbers = np.flatnonzero(is_number)
        low, high = game.feasible_set.bounds
        self.lower = np.where(np.isfinite(low) & ~moves.flags, low, moves.lower)
        self.upper = np.where(np.isfinite(high) & ~moves.flags, high, moves.upper)
        self.cheats = np.broadcast_to(scaled.distribution.weights, scaled.design.n) > 0
        self._has_blanks = bool((moves.gap_flags >= 0).any())
        self._kept: dict[int, tuple[Array, Array]] = {}

    def blocks(self, theta: Array, judge: Array | None = None) -> Iterator[Block]:
        """The options against θ. `judge` is the model that scores the moved rows, if another."""
        for block in map(self._block_maker(theta, judge), range(len(self._parts))):
            checkpoint()
            yield block

    def over_blocks(
        self, work: Callable[[Block], _Result], theta: Array, judge: Array | None = None
    ) -> Iterator[_Result]:
        """What `work` makes of each of the `blocks`, on as many threads as there are."""
        make = self._block_maker(theta, judge)
        return over_rows(lambda index: work(make(index)), range(len(self._parts)))

    def _block_maker(self, theta: Array, judge: Array | None) -> Callable[[int], Block]:
        design, numbers, features = self.scaled.design, self.numbers, self.switch_features
        judge = theta if judge is None else judge
        scores, roots = design.scores(judge), np.sqrt(self.scaled.inverse_costs[numbers])

        def make(index: int) -> Block:
            sign, rows = self._parts[index]
            values, categories = self._values(index, rows)
            way = self._ways(sign * theta)
            units = way[numbers] * roots
            edge = np.where(way > 0, self.upper, self.lower)[numbers]
            # A forbidden way has a unit of 0, so its room does not matter. A blank has none.
            room = (edge - values) / (np.where(units, units, 1) * design.spread[numbers])
            jumps = self.destinations(sign * theta) - categories
            jumps /= design.spread[features]
            if self._has_blanks:
                np.nan_to_num(jumps, copy=False)
            gains, slopes = self._gains(jumps, sign * theta), sign * theta[numbers] * units
            allowed = way[features[self._firsts]] != 0  # a flag may be one-way too
            options = Options(
                sign,
                slopes,
                np.fmax(room, 0, out=room),
                gains if allowed.all() else gains * allowed,
                self.prices,
                self._same_price,
                scores[rows],
                sign * judge[numbers] * units,
                gains if judge is theta else self._gains(jumps, sign * judge),
            )
            return Block(rows, options, units, jumps)

        return make

    def destinations(self, worth: Array) -> Array:
        """(s,) the switches' features once each is switched to the value of most worth."""
        features = self.switch_features
        worth = worth[features] / self.scaled.design.spread[features]
        best = np.lexsort((-worth, self._switch_of))[self._firsts]
        indicators = np.zeros(len(features))
        indicators[best] = 1
        flips = np.where(worth > 0, self.upper[features], self.lower[features])
        return np.where(self.moves.flags[features], flips, indicators)

    def shifts(self, block: Block, sums: Sums, inside: float = 1.0) -> Array:
        """(r, p) moves in the scaled game's coordinates. A number short of its bound counts
        `inside` times."""
        shifts = np.zeros((len(block.rows), self.scaled.design.p))
        shifts[:, self.numbers] = (inside * sums.inside + sums.at_bound) * block.units
        shifts[:, self.switch_features] = sums.switched[:, self._switch_of] * block.jumps
        return shifts

    def total_shift(self, block: Block, sums: Sums, inside: float, weights: Array) -> Array:
        """weights · shifts."""
        total = np.zeros(self.scaled.design.p)
        numbers = inside * (weights @ sums.inside) + weights @ sums.at_bound
        total[self.numbers] = numbers * block.units
        switched, jumps, features = weights * sums.switched.T, block.jumps.T, self.switch_features
        alone = self._firsts[self._narrow]
        total[features[alone]] = np.einsum("kr,kr->k", switched[self._narrow], jumps[alone])
        for k, span in self._wide:
            total[features[span]] = jumps[span] @ switched[k]
        return total

    @cached_property
    def lies(self) -> tuple[Indices, Indices, Array]:
        """Every value that a switch can take: the switch, its feature, and the value, scaled."""
        features, design = self.switch_features, self.scaled.design
        flags = self.moves.flags[features]
        both_ways = flags & (self.moves.one_way[features] == 0)
        at = np.append(np.flatnonzero(~flags | both_ways), np.flatnonzero(both_ways))
        values = np.where(flags, self.upper[features], 1)[~flags | both_ways]
        values = np.append(values, self.lower[features[both_ways]])
        return self._switch_of[at], features[at], values / design.spread[features[at]]

    @cached_property
    def groups(self) -> tuple[Indices, Indices]:
        """One cheating row for each distinct prior, and each row's place among those."""
        rows, of_row = np.flatnonzero(self.cheats), np.zeros(len(self.cheats), np.intp)
        keys = self.scaled.distribution.row_parameters()
        if not keys or not len(rows):
            return of_row[:1], of_row
        _, first, of_row[rows] = np.unique(
            np.column_stack(keys)[rows], axis=0, return_index=True, return_inverse=True
        )
        return rows[first], of_row

    def _ways(self, worth: Array) -> Array:
        """(m,) the direction in which each feature would move; 0 where that is forbidden."""
        way = np.where(worth[: self.scaled.design.m] > 0, 1.0, -1.0)
        return np.where(way * self.moves.one_way < 0, 0.0, way)

    def _gains(self, jumps: Array, worth: Array) -> Array:
        worth = worth[self.switch_features]
        gains = np.multiply(jumps[:, self._firsts], worth[self._firsts], order="C")
        for k, span in self._wide:
            gains[:, k] = jumps[:, span] @ worth[span]
        return np.asarray(gains)

    @cached_property
    def _parts(self) -> list[tuple[float, Indices]]:
        parts = []
        for sign in (1.0, -1.0):
            rows = np.flatnonzero(self.cheats & (self.scaled.game.target == sign))
            width = len(self.numbers) + len(self.switch_features)
            parts += [(sign, rows[part]) for part in chunks(len(rows), width + 10, _BLOCK_CELLS)]
        return parts

    def _values(self, index: int, rows: Indices) -> tuple[Array, Array]:
        """The numbers and the switches' features of one part, in the user's units; NaN if blank."""
        if index in self._kept:
            return self._kept[index]
        design = self.scaled.design
        dense = design.X[rows].toarray() if design.sparse else design.X[rows]
        if self._has_blanks:
            flags = self.moves.gap_flags
            dense = np.where((flags >= 0) & (dense[:, flags] > 0), np.nan, dense)
        # The switches are worked on column by column, and the numbers row by row.
        values = dense.take(self.numbers, axis=1), np.asfortranarray(dense[:, self.switch_features])
        if design.n * design.m <= _MOST_KEPT_CELLS:
            self._kept[index] = values
        return values
