"""A box's running sums, against the referee's written-out matrices and finite differences."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from benchmarks.referee import Referee
from solvers.adversaries import adversary_of
from solvers.attack import attack
from solvers.errors import InvalidGame
from solvers.game.constraints import Box
from solvers.game.priors import Gamma, Lognormal, Normal, Point
from solvers.reduced.smooth import SmoothProblem
from solvers.scaled_game import ScaledGame
from solvers.settings import Settings
from solvers.solve import check, solve
from tests.solvers.reduced.test_evaluators import differences
from tests.support.solver_games import GAMMA, plain_game

THETA = np.array([0.7, -0.5, 0.9, 0.3, -0.8, 0.4, 0.2])
BOX = Box(np.array([0, 0, -np.inf, -2, 0, -np.inf]), np.array([np.inf, 2, np.inf, 2, np.inf, 2]))

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def mixed_game(loss="logistic", stored=False, **fields):
    """Rows move both ways, and cells start at a bound, near one, or have none."""
    game = plain_game(30, 6, loss)
    X = np.abs(game.X) * (np.random.default_rng(1).random(game.X.shape) < 0.6)
    options = {
        "X": sparse.csr_array(X) if stored else X,
        "target": np.resize([-1.0, -1.0, 1.0], 30),
        "learner_weights": np.linspace(0.5, 1.5, 30),
        "adversary_weights": np.resize([1.0, 0.3, 2.0, 0.0], 30),
        "feature_costs": np.array([0.5, 1.0, 2.0, 1.0, 1.0, 0.7]),
        "constraint": BOX,
    }
    return replace(game, l2=0.4, intercept=True, share=0.8, **options | fields)


def reduced_of(game):
    return SmoothProblem(ScaledGame.for_solving(game))


@pytest.fixture(params=["written out", "by pairs", "matrix-free"])
def route(request, monkeypatch):
    monkeypatch.setattr("solvers.response.box._PART_NODES", 100)
    lead = np.inf if request.param == "written out" else -np.inf
    monkeypatch.setattr("solvers.reduced.box_curvature._SETTING_UP", lead)
    monkeypatch.setattr("solvers.linalg.design.is_direct", lambda _: request.param != "matrix-free")


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("loss", ["logistic", "squared"])
def test_every_route_to_the_curvature_matches_finite_differences(route, loss, stored):
    evaluator = reduced_of(mixed_game(loss, stored, standardize=True)).fine
    frozen = evaluator.against_response_to(THETA)
    for objective in (
        lambda x: evaluator.at(x, "bayes_nash"),
        lambda x: evaluator.at(x, "stackelberg"),
        lambda x: frozen(x - 0.3),
    ):
        curvature = objective(THETA).linearization.curvature.times(2.0)
        truth = 2 * differences(lambda x, at=objective: at(x).gradient, THETA)
        np.testing.assert_allclose(curvature.dense, truth, atol=1e-6)
        np.testing.assert_allclose(curvature.dot(THETA), truth @ THETA, atol=1e-6)


@pytest.mark.parametrize("loss", ["logistic", "squared"])
@pytest.mark.parametrize(
    "prior", [GAMMA, Lognormal(0.5, 0.7), Normal(1.0, 2.0), Gamma(np.linspace(0.5, 3, 30), 2.0)]
)
def test_the_leaders_hessian_allows_for_the_mass_that_crosses_a_stop(prior, loss):
    reduced = reduced_of(mixed_game(loss, prior=prior))
    reduced.level = 4
    objective = reduced.objective("stackelberg")
    point = objective(THETA)
    slopes = differences(lambda x: objective(x).cost, THETA)
    np.testing.assert_allclose(point.gradient, slopes, atol=1e-7)
    hessian = differences(lambda x: objective(x).gradient, THETA)
    np.testing.assert_allclose(point.linearization.curvature.dense, hessian, atol=1e-6)


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("loss", ["logistic", "squared", "smooth_hinge"])
def test_moved_rows_match_the_referee(loss, stored):
    game, referee = mixed_game(loss, stored), Referee(mixed_game(loss))
    scaled, moved = ScaledGame.for_solving(game, keep_origin=True), referee.respond(THETA)
    evaluator, mean = SmoothProblem(scaled).fine, np.tensordot(referee.p, moved, 1)
    cost = evaluator.summary(THETA).adversary_cost
    assert cost == pytest.approx(referee.adversary_cost(THETA, moved), rel=1e-11)

    response = attack(game, scaled.model(THETA))
    np.testing.assert_allclose(response.rows(3, 20), mean[3:20], atol=1e-11)
    shifts = mean - referee.X
    moments = shifts.mean(axis=0), np.sqrt((shifts**2).mean(axis=0))
    np.testing.assert_allclose(response.shift_moments(), moments, atol=1e-11)

    written = np.vstack([block.means for block in evaluator.moved_rows(THETA)])
    np.testing.assert_allclose(written[:, :6], moved.swapaxes(0, 1).reshape(-1, 6), atol=1e-11)
    effects, c = np.eye(7)[:6], scaled.distribution.nodes()[0]
    (changes,) = adversary_of(game).score_changes(scaled, THETA, [c[::-1]], effects)
    np.testing.assert_allclose(changes.transpose(1, 2, 0), moved[::-1] - referee.X, atol=1e-11)


@pytest.mark.parametrize("loss", ["logistic", "squared", "smooth_hinge"])
def test_the_chance_of_passing_a_threshold_matches_the_referee(loss):
    game = mixed_game(loss, prior=GAMMA)
    model, referee = (
        ScaledGame.for_solving(game, keep_origin=True).model(THETA),
        Referee(game, 3001),
    )
    truth = referee.p @ (referee.respond(THETA) @ THETA[:6] + THETA[6] > 0.3)
    assert np.count_nonzero((truth > 0.05) & (truth < 0.95)) > 3
    np.testing.assert_allclose(attack(game, model, threshold=0.3).chances, truth, atol=2e-3)


def test_a_bound_at_the_end_of_floating_point_is_no_bound():
    game = mixed_game(prior=GAMMA)
    far, free = (replace(game, constraint=each) for each in (Box(-1.7e308, 1.7e308), None))
    ours, theirs = (reduced_of(each).fine.at(THETA, "stackelberg") for each in (far, free))
    np.testing.assert_allclose(ours.gradient, theirs.gradient, atol=1e-7)
    hessians = (each.linearization.curvature.dense for each in (ours, theirs))
    np.testing.assert_allclose(*hessians, atol=1e-6)


def wide_game(constraint):
    """80 million cells, of which 40,000 are stored."""
    rng = np.random.default_rng(0)
    X = sparse.random_array((4000, 20_000), density=5e-4, format="csr", rng=rng)
    y = np.where(X @ rng.standard_normal(20_000) > 0, 1.0, -1.0)
    game = plain_game(learner="logistic", prior=Point(0.5), l2=0.5, intercept=True)
    return replace(game, X=X, y=y, target=np.full(4000, -1.0), constraint=constraint)


def test_sparse_data_stays_sparse_above_a_bound_of_zero():
    game = wide_game(Box(lower=0.0))
    solve(mixed_game(), Settings())  # compiling takes memory too
    tracemalloc.start()
    result = solve(game, Settings())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.converged
    assert peak < 160e6  # a quarter of one dense copy
    rows, weights = game.X[:5].toarray(), result.model.weights
    moved = attack(game, result.model).rows(0, 5)
    amounts = 0.25 / (1 + np.exp(-(moved @ weights + result.model.intercept)))
    np.testing.assert_allclose(moved, np.maximum(rows - np.outer(amounts, weights), 0), atol=1e-12)


def test_large_sparse_data_is_refused_where_a_bound_would_fill_it():
    with pytest.raises(InvalidGame, match=r"other than 0.*4,000 x 20,000"):
        check(wide_game(Box(0.0, 1.0)), Settings())
    check(wide_game(Box(0.0, np.where(np.arange(20_000) < 100, 1, np.inf))), Settings())


def test_a_stored_entry_outside_the_box_is_named():
    game = wide_game(Box(lower=0.0))
    game.X.data[game.X.indptr[7]] = -3
    with pytest.raises(InvalidGame, match="-3 lies outside") as refusal:
        check(game, Settings())
    assert refusal.value.cell == (7, game.X.indices[game.X.indptr[7]])
