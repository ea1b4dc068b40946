"""bayes_fp and nash_at_mean."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from solvers.errors import InvalidGame
from solvers.game.constraints import Budget, MatrixBall
from solvers.game.losses import LOGISTIC
from solvers.game.priors import Gamma, Lognormal, Point
from solvers.settings import Settings
from solvers.solve import check, solve
from tests.support.paper import VARIANTS, Paper, full_game, small_game


def fixed_point_rounds(game, mean, variance, count):
    """Row by row: the normal equations against x̄(mean) + (c − mean) · dx̄/dc."""
    n, m = game.X.shape
    rows = np.c_[game.X, np.ones((n, int(game.intercept)))]
    inverse_costs = np.append(np.ones(m) / game.feature_costs, [0.0] * game.intercept)
    weights, mean, variance = np.broadcast_arrays(game.learner_weights, mean, variance, game.y)[:3]
    w = np.zeros(rows.shape[1])
    for _ in range(count):
        matrix, right = np.diag(game.l2 * (np.arange(len(w)) < m)), 0
        for i, x in enumerate(rows):
            c = mean[i] + 1e-30j  # the imaginary part carries the derivative
            moved = (
                x
                - c
                * (x @ w - game.target[i])
                / (1 + c * w @ (inverse_costs * w))
                * inverse_costs
                * w
            )
            value, slope = moved.real, moved.imag * 1e30
            matrix += weights[i] * (np.outer(value, value) + variance[i] * np.outer(slope, slope))
            right += weights[i] * game.y[i] * value
        w = np.linalg.solve(matrix, right)
    return w


def theta_of(game, result):
    return np.append(result.model.weights, [result.model.intercept] * game.intercept)


@pytest.mark.parametrize("count", [1, 2, 7])
def test_bayes_fp_follows_the_expanded_response(count):
    game = full_game(VARIANTS[0], prior=Gamma(2.0, 1.5))
    result = solve(game, Settings("bayes_fp", max_iterations=count))
    mean = 0.8 * 3.0 * game.adversary_weights
    variance = 0.8 * (4.5 + 3.0**2) * game.adversary_weights**2 - mean**2
    expected = fixed_point_rounds(game, mean, variance, count)
    np.testing.assert_allclose(theta_of(game, result), expected, atol=1e-12)
    assert (result.iterations, result.converged) == (count, False)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_bayes_fp_on_wide_data(form):
    game = small_game(rows=6, features=420, prior=Gamma(1.0, 2.0), intercept=True)
    result = solve(replace(game, X=form(game.X)), Settings("bayes_fp", max_iterations=2))
    expected = fixed_point_rounds(game, 2.0, 4.0, 2)
    np.testing.assert_allclose(theta_of(game, result), expected, atol=1e-9)


@pytest.mark.parametrize("radius", [None, 0.1])
def test_bayes_fp_is_exact_for_a_weak_point_prior(radius):
    game = small_game(prior=Point(0.05), learner_radius=radius)
    result = solve(game, Settings("bayes_fp"))
    assert result.converged
    np.testing.assert_allclose(result.model.weights, solve(game, Settings()).model.weights, 1e-8)


def test_bayes_fp_reports_an_endless_variance_as_divergence():
    result = solve(small_game(prior=Lognormal(0.0, 25.0)), Settings("bayes_fp"))
    assert result.stop_reason == "diverged" and np.isfinite(result.model.weights).all()


@pytest.mark.parametrize("constraint", [None, Budget(0.1), MatrixBall(1.5)])
def test_nash_at_mean_is_an_equilibrium_of_the_mean_game_only(constraint):
    game = full_game(((LOGISTIC, LOGISTIC), constraint), prior=Gamma(2.0, 1.5))
    result = solve(game, Settings("nash_at_mean"))
    paper = Paper(replace(game, prior=Point(0.8 * 3.0), share=1.0))
    theta = paper.theta(result.model)
    assert np.abs(paper.operator(theta, paper.best_matrices(theta))[0]).max() < 1e-9
    assert (result.converged, result.stop_reason) == (False, "baseline")
    assert result.certificate.nash_gap > 1e-8


def test_nash_at_mean_solves_a_game_with_a_point_prior():
    assert solve(small_game(prior=Point(2.0)), Settings("nash_at_mean")).converged


def test_nash_at_mean_in_rounds_is_the_papers_baseline():
    game = small_game(prior=Gamma(2.0, 1.5), intercept=True)
    result = solve(game, Settings("nash_at_mean", rounds=4))
    np.testing.assert_allclose(theta_of(game, result), fixed_point_rounds(game, 3.0, 0.0, 4))
    assert (result.iterations, result.stop_reason) == (4, "baseline")


@pytest.mark.parametrize("changes", [{"learner_loss": LOGISTIC}, {"constraint": Budget(1.0)}])
@pytest.mark.parametrize("settings", [Settings("bayes_fp"), Settings("nash_at_mean", rounds=3)])
def test_fixed_point_rounds_refuse_other_games_and_name_methods_that_solve_them(changes, settings):
    with pytest.raises(InvalidGame, match=r"needs .*Use path, leader, prg_ie, pg_rbc"):
        check(small_game(**changes), settings)
