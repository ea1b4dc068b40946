"""The finite prior that the full space is built on, and whether that space fits in memory."""

from dataclasses import replace

import numpy as np

from solvers.arrays import Array
from solvers.game.distribution import Distribution
from solvers.game.game import Game
from solvers.game.priors import Continuous, Finite
from solvers.linalg.design import is_direct
from solvers.scaled_game import DEFAULT_BALL_SAMPLES, ScaledGame
from solvers.settings import Settings

_DEFAULT_STRATA = 16
_MOST_BYTES = 2e9


def finite_distribution(scaled: ScaledGame) -> Distribution:
    """Rows separate, so all may share a stratum. Under a ball the atoms are already drawn."""
    prior = scaled.distribution.prior
    if not isinstance(prior, Continuous):
        return scaled.distribution
    count = scaled.samples or _DEFAULT_STRATA
    atoms = stratum_means(prior, count)
    finite = Finite(atoms if atoms.shape[1] > 1 else atoms[:, 0], np.full(count, 1 / count))
    return replace(scaled.distribution, prior=finite, _rules={})


def stratum_means(prior: Continuous, count: int) -> Array:
    """(count, n or 1): the mean of c between neighbouring quantiles.

    The adversary's cost is linear in c, so a matrix that serves a whole stratum costs it exactly
    as much under the prior as at this mean.
    """
    mean = prior.moments()[0]
    below = prior.mean_below(np.arange(1, count)[:, None] / count)
    ends = np.zeros((1, np.size(mean)))
    parts = np.diff(np.vstack([ends, below, ends + mean]), axis=0)
    return np.asarray(count * np.maximum(parts, 0))


def size_objection(game: Game, settings: Settings, copies: int) -> str | None:
    """Against a method that keeps `copies` of the K x n x m tensor."""
    n, m = game.X.shape
    usual = DEFAULT_BALL_SAMPLES if game.feasible_set.couples_rows else _DEFAULT_STRATA
    atoms = (game.prior.atom_count or settings.samples or usual) + (game.share < 1)
    if not is_direct(game.X):
        copies = max(copies, 5)  # the certificate's Hessian is then kept as its factors
    size = 8 * (copies * atoms + 8) * n * (m + game.intercept)
    if size <= _MOST_BYTES:
        return None
    return (
        f"iterates on a tensor of {atoms:,} atoms x {n:,} rows x {m:,} features, "
        f"{atoms * n * m:,} numbers, for which it would need {size / 1e9:,.1f} GB where "
        f"{_MOST_BYTES / 1e9:g} GB are allowed; path finds the equilibrium without that tensor"
    )
