from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge

from benchmarks.referee import Referee
from benchmarks.robustness import play, suite_game
from solvers.errors import InvalidGame, SolverError
from solvers.game.constraints import Box, Budget, MatrixBall
from solvers.game.priors import Gamma, Normal, Point
from solvers.methods import following
from solvers.settings import Settings
from solvers.solve import solve
from tests.support.solver_games import CONSTRAINTS, GAMMA, plain_game, rich_game


def certified(game, **settings):
    result = solve(game, Settings(**settings))
    referee = Referee(game)
    cost, gap = referee.nash_gap(referee.theta(result.model))
    assert result.converged
    assert max(gap, result.certificate.nash_gap) < 1e-12
    assert result.learner_cost == pytest.approx(cost, rel=1e-8, abs=1e-20)
    return result


def codes(result):
    return [notice.code for notice in result.notices]


@pytest.mark.parametrize("suite", ["path", "constrained"])
@pytest.mark.parametrize("seed", range(20, 32))
def test_a_slice_of_the_robustness_sweep(suite, seed):
    assert play(suite, seed).kind in ("solved", "no_answer")


HARD = {
    "a narrow valley": ("path", 665),
    "a rough step that lands off the root": ("path", 10018),
    "a flat ordinary fit": ("path", 794),
    "a nearly singular root": ("constrained", 177),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_games_of_the_sweep(name):
    assert play(*HARD[name]).kind == "solved"


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@pytest.mark.parametrize("radius", [None, 0.3])
def test_every_option_at_once(constraint, radius):
    game = rich_game("logistic", constraint=CONSTRAINTS[constraint], learner_radius=radius)
    result = certified(replace(game, standardize=True, prior_units="relative"))
    if radius:
        assert np.linalg.norm(result.model.weights * game.X.std(0)) == pytest.approx(radius)


@pytest.mark.parametrize("absent", [{"prior": Point(0.0)}, {"feature_costs": np.inf}, {"share": 0}])
def test_without_an_adversary_it_is_scikit_learn(absent):
    game = plain_game(intercept=True, learner_weights=0.5, **absent)
    ridge = Ridge(alpha=2).fit(game.X, game.y)
    logistic = LogisticRegression(C=0.25, tol=1e-12, solver="newton-cholesky").fit(game.X, game.y)
    for fit, loss in ((ridge, "squared"), (logistic, "logistic")):
        model = certified(replace(game, learner_loss=plain_game(learner=loss).learner_loss)).model
        np.testing.assert_allclose(model.weights, fit.coef_.ravel(), atol=1e-9)
        np.testing.assert_allclose(model.intercept, fit.intercept_, atol=1e-9)


AWKWARD = {
    "one row": plain_game(1),
    "more features than rows": plain_game(5, 12),
    "a perfect fit": plain_game(5, 12, l2=0.0),
    "overwhelming": plain_game(prior=Point(1e6), intercept=True),
    "overwhelming logistic": plain_game(learner="logistic", prior=Point(1e6), intercept=True),
    "unscaled": plain_game(X=plain_game().X * [1e-4, 1, 1e3, 1e5] + [0, 50, 0, 0], intercept=True),
    "all zero": plain_game(X=np.zeros((24, 4))),
    "a prior for each row": plain_game(prior=Gamma(np.linspace(0.5, 3, 24), np.linspace(2, 1, 24))),
    "nothing to lose": plain_game(3, 2, "smooth_hinge", y=-np.ones(3), intercept=True),
    "separable hinge": plain_game(8, 12, "smooth_hinge", l2=0.0, prior=Point(0.05)),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_games(name):
    certified(AWKWARD[name])


@pytest.mark.parametrize("standardize", [False, True])
def test_collinear_and_constant_columns_without_a_penalty(standardize):
    game = plain_game(l2=0.0, intercept=True, standardize=standardize)
    game = replace(game, X=np.column_stack([game.X, game.X[:, 0], np.full(24, 0.1)]))
    result = certified(game)
    least_norm = LinearRegression().fit(game.X, game.y).coef_
    np.testing.assert_allclose(result.ordinary.weights, least_norm, atol=1e-9)
    assert result.model.weights[0] == pytest.approx(result.model.weights[4], abs=1e-7)


def test_it_ends_where_tiny_steps_from_the_ordinary_fit_end():
    x, y = np.array([1.0, 2.0, -1.0, 0.5]), np.array([1.0, 1.5, -1.2, 0.2])
    z, l2 = np.array([0.6, 1.4, -0.2, 0.9]), 0.01

    def gradient(w, c):
        moved = x - c * (x * w - z) / (1 + c * w * w) * w
        return moved @ (moved * w - y) + l2 * w

    w = x @ y / (x @ x + l2)
    for c in np.geomspace(1e-4, 3, 400):
        w = optimize.newton(gradient, w, args=(c,), tol=1e-13)
    game = plain_game(X=x[:, None], y=y, target=z, l2=l2, prior=Point(3.0))
    assert certified(game).model.weights[0] == pytest.approx(w, rel=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_long_steps_reach_the_same_equilibrium_as_short_ones(seed, monkeypatch):
    game = plain_game(60, 6, seed=seed, intercept=True, l2=0.05, prior=Point(30.0))
    quick = certified(game)
    monkeypatch.setattr(following, "LONGEST_STEP", 0.03)
    slow = solve(game, Settings())
    assert slow.iterations > quick.iterations
    assert "path_lost" not in codes(quick) + codes(slow)
    np.testing.assert_allclose(quick.model.weights, slow.model.weights, rtol=1e-7)


def test_a_lost_path_falls_back_and_says_so(monkeypatch):
    follow = following.PathFollower.follow

    def cut_short(self, first_tau):
        return follow(self, first_tau) if first_tau == 1e-3 else iter(())

    monkeypatch.setattr(following.PathFollower, "follow", cut_short)
    assert "path_lost" in codes(certified(plain_game()))


@pytest.mark.parametrize("method", ["path", "leader"])
@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((30, 420), {}),
        ((30, 420), {"feature_costs": np.resize([1, 2, np.inf], 420), "learner_radius": 0.2}),
        ((30, 420), {"feature_costs": np.linspace(1, 2, 420), "constraint": Budget(0.5)}),
        ((2100, 410), {"standardize": True}),
    ],
    ids=["compressed", "three costs", "kernel", "long"],
)
def test_matrix_free_solves_match_direct_ones(method, loss, shape, options, monkeypatch):
    game = plain_game(*shape, loss, intercept=True, l2=2.0, prior=Point(0.3), **options)
    X = game.X * (np.random.default_rng(1).random(shape) < 0.05)
    settings = Settings(method=method, starts=2 if method == "leader" else None)
    monkeypatch.setattr("solvers.linalg.design.is_direct", lambda X: True)
    plain = solve(replace(game, X=X), settings)
    monkeypatch.setattr("solvers.linalg.design.is_direct", lambda X: False)
    fast = solve(replace(game, X=sparse.csr_array(X)), settings)
    assert fast.converged and plain.converged
    np.testing.assert_allclose(fast.model.weights, plain.model.weights, atol=1e-7)
    assert fast.learner_cost == pytest.approx(plain.learner_cost, rel=1e-8)
    assert fast.certificate.nash_gap == pytest.approx(plain.certificate.nash_gap, 1e-5, 1e-12)


@pytest.mark.parametrize("method", ["path", "leader"])
def test_empty_columns_change_nothing(method):
    game = plain_game(250, 6, intercept=True, standardize=True)
    padded = sparse.hstack([sparse.csr_array((250, 900)), game.X], format="csr")
    wide, narrow = (solve(each, Settings(method)) for each in (replace(game, X=padded), game))
    assert wide.converged
    expected = np.append(np.zeros(900), narrow.model.weights)
    np.testing.assert_allclose(wide.model.weights, expected, atol=1e-8)


@pytest.mark.parametrize("in_part", [False, True])
def test_separable_data_without_a_penalty_is_explained(in_part):
    game = plain_game(80, learner="logistic", l2=0.0)
    giveaway = game.y * (np.arange(80) < 5 if in_part else 1)
    with pytest.raises(SolverError, match="Set l2 above 0") as raised:
        solve(replace(game, X=np.column_stack([game.X, giveaway])), Settings())
    assert raised.value.code == "separable"
    certified(game)


@pytest.mark.parametrize("method", ["path", "leader"])
@pytest.mark.parametrize("field", ["X", "y", "target"])
def test_overflow_is_an_error(method, field):
    game = plain_game()
    with pytest.raises(SolverError, match="overflow"):
        solve(replace(game, **{field: getattr(game, field) * 1e200}), Settings(method=method))


@pytest.mark.parametrize("limit", [{"max_iterations": 1}, {"time_limit": 1e-9}])
def test_a_limit_returns_weights_with_their_true_gap(limit):
    game = plain_game(learner="logistic", prior=Point(20.0))
    result, referee = solve(game, Settings(**limit)), Referee(game)
    assert (result.converged, result.stop_reason) == (False, *limit)
    assert "not_converged" in codes(result)
    gap = referee.nash_gap(referee.theta(result.model))[1]
    assert result.certificate.nash_gap == pytest.approx(gap, rel=1e-8)


def test_warnings_about_the_game():
    assert "prior_truncated" in codes(certified(plain_game(prior=Normal(1.0, 1.0))))
    assert "prior_truncated" not in codes(certified(plain_game(prior=Normal(3.0, 1.0))))
    assert "data_outside_ball" in codes(certified(plain_game(constraint=MatrixBall(3.0))))
    strong = plain_game(prior=Point(50.0), intercept=True)
    assert "poor_on_unmoved_rows" in codes(certified(strong))


def test_a_sampled_prior_is_not_passed_off_as_exact():
    game = plain_game(prior=GAMMA, constraint=MatrixBall(8.0))
    few, many = (solve(game, Settings(samples=samples)) for samples in (4, 256))
    assert (few.converged, few.stop_reason) == (False, "integration_error")
    assert few.certificate.residual < 1e-9
    assert many.certificate.integration_error < few.certificate.integration_error / 2
    assert "prior_sampled" in codes(few)


def test_impossible_constraints_are_refused():
    game = plain_game()
    with pytest.raises(InvalidGame) as raised:
        solve(replace(game, constraint=Box(lower=0.0)), Settings())
    assert raised.value.cell == tuple(np.argwhere(game.X < 0)[0])
    with pytest.raises(InvalidGame, match="immutable columns alone"):
        solve(rich_game(constraint=MatrixBall(1.0)), Settings())


def test_a_cost_near_0_that_a_refit_would_still_cut_has_a_gap():
    game, settings = suite_game("path", 400635)
    result, referee = solve(game, settings), Referee(game)
    gap = referee.nash_gap(referee.theta(result.model))[1]
    assert result.learner_cost < 1e-17
    assert gap / 3 <= result.certificate.nash_gap <= 3 * gap
