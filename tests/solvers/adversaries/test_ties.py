"""Ties between categories: their gradients, the step along them, and what that saves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from solvers.adversaries import reduced_problem
from solvers.game.game import Game
from solvers.game.losses import LOGISTIC
from solvers.game.moves import Moves
from solvers.game.priors import Gamma
from solvers.reduced.choices import Choices
from solvers.reduced.limited import LimitedEvaluator
from solvers.reduced.problem import Visit
from solvers.scaled_game import ScaledGame
from solvers.search.quasi_newton import _search_line
from solvers.search.ties import best_shares
from solvers.settings import Settings
from solvers.solve import solve

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def applicants(adversary="step", n=400):
    """A number, two text columns of five categories and a flag."""
    rng = np.random.default_rng(0)
    codes = rng.integers(5, size=(2, n, 1))
    X = np.column_stack([rng.standard_normal(n), *(codes == np.arange(5)), rng.random(n) < 0.4])
    y = np.sign(X @ np.linspace(1, -0.3, 12) - 0.7 + rng.logistic(size=n))
    flags, spans = np.arange(12) == 11, (range(1, 6), range(6, 11))
    moves = Moves(X.min(0), X.max(0), np.zeros(12), flags, np.full(12, -1), spans)
    fields = {"intercept": True, "standardize": True, "share": 0.5, "prior_units": "reach"}
    return Game(X, y, np.ones(n), Gamma(2.0, 1.0), LOGISTIC, adversary, moves=moves, **fields)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("adversary", ["step", "linear"])
def test_another_option_gives_the_gradient_beyond_the_tie(adversary, bounded, way):
    """Once its number is at its bound, a step cheat has effort to spare for any gain at all."""
    game = applicants(adversary)
    if not bounded:
        game.moves.lower[0], game.moves.upper[0] = -np.inf, np.inf
    scaled = ScaledGame.for_solving(replace(game, target=way * game.target))
    spread, evaluator = scaled.design.spread, reduced_problem(scaled).fine
    theta = np.append(way * np.linspace(0.8, -0.5, 12) * spread, way * 1.0)
    theta[2] = theta[1] * spread[2] / spread[1]
    nudge = way * 1e-9 * (np.arange(13) == 2)
    before, beyond = (evaluator.at(theta + side * nudge, "stackelberg") for side in (-1, 1))
    assert before.relative(before.gradient - beyond.gradient) > 0.01
    mixed = before.choices.mixed(before.gradient, beyond.choices.taken)
    np.testing.assert_allclose(mixed, beyond.gradient, atol=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_the_step_is_the_least_point_of_the_model(seed):
    rng = np.random.default_rng(seed)
    root, gradient = rng.standard_normal((9, 9)), 3 * rng.standard_normal(9)
    hessian, pulls = root @ root.T + np.eye(9), np.repeat(rng.uniform(1, 5, 2), 4)
    choice, taken = np.repeat([0, 1], 4), 1.0 * (np.arange(8) % 4 == 0)
    choices = Choices(choice, np.arange(8), taken, rng.random(8) * (1 - taken), pulls, pulls)
    inverse = np.linalg.inv(hessian)
    shares = best_shares(choices, gradient, lambda rows: rows @ inverse)
    step = -inverse @ choices.mixed(gradient, shares)

    # The same model with each choice's best worth as an unknown of its own.
    smooth = gradient - np.append(pulls * taken, 0)
    found = minimize(
        lambda x: x[:9] @ (smooth + hessian @ x[:9] / 2) + pulls[::4] @ x[9:],
        np.zeros(11),
        constraints={"type": "ineq", "fun": lambda x: x[9:][choice] - x[:8] + choices.shortfalls},
        tol=1e-14,
    )
    np.testing.assert_allclose(step, found.x[:9], atol=1e-5)


@pytest.fixture
def passes(monkeypatch):
    seen, at = [], LimitedEvaluator.at
    monkeypatch.setattr(
        LimitedEvaluator, "at", lambda *args, **kw: seen.append(1) or at(*args, **kw)
    )
    return seen


def test_known_ties_reach_the_same_cost_in_fewer_passes(monkeypatch, passes):
    settings = Settings(method="leader", tolerance=1e-4)
    knowing, count = solve(applicants(), settings), len(passes)
    monkeypatch.setattr(LimitedEvaluator, "_choices", lambda *_: None)
    learning = solve(applicants(), settings)
    assert knowing.converged
    assert knowing.learner_cost == pytest.approx(learning.learner_cost, rel=1e-4)
    assert count < 0.7 * (len(passes) - count)


def flags_alone(seed, n=300, m=12):
    """With nothing else to spend it on, determined cheats have effort to spare."""
    rng = np.random.default_rng(seed)
    X = 1.0 * (rng.random((n, m)) < rng.uniform(0.2, 0.8, m))
    y = np.sign((X - X.mean(0)) @ rng.normal(0, 1.5, m) + rng.logistic(size=n))
    moves = Moves(np.zeros(m), np.ones(m), np.zeros(m), np.ones(m, bool), np.full(m, -1), ())
    fields = {"intercept": True, "standardize": True, "share": 0.5, "prior_units": "reach"}
    return Game(X, y, np.ones(n), Gamma(2.0, 2.0), LOGISTIC, "step", moves=moves, **fields)


def test_weights_tied_at_zero_do_not_bog_the_descent_down(passes):
    settings = Settings(method="leader", tolerance=1e-4, starts=1)
    assert all(solve(flags_alone(seed), settings).converged for seed in range(4))
    assert len(passes) < 450  # about 240, and 660 if rows with effort to spare are overlooked


def test_a_line_search_ends_once_the_cost_has_turned_though_the_mixed_slope_has_not():
    scaled = ScaledGame.for_solving(applicants())
    objective, costs = reduced_problem(scaled).objective("stackelberg"), []
    point = objective(np.append(np.linspace(0.8, -0.5, 12) * scaled.design.spread, 1.0))
    mixed = Visit(point.theta, point.cost, 0.99 * point.gradient)

    def look(theta):
        costs.append((found := objective(theta)).cost)
        return found, mixed.gradient

    best, _ = _search_line(look, point, mixed, -30 * scaled.metric.solve(mixed.gradient), 30)
    assert costs[0] > point.cost > best.cost == min(costs)
    assert len(costs) <= 3
