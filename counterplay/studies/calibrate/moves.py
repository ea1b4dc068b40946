"""Whether the traffic looks like valid moves or free ones, where the user has not said."""

from dataclasses import replace

import numpy as np

from counterplay.games.build import Problem
from solvers.arrays import Array, Indices, Matrix
from solvers.attack import attack
from solvers.calibration.evidence import Evidence, dense, spread_out
from solvers.calibration.strength import Strength
from solvers.game.moves import Moves
from solvers.game.priors import Point

_MOST_ROWS, _MOST_CELLS = 5000, 3_000_000
_SLIPS = 0.002  # the share of rows that may hold a stray value
# Free moves are doubted if they would put this share of the traffic, and this many rows, outside.
_MANY_OUTSIDE, _FEWEST_OUTSIDE = 0.03, 10


def has_whole_switches(problem: Problem, valid: Moves, evidence: Evidence) -> bool:
    """Whether the model weighs movable categories or flags, and the traffic keeps them whole."""
    is_switch = valid.flags & ~valid.is_gap_flag
    for span in valid.categories:
        is_switch[span.start : span.stop] = True
    features = np.flatnonzero(is_switch & (_ways(evidence) != 0))
    if not len(features):
        return False
    seen = _sample(evidence.observed, features)
    low, high = valid.lower[features], valid.upper[features]
    allowed: list[Array | float] = [low, high, 0, 1]
    if problem.source.encoder is not None:
        allowed.append(problem.source.encoder.means[features])  # which stand for blanks
    whole = [np.abs(seen - each) <= 1e-6 * (high - low) for each in allowed]
    return bool((~np.any(whole, axis=0)).any(axis=1).mean() <= _SLIPS)


def stays_in_range(strength: Strength, valid: Moves, rng: np.random.Generator) -> bool:
    """Whether traffic keeps to the training range, which these free cheats would often leave."""
    evidence = strength.cheats.evidence
    ways = _ways(evidence)
    features = np.arange(len(ways))
    rows = _some_rows(evidence.game.X, len(ways))
    draws = strength.prior.sample(rng, 1, len(rows))[0] * (rng.random(len(rows)) < strength.share)
    game = replace(strength.cheats.on_honest(rows), prior=Point(draws))
    moved = attack(game, evidence.model).rows(0, len(rows))

    def outside(X: Array) -> Array:
        """How many of each row's cells are beyond the end that cheats push towards."""
        slack = 1e-6 * (valid.upper - valid.lower)
        beyond = np.where(ways > 0, X - valid.upper, valid.lower - X) > slack
        return np.asarray((beyond & (ways != 0)).sum(axis=1))

    expected, seen = outside(moved), outside(_sample(evidence.observed, features))
    many = np.mean(expected > 0) >= max(_MANY_OUTSIDE, _FEWEST_OUTSIDE / len(seen))
    return bool(many and seen.mean() < expected.mean() / 3)


def _ways(evidence: Evidence) -> Array:
    """(m,) 1 or −1 for the way in which a cheat would push each feature, or 0."""
    weights = evidence.direction * evidence.model.weights
    return np.asarray(np.sign(weights) * np.isfinite(evidence.game.feature_costs))


def _some_rows(X: Matrix, width: int) -> Indices:
    return spread_out(X.shape[0], int(np.clip(_MOST_CELLS // width, 1, _MOST_ROWS)))


def _sample(X: Matrix, features: Indices) -> Array:
    return dense(X[_some_rows(X, len(features))][:, features])
