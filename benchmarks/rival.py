"""The referee's own searches, for what a solver says is not there.

They try many weights at once on the referee's bisection. Finding nothing is evidence, not proof.
"""

import numpy as np
from scipy import optimize

from benchmarks.referee import Array, Referee, loss_slope, loss_value

# The searches reach scores of this many times the size of the labels.
_REACH = 1e3


def finds_equilibrium(referee: Referee, starts: int = 24) -> bool:
    """Levenberg-Marquardt on the part of the slopes that the moved columns can explain.

    Unlike the gradient, that does not fade as the weights grow. For games without a penalty.
    """
    units, rng = _units(referee), np.random.default_rng(0)
    x = rng.standard_normal((starts, len(units))) * 10 ** rng.uniform(-2, 0.5, (starts, 1))

    def linearised(x: Array) -> tuple[Array, Array]:
        nudges = np.vstack([np.zeros(len(units)), 1e-7 * np.eye(len(units))])
        values = _explained(referee, np.sinh(x[:, None] + nudges) * units)
        return values[:, 0], (values[:, 1:] - values[:, :1]) / 1e-7

    (values, slopes), damping = linearised(x), np.full(starts, 1e-2)
    for _ in range(50):
        normal = slopes @ slopes.mT + damping[:, None, None] * np.eye(len(units))
        step = np.linalg.solve(normal, slopes @ values[..., None])[..., 0]
        trial = np.clip(x - step, -np.arcsinh(_REACH), np.arcsinh(_REACH))
        new_values, new_slopes = linearised(trial)
        better = (new_values**2).sum(axis=1) < (values**2).sum(axis=1)
        x[better], values[better] = trial[better], new_values[better]
        slopes[better] = new_slopes[better]
        damping = np.where(better, damping / 5, damping * 8).clip(1e-12, 1e12)
    roots = np.sinh(x[np.linalg.norm(values, axis=1) < 1e-8]) * units
    return any(referee.nash_gap(theta)[1] < 1e-12 for theta in roots)


def least_leader_cost(referee: Referee) -> float:
    """By differential evolution."""
    units, game = _units(referee), referee.game

    def costs(x: Array) -> Array:
        thetas = np.sinh(x.T) * units
        scores = referee.scores(thetas, referee.respond(thetas))
        losses = game.learner_weights * loss_value(game.learner_loss.name, scores, game.y)
        return losses.sum(axis=-1) @ referee.p + game.l2 * (thetas[:, : referee.m] ** 2).sum(axis=1)

    rng, most = np.random.default_rng(0), np.arcsinh(_REACH)
    crowd = rng.uniform(-most, most, (60, len(units))) * 10 ** rng.uniform(-2, 0, (60, 1))
    options = {"init": crowd, "maxiter": 120, "tol": 1e-9, "polish": False, "rng": rng}
    bounds = [(-most, most)] * len(units)
    return optimize.differential_evolution(
        costs, bounds, vectorized=True, updating="deferred", **options
    ).fun


def _units(referee: Referee) -> Array:
    """For each parameter, the value at which it moves scores by the size of the labels."""
    sizes = np.sqrt((referee.with_ones(referee.X) ** 2).mean(axis=0))
    return (np.sqrt((referee.game.y**2).mean()) or 1) / np.where(sizes > 0, sizes, 1)


def _explained(referee: Referee, thetas: Array) -> Array:
    """The slopes in an orthonormal basis of the moved columns, over the size of the labels."""
    game, moved = referee.game, referee.respond(thetas)
    roots = np.sqrt(np.outer(referee.p, np.broadcast_to(game.learner_weights, game.y.shape)))
    slopes = roots * loss_slope(game.learner_loss.name, referee.scores(thetas, moved), game.y)
    rows = (referee.with_ones(moved) * roots[..., None]).reshape(*thetas.shape[:-1], roots.size, -1)
    # The polar factor is the one orthonormal basis that varies smoothly with the rows.
    left, values, right = np.linalg.svd(rows * _units(referee), full_matrices=False)
    basis = (left * (values > 1e-13 * values[..., :1])[..., None, :]) @ right
    explained = (slopes.reshape(*thetas.shape[:-1], 1, -1) @ basis)[..., 0, :]
    return explained / np.linalg.norm(roots * game.y)
