"""A small likeness of a game with many rows, on which a descent is cheap."""

from dataclasses import replace

import numpy as np

from solvers.adversaries import reduced_problem
from solvers.arrays import Array, Indices
from solvers.game.distribution import Distribution
from solvers.game.priors import Finite, Prior
from solvers.linalg.design import Design
from solvers.method import Context
from solvers.reduced.fixed import unmoved_objective
from solvers.scaled_game import ScaledGame
from solvers.search.descent import descend, last

_FEWEST_ROWS, _ROWS_A_WEIGHT = 500, 10
_LEAST_SAVING = 4  # times fewer rows
_LEAST_MASS = 0.01


def sketch_of(context: Context) -> Context | None:
    """Some of the rows, in the same coordinates, under a few atoms. None where it would not pay."""
    scaled, design = context.scaled, context.scaled.design
    count = max(_FEWEST_ROWS, _ROWS_A_WEIGHT * design.p)
    few = design.n < _LEAST_SAVING * count or not design.direct
    if few or scaled.game.feasible_set.couples_rows or context.reduced.squared is not None:
        return None
    rows, weights = _draw(context, count)
    game = scaled.game.take(rows)
    X = game.X.toarray() if design.sparse else game.X
    game = replace(game, X=X, learner_weights=weights, prior=_few_atoms(game.prior))
    units = design.center, design.spread
    small = ScaledGame(game, Design(X, game.intercept, units=units), scaled.seed)
    small = small.with_prior_scale(scaled.prior_scale)
    objective = unmoved_objective(small)
    start = objective(context.ordinary)
    ordinary = last(descend(objective, start, 1e-5, steps=30), start).theta
    return replace(context, reduced=reduced_problem(small), ordinary=ordinary)


def _draw(context: Context, count: int) -> tuple[Indices, Array]:
    """Rows, and weights that keep sums unbiased. Those that the ordinary fit misses count most."""
    scaled, game = context.scaled, context.scaled.game
    scores = scaled.design.scores(context.ordinary)
    pull = np.abs(game.learner_loss.derivatives(scores, game.y)[0])
    pull += float(np.mean(pull)) or 1.0
    total = np.cumsum(pull * scaled.row_weights)
    marks = np.arange(count) + np.random.default_rng([scaled.seed, 4]).random(count)
    drawn = np.searchsorted(total, marks * (total[-1] / count)).clip(max=len(total) - 1)
    rows, times = np.unique(drawn, return_counts=True)
    return rows, times * (total[-1] / count) / pull[rows]


def _few_atoms(prior: Prior) -> Prior:
    distribution = Distribution(prior)
    if not distribution.continuous:
        return prior
    values, mass = distribution.nodes(distribution.first_level - 1)
    kept = mass[:, 0] > _LEAST_MASS
    return Finite(values[kept] if values.shape[1] > 1 else values[kept, 0], mass[kept, 0])
