"""Games on parts of the rows, played in the units that the training part sets."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solvers.adversaries import adversary_of, reduced_problem
from solvers.arrays import Array, Matrix
from solvers.certificate import certify
from solvers.game.game import Game
from solvers.methods import METHODS
from solvers.outcome import Model, Notice
from solvers.scaled_game import ScaledGame
from solvers.settings import Settings
from solvers.solve import prepare, solve


class Units(NamedTuple):
    """What `standardize` and a relative prior mean, once they are learnt."""

    center: Array
    spread: Array
    prior_scale: float

    def fix_prior(self, game: Game) -> Game:
        """The game with its prior in absolute units, which no later fit can change."""
        if not adversary_of(game).prior_scales.get(game.prior_units):
            return game
        weights = game.adversary_weights * self.prior_scale
        return replace(game, adversary_weights=weights, prior_units="absolute")


def learn_units(training: Game) -> tuple[Units, list[Notice]]:
    with np.errstate(all="ignore"):
        context = prepare(training, Settings(), METHODS["ridge"])
    design = context.scaled.design
    return Units(design.center, design.spread, context.scaled.prior_scale), list(context.notices)


def as_part_of(game: Game, all_rows: int) -> Game:
    """A matrix ball bounds a sum over all the rows, so a part of them gets its share of it."""
    if game.constraint is None:
        return game
    return replace(game, constraint=game.constraint.for_share_of_rows(len(game.y) / all_rows))


def own_equilibrium(game: Game, units: Units, settings: Settings) -> tuple[Model, bool]:
    """The Bayes-Nash model of these rows and labels, and whether it converged.

    The prior of `game` is already fixed.
    """
    constraint, X, spread = game.constraint, _scaled(game.X, units.spread), units.spread
    center = np.zeros_like(spread)
    if constraint is not None:
        constraint = constraint.in_units_of(spread)
    if not game.feasible_set.translation_invariant and units.center.any():
        center = units.center
        X = (X if isinstance(X, np.ndarray) else X.toarray()) - center / spread
    result = solve(
        replace(game, X=X, constraint=constraint, standardize=False),
        replace(settings, method="path"),
    )
    weights = result.model.weights / spread
    intercept = result.model.intercept - float(center @ weights)
    model = replace(
        result.model, weights=weights, intercept=intercept, center=center, spread=spread
    )
    return model, result.converged


def nash_gap(game: Game, model: Model, tolerance: float) -> float:
    """The certificate's gap, for a model that was fitted with another penalty than the game's."""
    with np.errstate(all="ignore"):
        scaled, theta = ScaledGame.of_model(game, model)
        concept = adversary_of(game).concepts[0]
        return certify(reduced_problem(scaled), theta, concept, tolerance).certificate.nash_gap


def _scaled(X: Matrix, spread: Array) -> Matrix:
    if (spread == 1).all():
        return X
    if isinstance(X, np.ndarray):
        return X / spread
    return type(X)((X.data / spread[X.indices], X.indices, X.indptr), shape=X.shape)
