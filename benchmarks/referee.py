"""A slow judge of answers that shares no mathematics with the solvers.

It builds every moved matrix by bisection, integrates with scipy's distributions on a dense grid,
and lets scipy's optimisers play the learner.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize, special, stats

from solvers.game.constraints import Box, Budget, MatrixBall
from solvers.game.game import Game
from solvers.game.priors import Finite, Gamma, Lognormal, Point
from solvers.outcome import Model

Array = np.ndarray


def loss_value(name: str, u: Array, y: Array) -> Array:
    if name == "squared":
        return (u - y) ** 2
    if name == "logistic":
        return -special.log_expit(y * u)
    return special.huber(1.0, np.maximum(1 - y * u, 0))


def loss_slope(name: str, u: Array, y: Array) -> Array:
    if name == "squared":
        return 2 * (u - y)
    return -y * (special.expit(-y * u) if name == "logistic" else np.clip(1 - y * u, 0, 1))


def _loss_curvature(name: str, u: Array, y: Array) -> Array:
    if name == "logistic":
        return special.expit(u) * special.expit(-u)
    return np.full(u.shape, 2.0) if name == "squared" else 1.0 * (np.abs(y * u - 0.5) <= 0.5)


def _first_true(test: Callable[[Array], Array], most: Array) -> Array:
    """The least float in [0, most] that passes a monotone test, by bisecting its bits."""
    low, high = np.full(most.shape, -1), np.array(most, float).view(np.int64)
    while (high - low > 1).any():
        middle = np.maximum(low + (high - low) // 2, 0)
        passed = test(middle.view(float))
        low, high = np.where(passed, low, middle), np.where(passed, middle, high)
    return high.view(float)


def _support(game: Game, nodes: int) -> tuple[Array, Array]:
    prior = game.prior
    if isinstance(prior, Point):
        return np.reshape(prior.value, (1, -1)), np.ones(1)
    if isinstance(prior, Finite):
        return prior.atoms.reshape(len(prior.atoms), -1), prior.probabilities
    if isinstance(prior, Gamma):
        distribution = stats.gamma(prior.shape, scale=prior.scale)
    elif isinstance(prior, Lognormal):
        distribution = stats.lognorm(prior.sigma, scale=np.exp(prior.mu))
    else:
        distribution = stats.truncnorm(-prior.mean / prior.std, np.inf, prior.mean, prior.std)
    z = np.linspace(-7.5, 7.5, nodes)[:, None]
    tail, density = special.ndtr(-np.abs(z)), np.exp(-(z[:, 0] ** 2) / 2)
    values = np.where(z < 0, distribution.ppf(tail), distribution.isf(tail))
    return values.clip(0), density / density.sum()


class Referee:
    """θ is the weights on the features as played, then the intercept if there is one."""

    def __init__(self, game: Game, nodes: int = 301, prior_scale: float | None = None) -> None:
        self.game = game
        X = game.X if isinstance(game.X, np.ndarray) else game.X.toarray()
        n, self.m = X.shape
        self.center, self.spread = np.zeros(self.m), np.ones(self.m)
        if game.standardize:
            self.center = game.intercept * X.mean(0)
            self.spread = np.where(np.ptp(X, axis=0) > 0, X.std(0), 1)
        self.X = (X - self.center) / self.spread
        self.inverse_costs = np.ones(self.m) / game.feature_costs
        c, p = _support(game, nodes)
        c = np.broadcast_to(c * game.adversary_weights, (len(p), n))
        if game.share < 1:
            c, p = np.vstack([c, np.zeros(n)]), np.append(game.share * p, 1 - game.share)
        if prior_scale is None and game.prior_units == "relative":
            w = self.refit(np.zeros(self.m + game.intercept), self.X[None], np.ones(1))[: self.m]
            prior_scale = 1 / (w @ (self.inverse_costs * w))
        self.c, self.p = c * (prior_scale or 1), p

    def theta(self, model: Model) -> Array:
        intercept = [model.intercept + self.center @ model.weights] * self.game.intercept
        return np.append(model.weights * self.spread, intercept)

    def respond(self, theta: Array) -> Array:
        """(K, n, m) as played. Without a matrix ball, θ may have leading axes."""
        constraint = self.game.constraint
        if not isinstance(constraint, MatrixBall):
            return self._respond(theta, np.zeros(len(self.p)))

        def fits(multiplier: Array) -> Array:
            norms = np.linalg.norm(self._respond(theta, multiplier), axis=(1, 2))
            return norms <= constraint.radius

        return self._respond(theta, _first_true(fits, np.full(len(self.p), 1e100)))

    def _respond(self, theta: Array, multiplier: Array) -> Array:
        game, w = self.game, theta[..., None, None, : self.m]
        shrink = 1 / (1 + multiplier[:, None, None] * self.inverse_costs)
        rows, direction = self.X * shrink, self.inverse_costs * w * shrink
        lower, upper = ((bound - self.center) / self.spread for bound in game.feasible_set.bounds)
        start, rho = self.scores(theta, rows), (direction * w).sum(axis=-1)
        first = self.c / 2 * loss_slope(game.adversary_loss.name, start, game.target)
        sign = np.sign(first)

        def move(size: Array) -> Array:
            return np.clip(rows - (sign * size)[..., None] * direction, lower, upper)

        def far_enough(size: Array) -> Array:
            boxed = isinstance(game.constraint, Box)
            scores = self.scores(theta, move(size)) if boxed else start - sign * size * rho
            slope = loss_slope(game.adversary_loss.name, scores, game.target)
            return size >= sign * self.c / 2 * slope

        size = _first_true(far_enough, np.abs(first))
        if isinstance(game.constraint, Budget):
            size = np.minimum(size, game.constraint.radius / np.sqrt(rho.clip(1e-300)))
        return move(size)

    def scores(self, theta: Array, moved: Array) -> Array:
        bias = theta[..., None, None, self.m :].sum(axis=-1)
        return (moved @ theta[..., None, : self.m, None])[..., 0] + bias

    def learner_cost(self, theta: Array, moved: Array, p: Array | None = None) -> float:
        game, w = self.game, theta[: self.m]
        values = loss_value(game.learner_loss.name, moved @ w + theta[self.m :].sum(), game.y)
        mean = (self.p if p is None else p) @ values
        return float((game.learner_weights * mean).sum() + game.l2 * w @ w)

    def adversary_cost(self, theta: Array, moved: Array) -> float:
        scores = moved @ theta[: self.m] + theta[self.m :].sum()
        values = self.c * loss_value(self.game.adversary_loss.name, scores, self.game.target)
        movable = self.inverse_costs > 0
        effort = (moved - self.X)[..., movable] ** 2 @ (1 / self.inverse_costs[movable])
        return float(self.p @ (values + effort).sum(axis=1))

    def leader_cost(self, theta: Array) -> float:
        return self.learner_cost(theta, self.respond(theta))

    def project(self, theta: Array) -> Array:
        norm, radius = np.linalg.norm(theta[: self.m]), self.game.learner_radius or np.inf
        return np.append(theta[: self.m] * (radius / norm if norm > radius else 1), theta[self.m :])

    def refit(self, theta: Array, moved: Array, p: Array | None = None) -> Array:
        """The learner's best answer to fixed matrices."""
        p, radius = self.p if p is None else p, self.game.learner_radius or np.inf

        def excess(log_extra: float) -> float:
            fitted = self._minimise(theta, moved, p, self.game.l2 + np.exp(log_extra))[0]
            return float(np.linalg.norm(fitted[: self.m]) - radius)

        if radius == np.inf or excess(-40) <= 0:
            return self.project(self._minimise(theta, moved, p, self.game.l2)[0])
        extra = np.exp(optimize.brentq(excess, -40, 60, xtol=1e-12))
        return self.project(self._minimise(theta, moved, p, self.game.l2 + extra)[0])

    def _minimise(self, theta: Array, moved: Array, p: Array, l2: float) -> tuple[Array, float]:
        """The least point and what it saves, by Newton steps on columns made orthonormal."""
        game, name = self.game, self.game.learner_loss.name
        rows = self.with_ones(moved.reshape(-1, self.m))
        mass = np.outer(p, np.broadcast_to(game.learner_weights, game.y.shape)).ravel()
        y, roots = np.tile(game.y, len(p)), np.sqrt(l2) * np.eye(self.m, len(theta))
        basis = self._orthonormaliser(rows * np.sqrt(mass)[:, None], roots)
        white, white_roots = rows @ basis, roots @ basis
        # The change is kept apart from θ, whose rounding would swamp it where the rows collapse.
        scores, penalised, change = rows @ theta, roots @ theta, np.zeros(basis.shape[1])

        def cost(at: Array) -> float:
            penalty = np.sum((penalised + white_roots @ at) ** 2)
            return float(mass @ loss_value(name, scores + white @ at, y) + penalty)

        for _ in range(200):
            u, now = scores + white @ change, cost(change)
            gradient = (mass * loss_slope(name, u, y)) @ white
            gradient += 2 * (penalised + white_roots @ change) @ white_roots
            hessian = (white.T * (mass * _loss_curvature(name, u, y))) @ white
            hessian += 2 * white_roots.T @ white_roots + 1e-12 * np.eye(len(hessian))
            step = np.linalg.solve(hessian, gradient)
            gain = gradient @ step
            for _ in range(60):
                if cost(change - step) <= now * (1 + 1e-14):
                    break
                step = step / 2
            change = change - step
            if gain <= 1e-18 * now:
                break
        return theta + basis @ change, cost(0 * change) - cost(change)

    def _orthonormaliser(self, rows: Array, roots: Array) -> Array:
        """Keeps every direction above rounding, however far the moves have flattened it.

        Collinear columns are the exception: there a rounding error in θ is enough to make the moves
        a new feature, so they count as collinear until the moves part them by 1e-7.
        """
        weights = np.broadcast_to(self.game.learner_weights, self.game.y.shape)
        unmoved = np.vstack([self.with_ones(self.X) * np.sqrt(weights)[:, None], roots])
        moved = np.linalg.qr(np.vstack([rows, roots]), mode="r")
        lengths = np.linalg.norm(unmoved, axis=0)
        lengths = np.where(lengths > 0, lengths, np.linalg.norm(moved, axis=0).max() or 1)
        collinear = linalg.null_space(np.linalg.qr(unmoved / lengths, mode="r"), 1e-12)
        kept = np.eye(len(lengths))
        if collinear.size:
            _, values, axes = np.linalg.svd(moved / lengths @ collinear)
            still = collinear @ axes[np.count_nonzero(values > 1e-7) :].T
            kept = linalg.null_space(still.T) if still.size else kept
        if not kept.size:
            return kept
        # A cell's rounding goes with the larger of its values before and after the move.
        sizes = np.maximum(lengths, np.linalg.norm(moved, axis=0))
        kept = np.linalg.qr(kept * (sizes / lengths)[:, None])[0] / sizes[:, None]
        _, values, axes = np.linalg.svd(moved @ kept, full_matrices=False)
        seen = values > 1e-14 * max(values[0], 1)
        return kept @ axes[seen].T / values[seen]

    def with_ones(self, rows: Array) -> Array:
        ones = np.ones((*rows.shape[:-1], int(self.game.intercept)))
        return np.concatenate([rows, ones], axis=-1)

    def nash_gap(self, theta: Array) -> tuple[float, float]:
        """The learner's cost against the best response, and the share that a refit saves."""
        moved = self.respond(theta)
        cost = self.learner_cost(theta, moved)
        if self.game.learner_radius is None:
            saving = self._minimise(theta, moved, self.p, self.game.l2)[1]
        else:
            saving = cost - self.learner_cost(self.refit(theta, moved), moved)
        # A cost this far below that of predicting 0 is a perfect fit.
        floor = 1e-12 * self.learner_cost(np.zeros_like(theta), moved)
        return cost, max(saving, 0) / max(cost, floor, 1e-300)

    def is_separable(self) -> bool:
        """Whether some direction raises a margin and lowers none."""
        rows = self.with_ones(self.X)
        margins = self.game.y[:, None] * rows / (np.linalg.norm(rows, axis=0) + 1e-300)
        found = optimize.linprog(-margins.sum(0), -margins, np.zeros(len(rows)), bounds=(-1, 1))
        return bool(-found.fun > 1e-7)
