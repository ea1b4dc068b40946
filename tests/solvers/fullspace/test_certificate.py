"""The certificate of an answer that brings its own matrices."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from solvers.fullspace.atoms import stratum_means
from solvers.fullspace.certificate import certify_matrices
from solvers.fullspace.operator import Operator
from solvers.game.constraints import MatrixBall
from solvers.game.priors import Gamma, Lognormal, Normal
from solvers.reduced.smooth import SmoothProblem
from solvers.scaled_game import ScaledGame
from solvers.settings import Settings
from solvers.solve import solve
from tests.support.paper import VARIANTS, Paper, full_game, small_game, variant_name


@pytest.mark.parametrize("variant", VARIANTS, ids=variant_name)
def test_every_figure_comes_from_the_methods_own_matrices(variant):
    standardize = variant[1] is None or variant[1].translation_invariant
    game = full_game(variant, standardize=standardize, learner_radius=0.3)
    result, paper = solve(game, Settings("prg_ie", step=0.03, max_iterations=8)), Paper(game)
    theta, moved = paper.theta(result.model), paper.matrices(result)
    costs = paper.expected_costs(theta, moved)
    assert [result.learner_cost, result.adversary_cost] == pytest.approx(costs, rel=1e-12)
    gaps = [
        costs[0] - paper.least_learner_cost(theta, moved),
        costs[1] - paper.expected_costs(theta, paper.best_matrices(theta))[1],
    ]
    certificate = result.certificate
    assert [certificate.learner_gap, certificate.adversary_gap] == pytest.approx(gaps, rel=1e-6)
    assert certificate.nash_gap == pytest.approx(max(np.divide(gaps, costs)), rel=1e-6)

    mean = np.tensordot(paper.p, result.strategy.matrices, 1)
    np.testing.assert_allclose(result.strategy.probabilities, paper.p)
    np.testing.assert_allclose(result.first_rows, mean, atol=1e-13)
    np.testing.assert_allclose(result.mean_shift, (mean - game.X).mean(0), atol=1e-13)
    scores = result.strategy.matrices @ result.model.weights + result.model.intercept
    if game.learner_loss.margin:
        error = paper.p @ (np.sign(scores) != game.y).mean(1)
    else:
        error = np.sqrt(paper.p @ ((scores - game.y) ** 2).mean(1))
    assert result.training_error.attacked == pytest.approx(error)


@pytest.mark.parametrize("variant", VARIANTS[:8], ids=variant_name)
def test_the_residual_vanishes_only_where_the_matrices_are_right_too(variant):
    game = full_game(variant)
    paper, scaled = Paper(game), ScaledGame.for_solving(game, keep_origin=True)
    theta = paper.theta(solve(game, Settings("path")).model)
    moved, operator = paper.best_matrices(theta)[..., :2], Operator(scaled)
    right = certify_matrices(SmoothProblem(scaled), operator, theta, moved, 1e-9).certificate
    assert right.residual < 1e-9 and right.nash_gap < 1e-10
    assert right.integration_error == 0

    # Rows moved at right angles to w keep their scores, and these moves cancel in the gradient.
    moved[:2, 0] += np.outer([1e-3 / paper.p[0], -1e-3 / paper.p[1]], [theta[1], -theta[0]])
    moved = operator.project(moved)
    wrong = certify_matrices(SmoothProblem(scaled), operator, theta, moved, 1e-9).certificate
    assert wrong.residual > 1e-4 and wrong.adversary_gap > 0


@pytest.mark.parametrize(
    ("prior", "distribution"),
    [
        (Gamma(0.5, 2.0), stats.gamma(0.5, scale=2)),
        (Lognormal(-1.0, 1.5), stats.lognorm(1.5, scale=np.exp(-1))),
        (Normal(0.5, 1.0), stats.truncnorm(-0.5, np.inf, 0.5, 1)),
    ],
)
@pytest.mark.parametrize("count", [1, 4])
def test_atoms_are_the_means_of_equally_likely_ranges(prior, distribution, count):
    edges = distribution.ppf(np.linspace(0, 1, count + 1))
    means = [
        count * integrate.quad(lambda c: c * distribution.pdf(c), edges[k], edges[k + 1])[0]
        for k in range(count)
    ]
    np.testing.assert_allclose(stratum_means(prior, count)[:, 0], means, rtol=1e-7)


def test_each_row_keeps_its_own_prior():
    both = stratum_means(Gamma(np.array([0.5, 3.0]), 2.0), 5)
    np.testing.assert_allclose(both[:, 1:], stratum_means(Gamma(3.0, 2.0), 5))


def test_a_discretised_prior_is_reported_and_its_error_is_counted():
    game = small_game(prior=Gamma(1.0, 0.5), share=0.9)
    settings = Settings("prg_ie", step=0.1, tolerance=0.03)
    coarse, fine = (solve(game, replace(settings, samples=count)) for count in (1, 200))
    assert (coarse.details["atoms"], coarse.details["discretisation"]) == (2, "stratum_means")
    assert "200 equally likely" in fine.notices[0].message
    assert coarse.certificate.residual <= 0.03 < coarse.certificate.integration_error
    assert (coarse.converged, coarse.stop_reason) == (False, "integration_error")
    assert fine.converged


def test_the_adversarys_cost_and_gap_are_those_of_the_continuous_prior():
    game = small_game(prior=Gamma(1.0, 0.5))
    result = solve(game, Settings("prg_ie", step=0.1, samples=2, max_iterations=50))
    w, (low, high), median = result.model.weights, result.strategy.matrices, 0.5 * np.log(2)
    misses = ((game.X @ w - game.target) ** 2).sum()

    def expect(cost):
        pieces = (0, median), (median, np.inf)
        return sum(integrate.quad(lambda c: cost(c) * 2 * np.exp(-2 * c), *p)[0] for p in pieces)

    def played(c):
        moved = low if c < median else high
        return c * ((moved @ w - game.target) ** 2).sum() + ((moved - game.X) ** 2).sum()

    least = expect(lambda c: c * misses / (1 + c * w @ w))
    assert result.adversary_cost == pytest.approx(expect(played), rel=1e-8)
    assert result.certificate.adversary_gap == pytest.approx(expect(played) - least, rel=1e-5)


def test_under_a_ball_the_atoms_are_the_seeded_draws():
    game = small_game(prior=Gamma(1.0, 0.5), constraint=MatrixBall(2.0))
    result = solve(game, Settings("pg_rbc", samples=5, max_iterations=20))
    assert (result.details["atoms"], result.details["discretisation"]) == (5, "seeded_draws")
    assert result.certificate.integration_error > 0
