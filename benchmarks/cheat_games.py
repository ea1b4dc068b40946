"""Seeded games against the step and the linear adversary, small enough to enumerate."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from benchmarks.games import _features, _prior
from solvers.game.constraints import Box, Budget
from solvers.game.game import Game
from solvers.game.losses import LOGISTIC, SMOOTH_HINGE, SQUARED
from solvers.game.moves import Moves
from solvers.game.priors import Finite, Gamma, Lognormal, Normal, Point, Prior


def cheat_game(seed: int, adversary: str, valid: bool = True, rows: int = 0) -> Game:
    """Without `valid`, the moves are free, or held by a budget, a box or one-way columns."""
    rng = np.random.default_rng([seed, 2, adversary == "step", valid])
    n = int(rng.choice([1, 3, 10, 30, 80], p=[0.02, 0.08, 0.3, 0.45, 0.15]))
    n = rows or (2100 if not valid and seed % 40 == 19 else n)  # enough for tables and a sketch
    X, signal, moves = _table(rng, n, valid)
    m = X.shape[1]
    loss = (LOGISTIC, SMOOTH_HINGE, SQUARED, SQUARED)[rng.integers(2 if adversary == "step" else 4)]
    y = signal * 10 ** rng.choice([0, rng.uniform(-2, 2)]) + rng.choice([0, 3])
    if loss.margin:
        y = np.where(signal > np.median(signal), 1.0, -1.0)
        y[:2] = [1.0, -1.0][:n]
    high, way = (
        np.where(y > np.median(y) - 1e-9 * (not loss.margin), 1.0, -1.0),
        rng.choice([-1, 1]),
    )
    high = y if loss.margin else high
    targets = [np.full(n, float(way)), -high, rng.choice([-1.0, 1.0], n)]
    target = targets[rng.choice(3, p=[0.75, 0.1, 0.15])]

    costs = 10 ** rng.uniform(-1, 1, m) if rng.random() < 0.4 else np.ones(m)
    if rng.random() < 0.3:
        costs[rng.random(m) < 0.4] = np.inf
    for span in moves.categories:
        costs[span] = costs[span.start]
    by_row = [1.0, 1.0, 1.0, (high != target) * 1.0, rng.uniform(0, 2, n)]
    game = Game(
        X,
        y,
        target,
        _usual_prior(rng) if rng.random() < 0.5 else _prior(rng, n),
        loss,
        adversary,
        learner_weights=rng.uniform(0.1, 2, n) if rng.random() < 0.2 else 1.0,
        adversary_weights=by_row[rng.integers(5)],
        l2=0.0 if rng.random() < 0.1 else 10 ** rng.uniform(-3, 1.5),
        intercept=bool(rng.random() < 0.7) and n > 1,
        feature_costs=costs,
        share=1.0 if rng.random() < 0.5 else rng.uniform(0.1, 0.9),
        prior_units="reach" if rng.random() < 0.5 else "absolute",
        moves=moves if valid else None,
        standardize=bool(rng.random() < 0.6),
    )
    game = _constrain(rng, game, moves)
    return replace(game, X=sparse.csr_array(X)) if rng.random() < 0.15 else game


def _table(rng: np.random.Generator, n: int, valid: bool) -> tuple[np.ndarray, np.ndarray, Moves]:
    """Numbers, perhaps the indicator of the first one's blanks, then flags and text columns."""
    X, signal = _features(rng, n, int(rng.choice([1, 2, 4])))
    gap_flags, flags, categories = {}, [], []
    if valid and rng.random() < 0.1:
        blank = rng.random(n) < 0.3
        X[blank, 0] = np.median(X[:, 0])
        gap_flags = {0: X.shape[1], X.shape[1]: X.shape[1]}
        X = np.column_stack([X, blank])
    switches = rng.integers(4) if valid else 0
    if switches and not gap_flags and rng.random() < 0.15:
        X, signal = X[:, :0], rng.standard_normal(n)
    for _ in range(switches):
        levels, first = int(rng.integers(2, 5)), X.shape[1]
        codes = rng.integers(levels, size=n)
        signal = signal + rng.standard_normal(levels)[codes]
        if levels == 2 and rng.random() < 0.8:
            flags.append(first)
            X = np.column_stack([X, codes * rng.choice([1, 2.5]) - rng.integers(2)])
        else:
            X = np.column_stack([X, codes[:, None] == np.unique(codes)])
            categories.append(range(first, X.shape[1]))
    columns = np.arange(X.shape[1])
    one_way = rng.integers(-1, 2, len(columns)) * float(rng.random() < 0.3)
    for span in categories:
        one_way[span] = 0
    is_flag = np.isin(columns, flags) & (np.ptp(X, axis=0) > 0)
    gaps = np.array([gap_flags.get(j, -1) for j in columns])
    return X, signal, Moves(X.min(0), X.max(0), one_way, is_flag, gaps, tuple(categories))


def _usual_prior(rng: np.random.Generator) -> Prior:
    """An atom at 1 is worth exactly one lie."""
    size = float(rng.choice([0.5, 1.0, 1.5, 3.0]))
    return [
        Gamma(2.0, size / 2),
        Gamma(2.0, size / 2),
        Lognormal(np.log(size), 0.7),
        Normal(size, 0.5),
        Point(size),
        Finite(size * np.array([0.0, 1.0, 2.0]), np.array([0.2, 0.5, 0.3])),
    ][rng.integers(6)]


def _constrain(rng: np.random.Generator, game: Game, moves: Moves) -> Game:
    X, valid = game.X, game.moves is not None
    kind = rng.choice(4, p=[0.8, 0.1, 0.1, 0] if valid else [0.5, 0.2, 0.15, 0.15])
    if kind == 1 and (game.adversary == "step" or not valid):
        size = 1.0 if game.standardize or valid else float(X.std()) or 1.0
        return replace(game, constraint=Budget(size * 10 ** rng.uniform(-1, 0.5)))
    if kind == 2:
        margin = X.std(0) * rng.choice([0, 0.5])
        upper = X.max(0) + margin if rng.random() < 0.5 else np.inf
        return replace(game, constraint=Box(X.min(0) - margin, upper))
    if kind == 3:
        one_way = rng.integers(-1, 2, X.shape[1]).astype(float)
        return replace(game, moves=replace(Moves.free(X.shape[1]), one_way=one_way))
    if kind == 0 and not valid and rng.random() < 0.15:
        return replace(game, learner_radius=10 ** rng.uniform(-1.5, 0.5))
    return game
