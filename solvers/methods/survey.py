"""Descents on the coarse evaluator, which stop where they enter a basin that is known."""

from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import TypeVar

from solvers.arrays import Array
from solvers.method import Context, Report, Step, Update
from solvers.methods.finishing import better, descend_from
from solvers.methods.sketch import sketch_of
from solvers.reduced.evaluator import Evaluation, Objective
from solvers.search.quasi_newton import Improved, InverseHessian, descend_rough

_Found = TypeVar("_Found")

# The residual to which a start is followed. That of 1 is the sampling noise of one weight, so a
# sketch has nothing to say far below it.
_GOAL, _GOAL_AMONG_CORNERS, _GOAL_OF_A_SKETCH = 1e-5, 1e-2, 0.02
_MOST_STEPS, _LOOK_EVERY = 100, 3
# A basin that costs this many times more on the sketch is not followed on all rows.
_HOPELESS = 1.5


class Survey:
    def __init__(self, context: Context, best: Evaluation, sketched: bool = False) -> None:
        self.context, self.best, self.sketched = context, best, sketched
        self.objective: Objective = partial(context.reduced.coarse.at, goal="stackelberg")
        self.bottoms: list[Evaluation] = []
        self.inverse: InverseHessian | None = None  # of the descent that found the best
        reduced, game = context.reduced, context.scaled.game
        self._goal = _GOAL_AMONG_CORNERS if reduced.many_corners else _GOAL
        if sketched:
            self._goal = _GOAL_OF_A_SKETCH * (5 if reduced.many_corners else 1)
        # Kinks make many small basins, which only a sketch may take for one.
        smooth = sketched or not (reduced.nonsmooth or game.learner_loss.kinks)
        self._merges = smooth and not reduced.many_corners

    def run(
        self, search: Callable[["Survey"], Generator[Update, None, _Found]]
    ) -> Generator[Update, None, _Found | None]:
        """With many rows the search runs on a sketch, and all rows see only the basins found."""
        context = self.context
        # Atoms in a kinked response make many small basins, whose order a sketch cannot tell.
        cornered = context.reduced.nonsmooth and not context.scaled.distribution.continuous
        if cornered or (sketch := sketch_of(context)) is None:
            return (yield from search(self))
        rough = Survey(sketch, sketch.reduced.coarse.at(sketch.ordinary, "stackelberg"), True)
        for update in search(rough):
            # A sketch's points are no answer, should a limit end the search at one.
            yield update._replace(theta=self.best.theta) if isinstance(update, Step) else update
        hopeful = [each.theta for each in rough.bottoms if each.cost <= _HOPELESS * rough.best.cost]
        for point in sorted([self.best, *map(self.objective, hopeful)], key=lambda each: each.cost):
            if not self._slopes_to_a_bottom(point):
                yield Report(new_run=True)
                yield from self._descend(point, 0.6)
        return None

    def try_starts(self, starts: list[Array], fraction: float, first: bool) -> Iterator[Update]:
        for index, start in enumerate(starts):
            yield Report(new_run=index > 0 or not first)
            point = self.objective(self.context.scaled.project(start))
            yield from self._descend(point, fraction + 0.35 * index / len(starts))

    def _descend(self, start: Evaluation, fraction: float) -> Iterator[Update]:
        self.best, point = better(self.best, start), start
        # A line that passes near the tip of a cone can hide a basin beside it.
        hasty = self.sketched and not self.context.reduced.cone
        for count, (point, residual, inverse) in enumerate(self._steps(start), 1):
            self.best = better(self.best, point)
            self.inverse = inverse if self.best is point else self.inverse
            yield Step(self.best.theta, residual, fraction)
            if self._merges and any(self._leads_to(each, point) for each in self.bottoms):
                return
            if hasty and count % _LOOK_EVERY == 0 and self._slopes_to_a_bottom(point):
                return
        if not (self.sketched and self._slopes_to_a_bottom(point)):
            self.bottoms.append(point)

    def _steps(self, start: Evaluation) -> Iterator[Improved]:
        if self.context.reduced.many_corners:
            return descend_rough(self.objective, start, self._goal, _MOST_STEPS, by_ties=True)
        points = descend_from(self.context, self.objective, start, self._goal, _MOST_STEPS)
        return (Improved(point, point.residual) for point in points)

    def _slopes_to_a_bottom(self, point: Evaluation) -> bool:
        """Whether the cost falls along the line to one, as far as its ends and its middle show."""
        for bottom in self.bottoms:
            way = bottom.theta - point.theta
            if bottom.cost <= point.cost and point.gradient @ way < 0:
                middle = self.objective(point.theta + way / 2)
                if bottom.cost <= middle.cost <= point.cost and middle.gradient @ way < 0:
                    return True
        return False

    def _leads_to(self, bottom: Evaluation, point: Evaluation) -> bool:
        """Whether `point` is near, and its cost and slope are what the bottom's Hessian says."""
        scaled, way = self.context.scaled, point.theta - bottom.theta
        if bottom.multiplier or not scaled.rho(way) <= 0.1 * scaled.rho(bottom.theta):
            return False
        if not bottom.residual <= 3 * self._goal:
            return False
        change = bottom.linearization.curvature.dot(way)
        rise, surprise = float(way @ change) / 2, point.gradient - bottom.gradient - change
        dual_norm = scaled.metric.dual_norm
        miss = point.cost - bottom.cost - float(bottom.gradient @ way) - rise
        return abs(miss) <= 0.4 * rise and dual_norm(surprise) <= 0.6 * dual_norm(change)
