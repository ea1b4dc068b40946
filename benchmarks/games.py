"""Seeded games of every kind, awkward on purpose. The sweep and the tests draw from here."""

from dataclasses import replace

import numpy as np

from solvers.game.constraints import Box, Budget, MatrixBall
from solvers.game.game import Game
from solvers.game.losses import LOGISTIC, SMOOTH_HINGE, SQUARED
from solvers.game.priors import Finite, Gamma, Lognormal, Normal, Point, Prior

_LOSSES = (SQUARED, SQUARED, LOGISTIC, SMOOTH_HINGE)


def random_game(
    seed: int, constrained: bool = False, penalised: bool = False, rows: int = 0
) -> Game:
    rng = np.random.default_rng(seed)
    n = int(rng.choice([1, 3, 10, 30, 80, 200], p=[0.03, 0.07, 0.2, 0.3, 0.25, 0.15]))
    n = rows or n
    m = int(rng.choice([1, 2, 5, 12, 30], p=[0.1, 0.2, 0.35, 0.25, 0.1]))
    X, signal = _features(rng, n, m)
    learner_loss = _LOSSES[rng.integers(4)]
    adversary_loss = learner_loss if rng.random() < 0.6 else _LOSSES[rng.integers(4)]
    if learner_loss.margin or adversary_loss.margin:
        y = np.where(signal > 0, 1.0, -1.0)
        y[:2] = [1.0, -1.0][:n]
        target = [np.full(n, -1.0), -y, rng.choice([-1.0, 1.0], n)][rng.choice([0, 0, 1, 2])]
    else:
        y = (signal + rng.choice([0, 3])) * _magnitude(rng, 2)
        target = [np.zeros(n), y + y.std(), np.maximum(y, y.mean())][rng.integers(3)]

    costs = 10 ** rng.uniform(-1, 1, m) if rng.random() < 0.3 else np.ones(m)
    if rng.random() < 0.25:
        costs[rng.random(m) < 0.4] = np.inf
    by_row = [1.0, 1.0, 1.0, (y > np.median(y) - 1e-9) * 1.0, rng.uniform(0, 2, n)]
    game = Game(
        X,
        y,
        target,
        _prior(rng, n),
        learner_loss,
        adversary_loss.name,
        learner_weights=rng.uniform(0.1, 2, n) if rng.random() < 0.2 else 10 ** rng.uniform(-1, 0),
        adversary_weights=by_row[rng.integers(5)],
        l2=0.0 if rng.random() < 0.1 and not penalised else 10 ** rng.uniform(-3, 1.5),
        intercept=bool(rng.random() < 0.5) and n > 1,
        feature_costs=costs,
        share=1.0 if rng.random() < 0.7 else rng.uniform(0.1, 0.9),
        prior_units="relative" if rng.random() < 0.2 else "absolute",
        standardize=bool(rng.random() < 0.3),
    )
    return _constrain(rng, game) if constrained else game


def degenerate_game(seed: int, faint: bool = False) -> Game:
    """In turn: no penalty against a strong point prior, a symmetry, and an ordinary fit of 0.

    `faint` gives only the first kind, with a penalty that is next to nothing.
    """
    rng, kind = np.random.default_rng([seed, 1]), 0 if faint else seed % 3
    n, m = int(rng.choice([4, 8, 16, 30])), int(rng.choice([1, 2, 3, 5]))
    X = rng.standard_normal((n, m))
    signal = X @ rng.standard_normal(m) / np.sqrt(m) + 1.5 * rng.standard_normal(n)
    learner_loss = _LOSSES[rng.integers(4)]
    adversary_loss = learner_loss if rng.random() < 0.6 else _LOSSES[rng.integers(4)]
    if learner_loss.margin or adversary_loss.margin:
        y = np.where(signal > 0, 1.0, -1.0)
        y[:2] = 1, -1
        target = [np.full(n, -1.0), -y][rng.random() < 0.2]
    else:
        y, target = signal, [np.zeros(n), np.ones(n), signal - 2][rng.integers(3)]
    intercept = bool(rng.random() < 0.6)
    if kind == 1:
        # Each row has a mirror image, in some of the features and perhaps in its label.
        mirror = np.where(rng.random(m) < 0.6, -1.0, 1.0)
        mirror[0], half = -1, slice(n // 2)
        X, y = (
            np.vstack([X[half], X[half] * mirror]),
            np.append(y[half], y[half] * rng.choice([1, -1])),
        )
        target = np.tile(target[half], 2)
    elif kind == 2:
        # Every loss has, at the best constant score, slopes in proportion to these.
        slopes = y - intercept * y.mean()
        X -= np.outer(slopes, slopes @ X) / (slopes @ slopes)
    size = _magnitude(rng, 1.5)
    strength = 10 ** rng.uniform(0.5 if kind == 0 else -1.5, 3) / size**2
    l2 = 10 ** rng.uniform(-2, 1.5) * size**2
    prior: Prior = Point(strength)
    if kind == 0:
        l2 = faint * 10 ** (-12 + 7 * rng.random())
    elif rng.random() < 0.15:
        l2 = 0.0
    elif rng.random() < 0.3:
        prior = [Gamma(2.0, strength), _finite(rng, strength, None)][rng.integers(2)]
    X *= size
    constraint = [None, Budget(size), Box(X.min(0), X.max(0))][rng.choice(3, p=[0.8, 0.1, 0.1])]
    return Game(
        X,
        y,
        target,
        prior,
        learner_loss,
        adversary_loss.name,
        l2=l2,
        intercept=intercept,
        constraint=constraint,
        share=1.0 if rng.random() < 0.8 else 0.5,
    )


def _magnitude(rng: np.random.Generator, decades: float) -> float:
    return 10 ** rng.uniform(-decades, decades) if rng.random() < 0.4 else 1.0


def _features(rng: np.random.Generator, n: int, m: int) -> tuple[np.ndarray, np.ndarray]:
    X = rng.standard_normal((n, m))
    shape = rng.integers(4)
    if shape == 1:
        X += 2 * rng.standard_normal((n, 1))
    elif shape == 2:
        X = np.exp(X) * (rng.random((n, m)) < 0.5)
    signal = (X - X.mean(0)) @ rng.standard_normal(m) / np.sqrt(m) + rng.standard_normal(n)
    if rng.random() < 0.2:
        X += rng.uniform(0, 20, m)
    if m > 2 and rng.random() < 0.15:
        X[:, 0] = X[:, 1] - X[:, 2]
    if m > 1 and rng.random() < 0.1:
        X[:, -1] = rng.integers(2)
    if rng.random() < 0.3:
        X *= 10 ** rng.uniform(-2, 2, m)
    return X * _magnitude(rng, 2), signal


def _prior(rng: np.random.Generator, n: int) -> Prior:
    scale = 10 ** rng.uniform(-4, 4)
    kind, each_row = rng.integers(5), rng.random() < 0.15
    if kind == 0:
        return _finite(rng, scale, n if each_row else None)
    size = scale * rng.uniform(0.3, 3, n) if each_row else scale
    if kind == 1:
        return Point(size * rng.choice([1, 0, 1e6 / scale], p=[0.86, 0.04, 0.1]))
    if kind == 2:
        return Normal(size, scale * 10 ** rng.uniform(-1.5, 0.5))
    if kind == 3:
        return Gamma(10 ** rng.uniform(-1.3, 1.5), size)
    return Lognormal(np.log(size), 10 ** rng.uniform(-1, 0.7))


def _finite(rng: np.random.Generator, scale: float, rows: int | None) -> Finite:
    count = rng.integers(2, 6)
    atoms = scale * np.exp(1.5 * rng.standard_normal((count, rows) if rows else count))
    return Finite(atoms, rng.dirichlet(np.ones(count)))


def _constrain(rng: np.random.Generator, game: Game) -> Game:
    X, kind = game.X, rng.integers(4)
    if game.standardize:
        X = (X - game.intercept * X.mean(0)) / np.where(np.ptp(X, axis=0) > 0, X.std(0), 1)
    size = float(np.sqrt((X**2).mean())) or 1.0
    if kind == 0 or rng.random() < 0.2:
        game = replace(game, learner_radius=10 ** rng.uniform(-1.5, 0.5) / size)
    if kind == 1:
        return replace(game, constraint=Budget(size * 10 ** rng.uniform(-2, 0.5)))
    if kind == 2:
        margin = game.X.std(0) * rng.choice([0, 0.5])
        upper = game.X.max(0) + margin if rng.random() < 0.5 else np.inf
        return replace(game, constraint=Box(game.X.min(0) - margin, upper))
    if kind == 3:
        fixed, whole = np.linalg.norm(X[:, np.isinf(game.feature_costs)]), np.linalg.norm(X)
        radius = fixed + (whole - fixed) * rng.uniform(0.5, 1.3) + 1e-3 * size
        # Under a ball a continuous prior is sampled, which no residual of 1e-9 survives.
        prior = game.prior
        if prior.atom_count is None:
            prior = _finite(rng, 10 ** rng.uniform(-4, 4), len(X))
        return replace(game, constraint=MatrixBall(radius), prior=prior)
    return game
