"""The starts from which the leader looks for the best basin of a smooth cost."""

from collections.abc import Generator, Iterator
from itertools import islice

import numpy as np

from solvers.adversaries import adversary_of
from solvers.arrays import Array
from solvers.method import Context, Report, Step, Update, without_reports
from solvers.methods import path
from solvers.methods.compressed import Estimate, Search
from solvers.methods.survey import Survey
from solvers.reduced.evaluator import Evaluation
from solvers.search.starts import scattered_starts

_USUAL_STARTS, _STARTS_ON_LARGE_DATA, _LARGE_CELLS = 8, 3, 1_000_000
# Descents whose costs differ by more than this share ended in different basins.
_OTHER_BASIN = 1e-4
_SMALL_CELLS = 20_000  # up to here further starts are cheap
_PATH_SHARE = 0.2  # of the work


def search_basins(context: Context, best: Evaluation) -> Search:
    survey = Survey(context, best)
    rival = yield from survey.run(_try_all_starts)
    yield Report(new_run=context.settings.starts != 1)
    yield Step(survey.best.theta, survey.best.residual, 0.9)
    return Estimate(survey.best.theta, rival=rival)


def _try_all_starts(survey: Survey) -> Generator[Update, None, Array | None]:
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
