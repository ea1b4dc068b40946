"""The ordinary fit, the best simple remedy and the game's model, each without some of the rows."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, Indices
from solvers.clock import checkpoint
from solvers.errors import overflow
from solvers.game.game import Game
from solvers.method import without_reports
from solvers.methods import METHODS
from solvers.outcome import Model
from solvers.reduced.cap import Cap
from solvers.response.options import has_limits
from solvers.scaled_game import ScaledGame
from solvers.scoring.tuning import FOLDS
from solvers.search.ordinary import ordinary_fit
from solvers.settings import Settings
from solvers.solve import prepare

# These give an error rate a standard error of at most 0.4 points, and an RMSE one of about 1%.
_MOST_CLASSIFIED, _MOST_PREDICTED = 16_000, 8_000
# A fit to k rows for each weight has a squared error about 1/k above that of a fit to all rows.
_ROWS_PER_WEIGHT, _RARE_ROWS_PER_WEIGHT, _LEAST_SAMPLED = 200, 40, 5_000
# Held-out errors no longer change below this residual.
_TOLERANCE = 1e-3


class Fold(NamedTuple):
    judged: Indices
    others: Indices
    sample: Indices  # of the others: all of them, unless fewer are plenty


def make_folds(game: Game, seed: int) -> list[Fold]:
    """No row is judged twice, and each part has its share of each label."""
    n, width = len(game.y), game.X.shape[1] + 1
    rng, place = np.random.default_rng(seed), np.empty(n)
    strata = _strata(game)
    for rows in strata:
        place[rows] = (rng.permutation(len(rows)) + 0.5) / len(rows)
    order, rarest = np.argsort(place), min(map(len, strata)) / n
    plenty = int(max(_LEAST_SAMPLED, width * max(_ROWS_PER_WEIGHT, _RARE_ROWS_PER_WEIGHT / rarest)))
    count = min(max(-(-n // max(n - plenty, 1)), 2), FOLDS)
    most = _MOST_CLASSIFIED if game.learner_loss.margin else _MOST_PREDICTED
    edges = np.unique(np.minimum(np.arange(count + 1) * n // count, most))
    folds = []
    for start, stop in pairwise(edges):
        others = np.concatenate([order[stop:], order[:start]])
        folds.append(Fold(np.sort(order[start:stop]), np.sort(others), np.sort(others[:plenty])))
    return folds


def _strata(game: Game) -> list[Indices]:
    if not game.learner_loss.margin:
        return [np.arange(len(game.y))]
    return [np.flatnonzero(game.y == label) for label in (-1, 1)]


def sampled_game(game: Game, fold: Fold) -> Game:
    """Each row stands for those left out with it, so that l2 means what it does on all of them."""
    part = game.take(fold.sample)
    return replace(
        part, learner_weights=part.learner_weights * (len(fold.others) / len(fold.sample))
    )


def ordinary_model(game: Game) -> Model:
    scaled = ScaledGame.for_solving(game)
    return scaled.model(ordinary_fit(scaled, 1e-7))


def leader_model(game: Game, settings: Settings, exactly: bool = False) -> Model:
    """Without a certificate, which costs more than the search. `exactly` keeps the tolerance."""
    if not exactly:
        settings = replace(settings, tolerance=_TOLERANCE)
    if has_limits(game):
        settings = replace(settings, starts=settings.starts or 1)
    context = prepare(game, settings, METHODS["leader"])
    theta: Array = context.ordinary
    for count, step in enumerate(without_reports(METHODS["leader"].steps(context))):
        checkpoint()
        theta = step.theta
        if count == context.max_iterations:
            break
    if not np.isfinite(theta).all():
        raise overflow()
    if game.max_clean_loss is not None:
        theta = Cap(context.scaled, context.ordinary).inside(theta)
    return context.scaled.model(theta)
