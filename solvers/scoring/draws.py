"""The scores that models give to rows which an adversary has moved, for drawn values of c."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from solvers.adversaries import adversary_of
from solvers.arrays import Array, chunks
from solvers.game.distribution import Distribution
from solvers.game.game import Game
from solvers.outcome import Model
from solvers.scaled_game import ScaledGame

_BLOCK_CELLS = 1 << 16
_MOST_DRAWS_IN_BLOCK = 128


def clean_scores(game: Game, model: Model) -> Array:
    return np.asarray(game.X @ model.weights + model.intercept)


def draw_costs(game: Game, draws: int, seed: Sequence[int]) -> Iterator[Array]:
    """Blocks (k, n) of c. They depend on no model, so that all models meet the same attackers."""
    rng, n = np.random.default_rng(seed), len(game.y)
    distribution = Distribution(game.prior, game.adversary_weights, game.share)
    if game.share == 0 or (game.share == 1 and game.prior.atom_count == 1):
        draws = 1  # all would be alike
    for block in chunks(draws, n, min(_BLOCK_CELLS, _MOST_DRAWS_IN_BLOCK * n)):
        count = block.stop - block.start
        if game.feasible_set.couples_rows:
            # Rows that are coupled attack together or not at all.
            attacks = rng.random((count, 1)) < game.share
            yield replace(distribution, share=1.0).sample(rng, count, n) * attacks
        else:
            yield distribution.sample(rng, count, n)


def attacked_scores(
    game: Game, seen: Model, models: Sequence[Model], costs: Iterator[Array]
) -> Iterator[Array]:
    """For each block (k, n) of c, the (models, k, n) scores of the best response to `seen`."""
    scaled, theta = ScaledGame.of_model(game, seen)
    design = scaled.design
    before = np.array([clean_scores(game, model) for model in models])
    # What a unit step along each coordinate of the scaled game adds to each model's score.
    effects = np.zeros((len(models), design.p))
    effects[:, : design.m] = [model.weights * design.spread for model in models]
    draws = (block * seen.prior_scale for block in costs)
    for changes in adversary_of(game).score_changes(scaled, theta, draws, effects):
        yield before[:, None] + changes
