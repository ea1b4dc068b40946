"""The leader's descents from several starts, on the coarse evaluator, to find the best basin."""

from collections.abc import Generator, Iterable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from solvers.adversaries import adversary_of
from solvers.arrays import Array
from solvers.method import Context, Report, Step, Update, without_reports
from solvers.methods import path
from solvers.methods.compressed import Estimate, Search
from solvers.methods.finishing import better, descend_from
from solvers.methods.sketch import sketch_of
from solvers.reduced.evaluator import Evaluation, Objective
from solvers.search.starts import scattered_starts

_USUAL_STARTS, _STARTS_ON_LARGE_DATA, _LARGE_CELLS = 8, 3, 1_000_000
# Descents whose costs differ by more than this share ended in different basins.
_OTHER_BASIN = 1e-4
_SMALL_CELLS = 20_000  # up to here further starts are cheap
_PATH_SHARE = 0.2  # of the work
_GOAL = 1e-5
# A residual of 1 is the sampling noise of one weight, so a sketch has nothing to say below this.
_GOAL_OF_A_SKETCH = 0.02
# A basin that costs this many times more on the sketch is not followed on all rows.
_HOPELESS = 1.5


class _Survey:
    """Descents that stop where they enter a basin that an earlier one has found."""

    def __init__(self, context: Context, best: Evaluation, goal: float) -> None:
        self.context, self.best, self._goal = context, best, goal
        self.objective: Objective = partial(context.reduced.coarse.at, goal="stackelberg")
        self.bottoms: list[Evaluation] = []
        # Atoms under a kink make many small basins, which only a sketch may take for one.
        reduced, game = context.reduced, context.scaled.game
        self._merges = goal > _GOAL or not (reduced.nonsmooth or game.learner_loss.kinks)

    def descend(self, point: Evaluation, fraction: float) -> Iterator[Update]:
        self.best = better(self.best, point)
        for point in descend_from(self.context, self.objective, point, self._goal, steps=100):  # noqa: B020
            self.best = better(self.best, point)
            yield Step(self.best.theta, point.residual, fraction)
            if self._merges and any(self._leads_to(each, point) for each in self.bottoms):
                return
        if self._goal > _GOAL and self.slopes_to_a_bottom(point):
            return
        self.bottoms.append(point)

    def slopes_to_a_bottom(self, point: Evaluation) -> bool:
        """Whether the cost falls along the line to one, as far as its ends and its middle show."""
        for bottom in self.bottoms:
            way = bottom.theta - point.theta
            if bottom.cost <= point.cost and point.gradient @ way < 0:
                middle = self.objective(point.theta + way / 2)
                if bottom.cost <= middle.cost <= point.cost and middle.gradient @ way < 0:
                    return True
        return False

    def try_starts(self, starts: list[Array], fraction: float, first: bool) -> Iterator[Update]:
        for index, start in enumerate(starts):
            yield Report(new_run=index > 0 or not first)
            point = self.objective(self.context.scaled.project(start))
            yield from self.descend(point, fraction + 0.35 * index / len(starts))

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


def search_basins(context: Context, best: Evaluation) -> Search:
    """With many rows the starts run on a sketch, and all rows see only the basins found there."""
    # Atoms in a kinked response make many small basins, whose order a sketch cannot tell.
    cornered = context.reduced.nonsmooth and not context.scaled.distribution.continuous
    survey, sketch = _Survey(context, best, _GOAL), None if cornered else sketch_of(context)
    if sketch is None:
        rival = yield from _try_all_starts(survey)
    else:
        start = sketch.reduced.coarse.at(sketch.ordinary, "stackelberg")
        rough, rival = _Survey(sketch, start, _GOAL_OF_A_SKETCH), None
        yield from _showing(best.theta, _try_all_starts(rough))
        hopeful = [each.theta for each in rough.bottoms if each.cost <= _HOPELESS * rough.best.cost]
        for point in sorted([best, *map(survey.objective, hopeful)], key=lambda each: each.cost):
            if not survey.slopes_to_a_bottom(point):
                yield Report(new_run=True)
                yield from survey.descend(point, 0.6)
    yield Report(new_run=context.settings.starts != 1)
    yield Step(survey.best.theta, survey.best.residual, 0.9)
    return Estimate(survey.best.theta, rival=rival)


def _showing(theta: Array, updates: Iterable[Update]) -> Iterator[Update]:
    """A sketch's points are no answer, should a limit end the search at one."""
    return (each._replace(theta=theta) if isinstance(each, Step) else each for each in updates)


def _try_all_starts(survey: _Survey) -> Generator[Update, None, Array | None]:
    """Returns the best of the usual starts, if a further one has beaten it."""
    context, scaled = survey.context, survey.context.scaled
    # Starting from the Bayes-Nash answer too, the leader can only do better than it.
    nash = context.ordinary
    if "bayes_nash" in adversary_of(scaled.game).concepts:
        for step in without_reports(path.approach(context)):
            nash = step.theta
            yield Step(survey.best.theta, survey.best.residual, _PATH_SHARE * (step.fraction or 0))
    large = scaled.design.n * scaled.design.p > _LARGE_CELLS
    count = context.settings.starts or (_STARTS_ON_LARGE_DATA if large else _USUAL_STARTS)
    yield Report(details={"starts": count})
    yield from survey.try_starts(list(islice(_starts(context, nash), count)), _PATH_SHARE, True)
    if not _worth_looking_wider(context, survey.best.cost, [each.cost for each in survey.bottoms]):
        return None
    extra, usual = count if large else 2 * count, survey.best
    yield Report(details={"extra_starts": extra})
    starts = scattered_starts(scaled, context.ordinary, context.settings.seed)
    yield from survey.try_starts(list(islice(starts, extra)), 0.55, first=False)
    if survey.best.cost < usual.cost * (1 - 1e-8):
        return usual.theta
    survey.best = usual
    return None


def _worth_looking_wider(context: Context, least: float, ends: list[float]) -> bool:
    """The usual starts go by the ordinary fit: no guide if a blind model is nearly as good."""
    scaled = context.scaled
    theta = np.where(scaled.inverse_costs > 0, 0, context.ordinary)
    blind = context.reduced.coarse.at(theta, "stackelberg").cost
    if scaled.design.n * scaled.design.p > _SMALL_CELLS:
        return least >= 0.99 * blind
    return least >= 0.9 * blind or max(ends) > min(ends) * (1 + _OTHER_BASIN)


def _starts(context: Context, nash: Array) -> Iterator[Array]:
    """Basins differ mostly in ρ, so the starts spread over the size of the movable weights."""
    movable, rng = context.scaled.inverse_costs > 0, np.random.default_rng(context.settings.seed)
    yield nash
    yield np.zeros_like(nash)
    yield context.ordinary
    for factor in (4.0, 0.2, -1.0):
        yield np.where(movable, factor * context.ordinary, context.ordinary)
    while True:
        noise = rng.standard_normal(len(nash)) * context.scaled.metric.scale
        noise *= context.scaled.metric.norm(
            context.ordinary * movable
        ) / context.scaled.metric.norm(noise)
        yield np.where(
            movable, (context.ordinary + noise) * 10 ** rng.uniform(-1, 1.5), context.ordinary
        )
