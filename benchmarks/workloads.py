"""The tables and games that the speed and scaling benchmarks time."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import sparse

from counterplay.paper.spambase import URL, fetch_spambase, read_spambase

ROW_WEIGHT = 0.1


def game_spec(
    X,
    y: np.ndarray,
    loss: str = "squared",
    prior: dict | None = None,
    intercept: bool = False,
    **fields,
) -> dict:
    """The paper's game: every row wants the label 0."""
    prior = prior or {"type": "gamma", "shape": 1, "scale": 1}
    return {
        "data": {"X": X, "y": y},
        "learner": {"loss": loss, "row_weights": ROW_WEIGHT, "intercept": intercept},
        "adversary": {"target": 0, "prior": prior},
        **fields,
    }


def spambase_table(path: Path | None) -> np.ndarray:
    return read_spambase(path) if path else fetch_spambase(URL)


def spambase_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows = table[np.random.default_rng(0).choice(len(table), 500, replace=False)]
    return rows[:, :-1].copy(), rows[:, -1].copy()


def dense_table(n: int, m: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, m))
    return X, _labels(rng, X)


def sparse_table(
    n: int, m: int, entries: int, like_text: bool = True
) -> tuple[sparse.csr_array, np.ndarray]:
    """Counts damped by a log. Word frequencies fall off as 1 / rank in text, or else are even."""
    rng = np.random.default_rng(0)
    frequency = 1 / (np.arange(m) + 100) if like_text else np.ones(m)
    words = rng.permutation(m)[rng.choice(m, entries, p=frequency / frequency.sum())]
    places = rng.integers(n, size=entries, dtype=np.int32), words.astype(np.int32)
    X = sparse.csr_array((np.log1p(rng.geometric(0.6, entries)), places), shape=(n, m))
    return X, _labels(rng, X)


def _labels(rng: np.random.Generator, X) -> np.ndarray:
    scores = X @ rng.standard_normal(X.shape[1])
    noise = 0.5 * scores.std() * rng.standard_normal(len(scores))
    return 1.0 * (scores + noise > np.median(scores))


def nashopt_solver(X: np.ndarray, y: np.ndarray) -> Callable[[], tuple[np.ndarray, float]]:
    """The game at c = 1 for NashOpt. A call gives its weights, and its seconds less compiling."""
    import jax.numpy as jnp
    from nashopt import GNEP

    n, m = X.shape

    def learner(x):
        return ROW_WEIGHT * jnp.sum((x[m:].reshape(n, m) @ x[:m] - y) ** 2) + x[:m] @ x[:m]

    def adversary(x):
        moved = x[m:].reshape(n, m)
        return jnp.sum((moved @ x[:m]) ** 2) + jnp.sum((moved - X) ** 2)

    game, start = GNEP([m, n * m], f=[learner, adversary]), np.append(np.zeros(m), X)

    def solve() -> tuple[np.ndarray, float]:
        options = {"tol": 1e-10, "max_iter": 100_000}
        found = game.solve(start, solver="golden_ratio", verbose=0, solver_opts=options)
        return found.x[:m], found.stats.elapsed_time - found.stats.jax_jit_time

    return solve
