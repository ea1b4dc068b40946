"""prg_ie and pg_rbc against loops written from the paper."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy import sparse

from solvers.errors import InvalidGame
from solvers.fullspace.operator import Operator
from solvers.game.constraints import Box, MatrixBall
from solvers.game.losses import LOGISTIC
from solvers.game.priors import Finite, Gamma
from solvers.methods import pg_rbc
from solvers.scaled_game import ScaledGame
from solvers.settings import Settings
from solvers.solve import check, solve
from tests.support.paper import VARIANTS, Paper, full_game, small_game, variant_name

BOTH = pytest.mark.parametrize("method", ["prg_ie", "pg_rbc"])
EVERY_VARIANT = pytest.mark.parametrize("variant", VARIANTS, ids=variant_name)


def algorithm_1(paper, gamma, updates):
    w, sigma = paper.start()
    anchor = paper.project(0 * sigma)
    w_tilde, sigma_tilde = [w, w], [sigma, sigma]
    for t in range(1, updates + 1):
        by_w, by_sigma = paper.operator(
            2 * w_tilde[-1] - w_tilde[-2], 2 * sigma_tilde[-1] - sigma_tilde[-2]
        )
        w_tilde.append(paper.project_theta(w - gamma * by_w))
        sigma_tilde.append(paper.project(sigma - gamma * by_sigma))
        w = w / (2 * t) + (1 - 1 / t) * w_tilde[-1]
        sigma = (sigma + anchor) / (2 * t) + (1 - 1 / t) * sigma_tilde[-1]
    return w, sigma


def algorithm_2(paper, first_gamma, updates, seed):
    (w, sigma), gamma = paper.start(), first_gamma
    for t, j in enumerate(islice(pg_rbc.drawn_atoms(paper.p, seed), updates)):
        by_w, by_sigma = paper.operator(w, sigma, mass=np.eye(len(paper.p))[j])
        w = paper.project_theta(w - gamma * by_w)
        sigma[j] = paper.project(sigma - gamma * by_sigma)[j]
        gamma = first_gamma / (t + 1)
    return w, sigma


def paper_example():
    """The logistic game on unit balls, with an adversary weak enough to prove it monotone."""
    game = small_game(learner_loss=LOGISTIC, adversary="logistic", learner_radius=1.0)
    return replace(game, X=game.X / np.linalg.norm(game.X), constraint=MatrixBall(1.0))


@BOTH
@EVERY_VARIANT
def test_iterates_are_the_papers(method, variant):
    standardize = variant[1] is None or variant[1].translation_invariant
    game = full_game(variant, learner_radius=0.15, standardize=standardize)
    result = solve(game, Settings(method, step=0.1, max_iterations=12, seed=3))
    paper = Paper(game)
    expected = algorithm_1(paper, 0.1, 12) if method == "prg_ie" else algorithm_2(paper, 0.1, 12, 3)
    np.testing.assert_allclose(paper.theta(result.model), expected[0], atol=1e-12)
    np.testing.assert_allclose(paper.matrices(result), expected[1], atol=1e-12)
    np.testing.assert_allclose(paper.project(expected[1]), expected[1], atol=1e-12)
    assert (result.strategy.matrices[..., 2] == game.X[:, 2]).all()
    assert (result.iterations, result.stop_reason) == (12, "max_iterations")


# Every third variant takes in each pair of losses and each constraint.
@pytest.mark.parametrize("variant", VARIANTS[::3], ids=variant_name)
def test_both_reach_the_point_that_path_does_on_monotone_games(variant):
    game = full_game(variant, adversary_weights=0.5)
    exact, paper = solve(game, Settings("path")), Paper(game)
    theta = paper.theta(exact.model)
    moved = paper.best_matrices(theta)
    assert paper.least_eigenvalue(theta, moved) > 0
    for method, step, updates in ("prg_ie", 0.06, 2500), ("pg_rbc", None, 2000):
        result = solve(game, Settings(method, step=step, max_iterations=updates))
        answer = paper.theta(result.model), paper.matrices(result)
        left = paper.squared_distance(answer, (theta, moved))
        assert left < 1e-4 * paper.squared_distance(paper.start(), (theta, moved)), method


def test_the_mean_squared_error_of_pg_rbc_falls_as_one_over_t():
    # With atoms far apart and a long step, the noise that sets the rate soon outweighs the start.
    prior = Finite(np.array([0.0, 1.0]), np.array([0.5, 0.5]))
    game, times = replace(paper_example(), prior=prior), [100, 150, 220, 330, 500, 700, 1000]
    paper = Paper(game)
    theta = solve(game, Settings("path")).model.weights
    moved = paper.best_matrices(theta)
    details = solve(game, Settings("pg_rbc", max_iterations=1)).details
    assert details["strong_monotonicity_source"] == "bound"
    operator, errors = (
        Operator(ScaledGame.for_solving(game, keep_origin=True)),
        np.zeros(len(times)),
    )
    for seed in range(20):
        iterates = pg_rbc.iterates(operator, 2 * details["step"], np.inf, seed)
        for t, (w, sigma) in enumerate(islice(iterates, times[-1] + 1)):
            if t in times:
                errors[times.index(t)] += ((w - theta) ** 2).sum() + ((sigma - moved) ** 2).sum()
    assert np.polyfit(np.log(times), np.log(errors), 1)[0] == pytest.approx(-1, abs=0.2)


def test_atoms_are_drawn_by_their_probabilities():
    drawn = list(islice(pg_rbc.drawn_atoms(np.array([0.7, 0.0, 0.3]), 0), 20_000))
    np.testing.assert_allclose(np.bincount(drawn) / 20_000, [0.7, 0, 0.3], atol=0.01)


@pytest.mark.parametrize("atoms", [2, 50, 400])
def test_pg_rbc_reads_a_bounded_number_of_matrices_a_step_tracing_included(atoms, monkeypatch):
    read, scores = [], Operator.scores

    def counted(self, theta, moved):
        read.append(moved.size // self.unmoved.size)
        return scores(self, theta, moved)

    monkeypatch.setattr(Operator, "scores", counted)
    game = small_game(prior=Finite(np.linspace(0.1, 1, atoms), np.ones(atoms)))
    result = solve(game, Settings("pg_rbc", max_iterations=1700))
    assert len(result.trace.iteration) > 3
    # The start and the certificate read each matrix three times in all.
    assert sum(read) <= 1.5 * 1700 + 3 * atoms


def test_default_steps_follow_from_the_reported_constants():
    first, second = (
        solve(paper_example(), Settings(method, max_iterations=1)).details
        for method in ("prg_ie", "pg_rbc")
    )
    assert first["lipschitz_source"] == "bound"
    assert 0.9 < 100 * first["lipschitz"] * first["step"] < 1
    assert second["step"] > 1 / (2 * second["strong_monotonicity"] * 0.2)
    free = solve(small_game(), Settings("pg_rbc", max_iterations=1)).details
    assert free["lipschitz_source"] == free["strong_monotonicity_source"] == "estimate"


def test_a_run_that_meets_its_tolerance_stops_and_is_converged():
    result = solve(paper_example(), Settings("prg_ie", step=0.2, tolerance=0.02))
    assert result.converged and result.iterations < 2_000
    assert result.certificate.residual <= 0.02


@BOTH
@pytest.mark.parametrize("step", [30.0, 1e6, 1e300])
def test_divergence_is_reported_with_the_last_finite_iterate(method, step):
    game = small_game(intercept=True)
    result = solve(game, Settings(method, step=step))
    assert (result.stop_reason, result.converged) == ("diverged", False)
    assert "solver.step" in result.notices[0].message
    again = solve(game, Settings(method, step=step, max_iterations=result.iterations))
    np.testing.assert_array_equal(result.model.weights, again.model.weights)
    np.testing.assert_array_equal(result.strategy.matrices, again.strategy.matrices)
    assert np.isfinite(result.strategy.matrices).all() and np.isfinite(result.learner_cost)


@BOTH
def test_a_tensor_that_would_not_fit_is_refused_with_its_size(method):
    game = small_game(rows=2000, features=100, prior=Gamma(1.0, 1.0))
    with pytest.raises(
        InvalidGame, match=r"5,000 atoms x 2,000 rows x 100 features.* GB.*Use path"
    ):
        check(game, Settings(method, samples=5000))


@BOTH
def test_sparse_data_gives_the_same_iterates(method):
    game = small_game(intercept=True, standardize=True, constraint=Box(-1.0, 1.0))
    settings = Settings(method, max_iterations=30)
    dense = solve(game, settings)
    other = solve(replace(game, X=sparse.csr_array(game.X)), settings)
    np.testing.assert_allclose(other.strategy.matrices, dense.strategy.matrices, atol=1e-12)
    assert other.details == pytest.approx(dense.details)


@BOTH
@pytest.mark.parametrize(
    "changes",
    [
        {"feature_costs": np.full(3, np.inf)},
        {"share": 0.0},
        {"prior": Finite(np.array([0.0, 9.0]), np.array([1.0, 0.0]))},
    ],
)
def test_without_an_adversary_they_approach_the_ordinary_fit(method, changes):
    step = 0.1 if method == "prg_ie" else None
    result = solve(small_game(**changes), Settings(method, step=step, max_iterations=1500))
    np.testing.assert_allclose(result.model.weights, result.ordinary.weights, atol=2e-3)


@BOTH
def test_the_time_limit_stops_a_run_and_progress_is_live(method):
    seen = []
    settings = Settings(method, max_iterations=10**9, time_limit=0.2)
    assert solve(small_game(), settings, seen.append).stop_reason == "time_limit"
    assert seen[0].iteration == 0
