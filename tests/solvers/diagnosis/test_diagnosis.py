"""The report on existence and uniqueness."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import brentq

from solvers.clock import OutOfTime
from solvers.game.constraints import Budget, MatrixBall
from solvers.game.game import Game
from solvers.game.losses import LOGISTIC
from solvers.game.priors import Finite, Gamma, Point
from solvers.methods import METHOD_NAMES
from solvers.settings import Settings
from solvers.solve import solve
from tests.support.paper import VARIANTS, Paper, full_game, small_game, variant_name

WINE = Path(__file__).parents[4] / "shared" / "data" / "winequality-red.csv"


def diagnosed(game, method="path", **options):
    return solve(game, Settings(method, diagnose=True, **options))


def one_feature_game():
    X, y, z = np.array([[1.0], [0.5]]), np.array([1.0, 0.5]), np.array([4.0, 3.0])
    return Game(X, y, z, Point(5.0), l2=0.01)


@pytest.mark.parametrize("variant", VARIANTS, ids=variant_name)
def test_the_least_eigenvalue_is_that_of_the_whole_jacobian(variant, monkeypatch):
    strength = 0.3 if VARIANTS.index(variant) % 3 == 0 else 10.0  # monotone, or mostly not
    monkeypatch.setattr("solvers.diagnosis.report.searches", lambda *_: iter(()))
    game = full_game(variant, adversary_weights=strength)
    result, paper = diagnosed(game), Paper(game)
    theta = paper.theta(result.model)
    expected = paper.least_eigenvalue(theta, paper.best_matrices(theta))
    assert result.diagnosis.least_eigenvalue == pytest.approx(expected, rel=1e-7)
    assert result.diagnosis.monotone_at_solution is bool(expected > 0)


@pytest.mark.parametrize(
    "changes",
    [
        {"features": 1, "l2": 8.0},  # the eigenvalue lies above twice the feature's cost
        {"l2": 50.0},
        {"feature_costs": np.full(3, np.inf)},
        {"standardize": True, "intercept": True},
    ],
)
def test_the_least_eigenvalue_in_corner_cases(changes):
    game = small_game(**changes | {"prior": Point(2.0), "learner_weights": 2.0})
    game = replace(game, target=game.y)
    result, paper = diagnosed(game), Paper(game)
    theta = paper.theta(result.model)
    expected = paper.least_eigenvalue(theta, paper.best_matrices(theta))
    assert result.diagnosis.least_eigenvalue == pytest.approx(expected, rel=1e-7)


def test_a_continuous_prior_has_the_eigenvalue_of_its_gauss_rule():
    nodes, weights = np.polynomial.laguerre.laggauss(40)
    exact, rule = (
        diagnosed(small_game(prior=prior)).diagnosis.least_eigenvalue
        for prior in (Gamma(1.0, 2.0), Finite(2 * nodes, weights))
    )
    assert exact < 0 and exact == pytest.approx(rule, rel=1e-6)


def test_every_equilibrium_of_a_one_feature_game_is_listed():
    game = one_feature_game()
    x, y, z = game.X[:, 0], game.y, game.target

    def moved(w):
        return x - 5 * (x * w - z) * w / (1 + 5 * w**2)

    def gradient(w):
        return (moved(w) * w - y) @ moved(w) + 0.01 * w

    grid = np.linspace(-30, 30, 6001)
    crossings = np.flatnonzero(np.diff(np.sign([gradient(w) for w in grid])))
    roots = [brentq(gradient, grid[k], grid[k + 1]) for k in crossings]
    result = diagnosed(game)
    report = result.diagnosis
    found = [result.model.weights[0], *(other.weights[0] for other in report.other_equilibria)]
    assert len(roots) == 3 and sorted(found) == pytest.approx(roots)
    assert (report.existence, report.uniqueness) == ("proved", "multiple")
    assert report.strong_monotonicity is report.epsilon_bound is None
    for other in report.other_equilibria:
        w = other.weights[0]
        assert other.learner_cost == pytest.approx(((moved(w) * w - y) ** 2).sum() + 0.01 * w**2)
        effort = ((moved(w) - x) ** 2).sum()
        assert other.adversary_cost == pytest.approx(5 * ((moved(w) * w - z) ** 2).sum() + effort)


@pytest.mark.skipif(not WINE.exists(), reason="needs the red wine table")
def test_red_wine_has_a_far_worse_equilibrium():
    separator = ";" if ";" in WINE.read_text()[:100] else ","
    table = np.loadtxt(WINE, delimiter=separator, skiprows=1)
    y = table[:, -1]
    result = diagnosed(Game(table[:, :-1], y, np.maximum(y, 6), Point(10.0), learner_weights=0.1))
    assert (round(result.learner_cost, 1), result.diagnosis.uniqueness) == (53.8, "multiple")
    assert 1472.7 in [round(other.learner_cost, 1) for other in result.diagnosis.other_equilibria]


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_after_any_method_the_bound_on_epsilon_holds(method):
    game = small_game(l2=10.0, feature_costs=8.0)
    result, paper = diagnosed(game, method, max_iterations=25), Paper(game)
    exact = diagnosed(game)
    report, theta = result.diagnosis, result.model.weights
    assert (report.existence, report.uniqueness, report.starts) == ("proved", "proved", 0)
    assert "sets that hold every equilibrium" in report.explanation
    assert report.least_eigenvalue == pytest.approx(exact.diagnosis.least_eigenvalue)
    assert 0 < report.strong_monotonicity <= report.least_eigenvalue
    answer = theta, paper.matrices(result) if result.strategy else paper.best_matrices(theta)
    solution = exact.model.weights, paper.best_matrices(exact.model.weights)
    distance = paper.squared_distance(answer, solution)
    assert distance <= report.epsilon_bound < 100 * distance + 1e-18


def test_a_proof_on_the_feasible_sets_where_the_learners_ball_binds():
    losses = {"learner_loss": LOGISTIC, "adversary": "logistic"}
    game = small_game(learner_radius=0.01, constraint=Budget(0.3), prior=Gamma(2.0, 0.1), **losses)
    report = diagnosed(game).diagnosis
    assert report.uniqueness == "proved" and "the players' sets" in report.explanation
    assert report.epsilon_bound < 1e-18


def test_monotone_at_the_solution_is_not_a_proof():
    report = diagnosed(small_game(prior=Gamma(1.0, 0.1), intercept=True)).diagnosis
    assert report.monotone_at_solution and report.starts > 0
    assert (report.existence, report.uniqueness, report.other_equilibria) == (
        "found",
        "unknown",
        [],
    )


def test_the_equilibria_of_seeded_draws_prove_nothing_about_the_given_game():
    game = replace(one_feature_game(), prior=Gamma(50.0, 0.1), constraint=MatrixBall(50.0))
    report = diagnosed(game, samples=2).diagnosis
    assert report.other_equilibria and report.uniqueness == "unknown"
    assert "those draws only" in report.explanation


def test_the_same_seed_gives_the_same_report():
    first, second = (diagnosed(one_feature_game(), seed=5).diagnosis for _ in range(2))
    assert repr(first) == repr(second)


def test_a_spent_time_limit_leaves_a_report_that_claims_nothing():
    report = diagnosed(one_feature_game(), time_limit=1e-9).diagnosis
    assert (report.uniqueness, report.least_eigenvalue, report.starts) == ("unknown", None, 0)
    assert "time limit" in report.explanation


def test_what_was_found_before_the_time_limit_is_kept(monkeypatch):
    calls = iter(range(120))

    def checkpoint():
        if next(calls, None) is None:
            raise OutOfTime

    monkeypatch.setattr("solvers.diagnosis.roots.checkpoint", checkpoint)
    report = diagnosed(one_feature_game()).diagnosis
    assert 0 < report.starts < 100 and report.least_eigenvalue is not None
    assert "time limit" in report.explanation


def test_a_game_too_large_for_the_eigenvalue_says_so():
    game = small_game(rows=10, features=500)
    report = diagnosed(replace(game, X=sparse.csr_array(game.X))).diagnosis
    assert report.monotone_at_solution is report.least_eigenvalue is None
    assert report.uniqueness == "unknown" and "too large" in report.explanation


def test_there_is_no_report_unless_it_is_asked_for():
    assert solve(small_game(), Settings()).diagnosis is None
