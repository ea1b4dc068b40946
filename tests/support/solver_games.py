"""Small games in the solvers' own terms, with every option in use."""

from dataclasses import replace

import numpy as np

from solvers.game.constraints import Box, Budget, MatrixBall
from solvers.game.game import Game
from solvers.game.losses import LOSSES
from solvers.game.priors import Finite, Gamma

ATOMS = Finite(np.array([0.3, 1.5, 6.0]), np.array([0.5, 0.3, 0.2]))
GAMMA = Gamma(1.5, 0.8)
CONSTRAINTS = {"free": None, "budget": Budget(0.4), "box": Box(-2.0, 2.0), "ball": MatrixBall(8.0)}


def plain_game(n=24, m=4, learner="squared", adversary=None, seed=0, **fields):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, m)).clip(-2, 2)
    y = np.where(X @ rng.standard_normal(m) / m**0.5 + 0.5 * rng.standard_normal(n) > 0, 1.0, -1.0)
    game = Game(X, y, np.full(n, -1.0), ATOMS, LOSSES[learner], adversary or learner)
    return replace(game, **fields)


def rich_game(learner="squared", adversary=None, **fields):
    game = plain_game(learner=learner, adversary=adversary)
    options = {
        "learner_weights": np.linspace(0.5, 1.5, 24),
        "adversary_weights": np.where(game.y > 0, 1.0, 0.3),
        "l2": 0.4,
        "intercept": True,
        "feature_costs": np.array([0.5, 1.0, 2.0, np.inf]),
        "share": 0.8,
    }
    return replace(game, **options | fields)
