"""Picks the fastest field that fits a game, and refines its quadrature until it is accurate."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.arena import Arena
from solvers.arrays import Array
from solvers.fields.cells import CellField
from solvers.fields.point import Field, Goal, Objective, Point
from solvers.fields.rows import RowField
from solvers.fields.squared import SquaredData, SquaredField
from solvers.game.constraints import Box, MatrixBall
from solvers.game.groups import Groups, group_rows
from solvers.game.losses import SQUARED
from solvers.response.ball import BallResponse
from solvers.response.box import BoxResponse

FINEST_LEVEL = 8
_MOST_GROUPS = 8


class Integrated(NamedTuple):
    point: Point
    # How far the gradient and the cost move, relatively, under twice the nodes and grid points.
    error: float


class Landscape:
    def __init__(self, arena: Arena, shortcuts: bool = True) -> None:
        """Without `shortcuts` there are no Gram matrices and no tables: the plain path."""
        self.arena, self._shortcuts = arena, shortcuts
        game = arena.game
        # Whether the adversary's answer has corners, as a function of θ or of c.
        self.kinked = game.constraint is not None or bool(game.adversary_loss.kinks)
        self._smooth = not self.kinked and not game.learner_loss.kinks
        self.level = arena.law.first_level + 1
        self._fields: dict[tuple[int, bool], Field] = {}
        self._last: dict[tuple[Goal, int], Point] = {}

    def with_arena(self, arena: Arena) -> "Landscape":
        """The landscape of the same game under a scaled prior; the sums over rows carry over."""
        landscape = Landscape(arena, self._shortcuts)
        landscape.squared = self.squared
        return landscape

    @cached_property
    def squared(self) -> SquaredData | None:
        game = self.arena.game
        both = game.learner_loss is SQUARED and game.adversary_loss is SQUARED
        if not (self._shortcuts and both and game.constraint is None):
            return None
        groups = group_rows(self.arena.law.row_parameters(), _MOST_GROUPS)
        return None if groups is None else SquaredData(self.arena, groups)

    @property
    def draft(self) -> Field:
        """Quick and good to a few digits, for finding the way."""
        cheap = self.squared is not None
        return self._field(self.arena.law.first_level + cheap, draft=True)

    @property
    def exact(self) -> Field:
        return self._field(self.level, draft=False)

    def objective(self, goal: Goal) -> Objective:
        """The exact field for the posted prior, at whatever the level is when it is called."""
        return lambda theta: self._point(theta, goal, self.level)

    def integrate(self, theta: Array, goal: Goal, target: float) -> Integrated:
        """The field at θ, with the level raised until its error is below `target` or stays put."""
        point = self._point(theta, goal, self.level)
        if not (self.arena.law.continuous or self._table_groups(draft=False)):
            return Integrated(point, 0.0)
        errors = [np.inf, np.inf]
        while True:
            finer = self._point(theta, goal, self.level + 1)
            error = finer.relative(finer.gradient - point.gradient)
            if finer.cost > 0:
                error = max(error, abs(finer.cost - point.cost) / max(finer.cost, finer.size**2))
            only_rounding = errors[-2] / 4 < error < 1e-7
            if not target < error < np.inf or only_rounding or self.level + 1 >= FINEST_LEVEL:
                return Integrated(point, error)
            point = finer
            errors.append(error)
            self.level += 1

    def _point(self, theta: Array, goal: Goal, level: int) -> Point:
        last = self._last.get((goal, level))
        if last is None or last.theta is not theta:
            last = self._last[goal, level] = self._field(level, draft=False).at(theta, goal)
        return last

    def _field(self, level: int, draft: bool) -> Field:
        if (level, draft) not in self._fields:
            self._fields[level, draft] = self._make_field(level, draft)
        return self._fields[level, draft]

    def _make_field(self, level: int, draft: bool) -> Field:
        arena, constraint = self.arena, self.arena.game.constraint
        if isinstance(constraint, MatrixBall):
            return CellField(arena, BallResponse(arena, constraint.radius))
        if isinstance(constraint, Box):
            return CellField(arena, BoxResponse(arena, level, split=not draft))
        if self.squared is not None:
            return SquaredField(arena, self.squared, level, draft)
        return RowField(arena, level, not (draft or self._smooth), self._table_groups(draft))

    def _table_groups(self, draft: bool) -> Groups | None:
        worthwhile = self._shortcuts and self.arena.law.node_count(1) >= 8
        usable = self._smooth or (draft and not self.kinked)
        return self._alike if worthwhile and usable and self.squared is None else None

    @cached_property
    def _alike(self) -> Groups | None:
        game = self.arena.game
        return group_rows([game.y, game.target, *self.arena.law.row_parameters()], _MOST_GROUPS)
