"""The scores that models give to rows which an adversary has moved, for drawn values of c."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from solvers.arena import Arena
from solvers.arrays import Array, chunks
from solvers.game.constraints import Box, Budget, MatrixBall
from solvers.game.game import Game
from solvers.game.law import Law
from solvers.game.priors import Finite
from solvers.outcome import Model
from solvers.response.ball import BallResponse
from solvers.response.box import BoxResponse
from solvers.response.reaction import react

_BLOCK_CELLS = 1 << 16
_MOST_DRAWS_IN_BLOCK = 128


def clean_scores(game: Game, model: Model) -> Array:
    return np.asarray(game.X @ model.weights + model.intercept)


def draw_costs(game: Game, draws: int, seed: Sequence[int]) -> Iterator[Array]:
    """Blocks (k, n) of c. They depend on no model, so that all models meet the same attackers."""
    rng, n = np.random.default_rng(seed), len(game.y)
    law = Law(game.prior, game.adversary_weights, game.share)
    if game.share == 0 or (game.share == 1 and game.prior.atom_count == 1):
        draws = 1  # all would be alike
    for block in chunks(draws, n, min(_BLOCK_CELLS, _MOST_DRAWS_IN_BLOCK * n)):
        count = block.stop - block.start
        if isinstance(game.constraint, MatrixBall):
            # A ball couples the rows, and in its game they attack together or not at all.
            attacks = rng.random((count, 1)) < game.share
            yield replace(law, share=1.0).sample(rng, count, n) * attacks
        else:
            yield law.sample(rng, count, n)


def attacked_scores(
    game: Game, seen: Model, models: Sequence[Model], costs: Iterator[Array]
) -> Iterator[Array]:
    """For each block (k, n) of c, the (models, k, n) scores of the best response to `seen`."""
    arena, theta = Arena.of_model(game, seen)
    design, constraint = arena.design, game.constraint
    before = np.array([clean_scores(game, model) for model in models])
    # What a unit step along each coordinate of the arena adds to each model's score.
    effects = np.zeros((len(models), design.p))
    effects[:, : design.m] = [model.weights * design.spread for model in models]
    start, fall = design.scores(theta), effects @ (arena.ease * theta)
    budget = constraint.radius if isinstance(constraint, Budget) else np.inf

    for block in costs:
        c = block * seen.prior_scale
        if isinstance(constraint, Box | MatrixBall):
            yield before[:, None] + _cellwise_changes(arena, theta, c, effects)
        else:
            moved = react(game.adversary_loss, start, arena.reach(theta), c, game.target, budget)
            yield before[:, None] - fall[:, None, None] * moved.amount


@np.errstate(all="ignore")  # a box divides by the weights, some of which are 0
def _cellwise_changes(arena: Arena, theta: Array, c: Array, effects: Array) -> Array:
    """The responses write moved rows out in small pieces, of which only the scores are kept."""
    arena = arena.with_law(Law(Finite(c, np.full(len(c), 1 / len(c)))))
    changes, constraint = np.empty((*c.shape, len(effects))), arena.game.constraint
    if isinstance(constraint, MatrixBall):
        done = 0
        for cells in BallResponse(arena, constraint.radius)(theta, 1.0):
            changes[done : done + len(cells.moved)] = (cells.moved - cells.unmoved) @ effects.T
            done += len(cells.moved)
    else:
        for cells in BoxResponse(arena, level=0, split=False)(theta, 1.0):
            changes[:, cells.rows] = (cells.moved - cells.unmoved) @ effects.T
    return changes.transpose(2, 0, 1)
