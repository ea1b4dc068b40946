"""The best response within a box, x̄ = clip(x − a v).

As a grows, a row's cells stop one by one. In each stage between two stops the row solves the
unconstrained problem on the cells that are left. A cell that starts at its bound has no stage.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from solvers.arrays import Array, Indices, chunks, in_full
from solvers.game.distribution import Distribution
from solvers.game.quadrature import Nodes
from solvers.kernels.layout import KINDS, Course, Moves, Stages
from solvers.linalg.threads import over_rows
from solvers.response.box_cells import box_bounds, filled_columns, most_cells, stoppable_cells
from solvers.response.reaction import c_for_amount, react
from solvers.response.stages import Direction, project, written_out
from solvers.scaled_game import ScaledGame

_Result = TypeVar("_Result")

_PART_NODES, _MOST_PART_NODES = 1 << 16, 1 << 21
_MOST_KEPT_CELLS = 20_000_000


class StagedRows(NamedTuple):
    """Some rows, and their stages against one θ."""

    rows: slice
    distribution: Distribution
    stages: Stages
    course: Course

    @property
    def owners(self) -> Indices:
        """The row of each stage."""
        return np.repeat(np.arange(self.rows.stop - self.rows.start), np.diff(self.stages.first))


class BoxResponse:
    def __init__(self, scaled: ScaledGame, nodes: int, split: bool = False) -> None:
        """`nodes` is about how many values of c a row gets, before `split` adds to them."""
        game, design = scaled.game, scaled.design
        self._scaled, self._bounds, self._filled = scaled, box_bounds(game), filled_columns(game)
        self._kind, self._target = KINDS[game.adversary_loss.name], np.array(game.target, float)
        cells = most_cells(game)
        # A part has to outweigh the p x p matrices that it adds to.
        size = np.clip(design.direct * design.p**2 // 2, _PART_NODES, _MOST_PART_NODES)
        each = nodes + (2 if split else 1) * (cells // design.n + 1)
        self._parts = [(r, scaled.distribution.take(r)) for r in chunks(design.n, each, int(size))]
        self._cells: dict[int, tuple[Indices, Indices, Array]] = {}
        self._keeps = cells <= _MOST_KEPT_CELLS

    def map(
        self, work: Callable[[StagedRows], _Result], direction: Direction, lazily: bool = False
    ) -> Iterator[_Result]:
        """`work` on each part's stages. Unless `lazily`, threads run ahead of the caller."""
        from solvers.kernels.box import find_stages

        design, theta = self._scaled.design, direction.theta
        scores, open_rho = design.scores(theta), direction.last @ theta
        columns = *self._bounds, np.array(design.spread), theta, direction.v

        def staged(part: tuple[slice, Distribution]) -> _Result:
            rows, distribution = part
            cells, count = self._cells_of(rows), rows.stop - rows.start
            most = len(cells[1]) + count
            stages = Stages(np.empty(count + 1, np.intp), np.empty(most, np.intp), np.empty(most))
            course, target = Course(*np.empty((4, most))), self._target[rows]
            find_stages(cells, columns, open_rho, self._kind, scores[rows], target, stages, course)
            used = slice(stages.first[-1])
            stages = Stages(stages.first, stages.column[used], stages.reach[used])
            return work(StagedRows(rows, distribution, stages, Course(*(x[used] for x in course))))

        if lazily:
            return (each for part in self._parts for each in over_rows(staged, [part]))
        return over_rows(staged, self._parts)

    def moves(self, part: StagedRows, nodes: Nodes) -> Moves:
        from solvers.kernels.box import locate

        stage, found = np.empty(len(nodes.c), np.intp), np.empty((2, len(nodes.c)))
        locate(part.stages.first, part.course, nodes.first, nodes.c, stage, found)
        loss, target = self._scaled.game.adversary_loss, nodes.each(self._target[part.rows])
        reaction = react(loss, found[0], found[1], nodes.c, target)
        return Moves(stage, *(in_full(each, stage.shape) for each in reaction[:6]))

    def cuts(self, part: StagedRows, kinks: list[Array]) -> tuple[Indices, Array]:
        """The rows and the values of c at which a cell stops or a score passes one of `kinks`."""
        course, owners = part.course, part.owners
        if not kinks:
            return owners, course.end
        loss, target = self._scaled.game.adversary_loss, self._target[part.rows][owners]
        scores = np.array([kink[part.rows][owners] for kink in kinks])
        c = c_for_amount(loss, (course.base - scores) / course.rho, scores, target)
        begin = np.roll(course.end, 1)
        begin[part.stages.first[:-1]] = 0
        cuts = np.vstack([np.where((c > begin) & (c < course.end), c, np.inf), course.end])
        cuts = np.sort(cuts.T, axis=1)
        return owners[np.nonzero(cuts < np.inf)[0]], cuts[cuts < np.inf]

    def crossings(self, theta: Array, threshold: float) -> Array:
        """The c at which each row's score arrives at `threshold`; infinite if it never does."""

        def work(part: StagedRows) -> Array:
            heads, short = part.stages.first[:-1], part.course.base - threshold
            # The score slows from stage to stage, so the one that it arrives in asks the largest a.
            sign = np.sign(short[heads])
            needed = np.fmax.reduceat(sign[part.owners] * short / part.course.rho, heads)
            loss, scores = self._scaled.game.adversary_loss, np.full(len(heads), threshold)
            return c_for_amount(loss, sign * needed, scores, self._target[part.rows])

        return np.concatenate(list(self.map(work, Direction(self._scaled, theta))))

    def score_changes(self, theta: Array, c: Array, effects: Array) -> Array:
        """(models, k, n): what the answers to θ at `c` (k, n) add to the scores of `effects`."""
        direction, changes = Direction(self._scaled, theta), np.empty((len(effects), *c.shape))
        models = [(np.array(effect), direction.times(effect)) for effect in effects]

        def work(part: StagedRows) -> None:
            count = part.rows.stop - part.rows.start
            moves = self.moves(part, Nodes.of(c[:, part.rows], 0.0, count))
            for out, model in zip(changes, models, strict=True):
                on_s, on_f = project(part.stages, np.zeros(count), *model)
                change = on_s[moves.stage] - moves.amount * on_f[moves.stage]
                out[:, part.rows] = change.reshape(count, -1).T

        list(self.map(work, direction))
        return changes

    def written_out(
        self, part: StagedRows, direction: Direction, nodes: Nodes, moves: Moves
    ) -> Iterator[tuple[slice, slice, Array]]:
        """A few rows at a time: which they are, their nodes, and the moved row at each node."""
        design, (first, column, reach) = self._scaled.design, part.stages
        count = len(first) - 1
        for some in chunks(count, design.p * (len(nodes.c) // count), 1 << 18):
            own, where = (slice(each[some.start], each[some.stop]) for each in (first, nodes.first))
            stages = Stages(first[some.start : some.stop + 1] - own.start, column[own], reach[own])
            rows = slice(part.rows.start + some.start, part.rows.start + some.stop)
            chosen = moves.stage[where] - own.start
            s, f = written_out(stages, direction, design.block(rows), chosen)
            yield rows, where, s - moves.amount[where, None] * f

    def _cells_of(self, rows: slice) -> tuple[Indices, Indices, Array]:
        cells = self._cells.get(rows.start)
        if cells is None:
            cells = stoppable_cells(self._scaled.design.X[rows], *self._bounds, self._filled)
        if self._keeps:
            self._cells[rows.start] = cells
        return cells
