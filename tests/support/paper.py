"""The paper's game written out plainly, with torch's gradients, as a reference for the methods."""

from dataclasses import replace

import numpy as np
import torch
from scipy.optimize import brentq, minimize

from solvers.game.constraints import Box, Budget, MatrixBall
from solvers.game.game import Game
from solvers.game.losses import LOGISTIC, SMOOTH_HINGE, SQUARED
from solvers.game.priors import Finite

LOSS_PAIRS = [
    (SQUARED, SQUARED),
    (LOGISTIC, LOGISTIC),
    (SMOOTH_HINGE, SMOOTH_HINGE),
    (LOGISTIC, SQUARED),
    (SQUARED, LOGISTIC),
]
CONSTRAINTS = [None, Box(-0.6, 0.7), Budget(0.05), MatrixBall(1.2)]
VARIANTS = [(losses, constraint) for losses in LOSS_PAIRS for constraint in CONSTRAINTS]


def variant_name(variant):
    (learner, adversary), constraint = variant
    return f"{learner.name}-{adversary.name}-{type(constraint).__name__}"


def small_game(seed=0, rows=8, features=3, **changes):
    """Weakly coupled, with labels ±1 so that every loss applies."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(-0.6, 0.6, (rows, features))
    y = np.where(X[:, 0] + 0.3 * rng.normal(size=rows) > 0, 1.0, -1.0)
    y[:2] = 1, -1
    prior = Finite(rng.uniform(0.05, 0.6, (3, rows)), np.array([0.5, 0.3, 0.2]))
    return replace(Game(X, y, -np.ones(rows), prior, learner_weights=0.4), **changes)


def full_game(variant, seed=0, **changes):
    """With an intercept, feature costs, an immutable feature, row weights and a share."""
    (learner, adversary), constraint = variant
    rng = np.random.default_rng([seed, 1])
    options = {
        "learner_loss": learner,
        "adversary": adversary.name,
        "constraint": constraint,
        "intercept": True,
        "feature_costs": np.array([1.0, 2.5, np.inf]),
        "learner_weights": rng.uniform(0.3, 0.6, 8),
        "adversary_weights": rng.uniform(0.5, 1.0, 8),
        "share": 0.8,
    }
    return small_game(seed, **options | changes)


def loss(name, u, y):
    if name == "squared":
        return (u - y) ** 2
    if name == "logistic":
        return torch.log1p(torch.exp(-y * u))
    return torch.where(y * u <= 0, 0.5 - y * u, torch.where(y * u < 1, (1 - y * u) ** 2 / 2, 0))


class Paper:
    """θ is w, then the intercept if any. Matrices are (K, n, m), on z-scores if standardised."""

    def __init__(self, game):
        self.game, (self.n, self.m) = game, game.X.shape
        self.spread = game.X.std(0) if game.standardize else np.ones(self.m)
        self.center = game.X.mean(0) * (game.standardize and game.intercept)
        self.X = (game.X - self.center) / self.spread
        atoms, self.p = game.prior.support()
        self.c = np.broadcast_to(atoms, (len(atoms), self.n)) * game.adversary_weights
        if game.share < 1:
            self.c = np.vstack([self.c, np.zeros(self.n)])
            self.p = np.append(game.share * self.p, 1 - game.share)
        costs = np.broadcast_to(game.feature_costs, self.m)
        self.free = np.isfinite(costs)
        self.costs = np.where(self.free, costs, 0)
        self.size = self.m + game.intercept

    def theta(self, model):
        intercept = [model.intercept + self.center @ model.weights] * self.game.intercept
        return np.append(model.weights * self.spread, intercept)

    def matrices(self, result):
        return (result.strategy.matrices - self.center) / self.spread

    def _costs(self, theta, moved):
        """Each atom's cost to the learner and to the adversary."""
        game, w = self.game, theta[: self.m]
        u = moved @ w + theta[self.m :].sum()
        weights = torch.tensor(np.asarray(game.learner_weights))
        fit = (weights * loss(game.learner_loss.name, u, torch.tensor(game.y))).sum(1)
        miss = torch.tensor(self.c) * loss(game.adversary_loss.name, u, torch.tensor(game.target))
        effort = (moved - torch.tensor(self.X)) ** 2 @ torch.tensor(self.costs)
        return fit + game.l2 * w @ w, (miss + effort).sum(1)

    def expected_costs(self, theta, moved):
        costs = self._costs(torch.tensor(theta), torch.tensor(moved))
        return [self.p @ cost.numpy() for cost in costs]

    def _gradients(self, theta, moved, mass):
        learner, adversary = self._costs(theta, moved)
        by_theta = torch.autograd.grad(torch.tensor(mass) @ learner, theta, create_graph=True)[0]
        by_moved = torch.autograd.grad(adversary.sum(), moved, create_graph=True)[0]
        return by_theta, by_moved * torch.tensor(self.free)

    def operator(self, theta, moved, mass=None):
        variables = (torch.tensor(part, requires_grad=True) for part in (theta, moved))
        parts = self._gradients(*variables, self.p if mass is None else mass)
        return [part.detach().numpy() for part in parts]

    def jacobian(self, theta, moved):
        """Of the whole operator, in coordinates in which the paper's inner product is the usual."""

        def flat(z):
            parts = self._gradients(z[: self.size], z[self.size :].reshape(moved.shape), self.p)
            return torch.cat([part.reshape(-1) for part in parts])

        point = torch.tensor(np.append(theta, moved))
        matrix = torch.autograd.functional.jacobian(flat, point, vectorize=True).numpy()
        roots = np.append(np.ones(self.size), np.sqrt(self.p)[:, None, None] * np.ones_like(moved))
        kept = np.append(np.ones(self.size, bool), np.broadcast_to(self.free, moved.shape))
        return (roots[:, None] * matrix / roots)[np.ix_(kept, kept)]

    def least_eigenvalue(self, theta, moved):
        matrix = self.jacobian(theta, moved)
        return np.linalg.eigvalsh((matrix + matrix.T) / 2)[0]

    def project_theta(self, theta):
        radius, norm = self.game.learner_radius, np.linalg.norm(theta[: self.m])
        if radius is None or norm <= radius:
            return theta
        return np.append(theta[: self.m] * radius / norm, theta[self.m :])

    def project(self, moved):
        return np.array([self._project(np.where(self.free, matrix, self.X)) for matrix in moved])

    def _project(self, matrix):
        constraint = self.game.constraint
        if isinstance(constraint, Box):
            bounds = np.array([[constraint.lower], [constraint.upper]])
            return np.clip(matrix, *(bounds - self.center) / self.spread)
        if isinstance(constraint, MatrixBall) and np.linalg.norm(matrix) > constraint.radius:
            room = np.sqrt(constraint.radius**2 - (self.X[:, ~self.free] ** 2).sum())
            return np.where(self.free, matrix * room / np.linalg.norm(matrix[:, self.free]), matrix)
        if isinstance(constraint, Budget):
            return self.X + [self._afford(change) for change in matrix - self.X]
        return matrix

    def _afford(self, change):
        def excess(mu):
            spent = self.costs @ (change / (1 + mu * self.costs)) ** 2
            return np.sqrt(spent) - self.game.constraint.radius

        mu = brentq(excess, 0, 1e9, xtol=1e-15) if excess(0) > 0 else 0
        return change / (1 + mu * self.costs)

    def start(self):
        return np.zeros(self.size), self.project([self.X] * len(self.p))

    def best_matrices(self, theta):
        """By projected gradient descent, on a problem that is strongly convex."""
        moved = self.start()[1]
        step = 1 / (2 * self.costs.max() + 2 * self.c.max() * theta[: self.m] @ theta[: self.m])
        for _ in range(5000):
            before, moved = moved, self.project(moved - step * self.operator(theta, moved)[1])
            if np.abs(moved - before).max() < 1e-12:
                return moved
        raise AssertionError("the reference did not converge")

    def least_learner_cost(self, theta, moved):
        radius, m = self.game.learner_radius or 1e3, self.m
        return minimize(
            lambda t: self.expected_costs(t, moved)[0],
            theta,
            jac=lambda t: self.operator(t, moved)[0],
            constraints={"type": "ineq", "fun": lambda t: radius**2 - t[:m] @ t[:m]},
            method="SLSQP",
            tol=1e-14,
        ).fun

    def squared_distance(self, first, second):
        """The paper's ε between two pairs (θ, matrices)."""
        matrices = self.p @ ((first[1] - second[1]) ** 2).sum(axis=(1, 2))
        return ((first[0] - second[0]) ** 2).sum() + matrices
