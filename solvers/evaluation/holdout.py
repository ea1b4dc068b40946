"""Games on parts of the rows, played in the units that the training part sets."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solvers.arena import Arena
from solvers.arrays import Array, Matrix
from solvers.certificate import judge
from solvers.fields.landscape import Landscape
from solvers.game.constraints import Box, MatrixBall
from solvers.game.game import Game
from solvers.methods import METHODS
from solvers.outcome import Model, Notice
from solvers.settings import Settings
from solvers.solve import prepare, solve


class Units(NamedTuple):
    """What `standardize` and a relative prior mean, once they are learnt."""

    center: Array
    spread: Array
    prior_scale: float

    def fix_prior(self, game: Game) -> Game:
        """The game with its prior in absolute units, which no later fit can change."""
        weights = game.adversary_weights * self.prior_scale
        return replace(game, adversary_weights=weights, relative_prior=False)


def learn_units(training: Game) -> tuple[Units, list[Notice]]:
    with np.errstate(all="ignore"):
        run = prepare(training, Settings(), METHODS["ridge"])
    design = run.arena.design
    return Units(design.center, design.spread, run.arena.prior_scale), run.notices


def as_part_of(game: Game, all_rows: int) -> Game:
    """A matrix ball bounds a sum over all the rows, so a part of them gets its share of it."""
    if not isinstance(game.constraint, MatrixBall):
        return game
    radius = game.constraint.radius * (len(game.y) / all_rows) ** 0.5
    return replace(game, constraint=MatrixBall(radius))


def own_equilibrium(game: Game, units: Units, settings: Settings) -> tuple[Model, bool]:
    """The Bayes-Nash model of these rows and labels, and whether it converged.

    The prior of `game` is already fixed.
    """
    constraint, X, spread = game.constraint, _scaled(game.X, units.spread), units.spread
    center = np.zeros_like(spread)
    if isinstance(constraint, Box):
        constraint = Box(constraint.lower / spread, constraint.upper / spread)
    elif isinstance(constraint, MatrixBall) and units.center.any():
        # Only a ball feels where the origin is; elsewhere the intercept absorbs it.
        center = units.center
        X = (X if isinstance(X, np.ndarray) else X.toarray()) - center / spread
    outcome = solve(
        replace(game, X=X, constraint=constraint, standardize=False),
        replace(settings, method="path"),
    )
    weights = outcome.model.weights / spread
    intercept = outcome.model.intercept - float(center @ weights)
    model = replace(
        outcome.model, weights=weights, intercept=intercept, center=center, spread=spread
    )
    return model, outcome.converged


def nash_gap(game: Game, model: Model, tolerance: float) -> float:
    """The certificate's gap, for a model that was fitted with another penalty than the game's."""
    with np.errstate(all="ignore"):
        arena, theta = Arena.of_model(game, model)
        return judge(Landscape(arena), theta, "bayes_nash", tolerance).certificate.nash_gap


def _scaled(X: Matrix, spread: Array) -> Matrix:
    if (spread == 1).all():
        return X
    if isinstance(X, np.ndarray):
        return X / spread
    return type(X)((X.data / spread[X.indices], X.indices, X.indptr), shape=X.shape)
