"""The step and the linear adversary, against closed forms and the referee's enumeration."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, optimize, sparse, stats
from sklearn.linear_model import LogisticRegression

from benchmarks.cheat_checks import cheat_objection
from benchmarks.cheat_games import cheat_game
from benchmarks.cheat_referee import CheatReferee
from benchmarks.robustness import CHEATS, play
from solvers.adversaries import adversary_of, reduced_problem
from solvers.attack import attack
from solvers.game.constraints import Box, Budget
from solvers.game.game import Game
from solvers.game.losses import LOGISTIC, LOSSES, SMOOTH_HINGE, SQUARED
from solvers.game.moves import Moves
from solvers.game.priors import Finite, Gamma, Lognormal, Point
from solvers.kernels.layout import KINDS
from solvers.kernels.losses import loss_at
from solvers.response.options import MoveSet
from solvers.scaled_game import ScaledGame
from solvers.settings import Settings
from solvers.solve import solve

ATOMS = Finite(np.array([0.3, 1.0, 4.0]), np.array([0.3, 0.4, 0.3]))
BOTH = pytest.mark.parametrize("adversary", ["step", "linear"])
LIMITS = {
    "valid": {},
    "free": {"moves": None},
    "budget": {"moves": None, "constraint": Budget(0.8)},
    "box": {"moves": None, "constraint": Box(-3.0, 3.0)},
}


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def applicants(adversary, n=30, **changes):
    """Three numbers, of which one may only rise, a flag, and a text column of three categories."""
    rng = np.random.default_rng(3)
    X = np.column_stack(
        [rng.uniform(-2, 2, (n, 3)), rng.integers(2, size=n), np.eye(3)[rng.integers(3, size=n)]]
    )
    y = np.sign(X @ [1, -0.7, 0.5, 1.5, -1.5, 0, 1] - 0.5 + rng.standard_normal(n))
    moves = Moves(
        X.min(0), X.max(0), np.eye(7)[1], np.arange(7) == 3, np.full(7, -1), (range(4, 7),)
    )
    costs = np.array([1, 2, 0.5, 0.7, 1, 1, 1])
    game = Game(X, y, np.ones(n), Gamma(2.0, 0.5), LOGISTIC, adversary, intercept=True, moves=moves)
    return replace(game, **{"feature_costs": costs, "share": 0.6} | changes)


def solved(game, **settings):
    return solve(game, Settings(tolerance=adversary_of(game).tolerance(game), **settings))


def objection(game, result):
    return cheat_objection(game, result, adversary_of(game).tolerance(game))


def somewhere(game):
    """The game in the coordinates of the referee, and a θ at no corner."""
    scaled = ScaledGame.for_solving(game, keep_origin=True)
    return scaled, np.random.default_rng(5).standard_normal(scaled.design.p)


@pytest.mark.parametrize("name", LOSSES)
def test_compiled_losses_are_the_losses(name):
    u, loss = np.array([-700, -30, -9.3, -1, -0.4, 0, 0.3, 1, 2, 9.1, 9.3, 30, 700.0]), LOSSES[name]
    for y in (1.0, -1.0):
        compiled = np.array([loss_at(KINDS[name], each, y) for each in u]).T
        expected = np.broadcast_arrays(loss.value(u, y), *loss.derivatives(u, y))
        np.testing.assert_allclose(compiled, expected, rtol=1e-11)


@BOTH
@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize("prior", [Gamma(2.0, 0.5), ATOMS], ids=["gamma", "atoms"])
def test_cost_and_gradient_are_those_of_enumeration(adversary, limits, prior):
    weights = np.linspace(0, 2, 30)
    game = applicants(adversary, prior=prior, adversary_weights=weights, **LIMITS[limits])
    game = replace(game, learner_weights=weights[::-1], target=np.tile([1.0, 1, -1], 10))
    (scaled, theta), referee = somewhere(game), CheatReferee(game, panels=4)
    problem = reduced_problem(scaled)
    problem.level = 5
    point = problem.fine.at(theta, "stackelberg")
    assert point.cost == pytest.approx(referee.cost(theta), rel=1e-6)
    steps = 1e-6 * np.eye(len(theta))
    for cost, rtol in (
        (lambda at: problem.fine.at(at, "stackelberg").cost, 1e-5),
        (referee.cost, 2e-3),
    ):
        slopes = [(cost(theta + step) - cost(theta - step)) / 2e-6 for step in steps]
        np.testing.assert_allclose(point.gradient, slopes, atol=rtol * np.abs(slopes).max())


@BOTH
def test_gradient_against_a_fixed_response(adversary):
    scaled, theta = somewhere(applicants(adversary))
    objective, other = reduced_problem(scaled).fine.against_response_to(theta), theta[::-1].copy()
    slopes = optimize.approx_fprime(other, lambda at: objective(at).cost)
    np.testing.assert_allclose(objective(other).gradient, slopes, atol=1e-5)


def test_a_known_reach_only_shifts_the_intercept():
    game = applicants("step", moves=None, prior=Point(1.5), prior_units="reach", share=1.0)
    plain = LogisticRegression(C=0.5, tol=1e-12, solver="newton-cholesky").fit(game.X, game.y)
    weights, result = plain.coef_[0], solved(game)
    np.testing.assert_allclose(result.model.weights, weights, atol=1e-7)
    shift = 1.5 * np.sqrt(weights @ (weights / game.feature_costs))
    assert result.model.intercept == pytest.approx(plain.intercept_[0] - shift, abs=1e-7)
    assert result.certificate.optimality == "proved_global"
    assert result.training_error.attacked == pytest.approx(result.training_error.ordinary_clean)


def test_linear_against_squares_has_a_closed_form():
    game = applicants("linear", moves=None, learner_loss=SQUARED, share=1.0, prior=Gamma(3.0, 2.0))
    X, y, mean, variance = game.X - game.X.mean(0), game.y - game.y.mean(), 6.0, 12.0

    def rho(w):
        return w @ (w / game.feature_costs)

    def cost(w):
        return np.sum((X @ w - y) ** 2) + 30 * variance * rho(w) ** 2 / 4 + w @ w

    best, result = optimize.minimize(cost, np.zeros(7), tol=1e-10), solved(game)
    np.testing.assert_allclose(result.model.weights, best.x, atol=1e-6)
    assert result.learner_cost == pytest.approx(best.fun, rel=1e-10)
    intercept = game.y.mean() - game.X.mean(0) @ best.x - mean * rho(best.x) / 2
    assert result.model.intercept == pytest.approx(intercept, abs=1e-5)
    assert result.certificate.optimality == "proved_global"


@pytest.mark.parametrize("unit", [0.05, 20.0])
@pytest.mark.parametrize("past", [0.98, 1.02])
def test_weights_vanish_at_the_reach_that_outweighs_them(unit, past):
    game = applicants("step", moves=None, prior_units="reach", share=1.0)
    costs, unwanted = unit * np.logspace(-1, 1, 7), game.y < 0
    slopes = (~unwanted).mean() - ~unwanted
    reach = np.sqrt((slopes @ game.X) ** 2 @ costs) / slopes[unwanted].sum()
    result = solved(
        replace(
            game, prior=Point(past * reach), feature_costs=costs, adversary_weights=1.0 * unwanted
        )
    )
    assert result.converged and result.certificate.optimality == "proved_global"
    assert result.model.weights.any() == (past < 1)


@BOTH
@pytest.mark.parametrize("limits", LIMITS)
def test_sparse_data_gives_the_same_answer(adversary, limits):
    game = applicants(adversary, standardize=True, **LIMITS[limits])
    thin = replace(game, X=sparse.csr_array(game.X))
    first, second = solved(game), solved(thin)
    assert first.converged and second.converged
    assert second.learner_cost == pytest.approx(first.learner_cost, rel=1e-6)
    moved = [attack(each, first.model).rows(0, 30) for each in (game, thin)]
    np.testing.assert_allclose(*moved, atol=1e-10)


@BOTH
@pytest.mark.parametrize("limits", LIMITS)
def test_score_changes_are_those_of_the_attack(adversary, limits):
    weights = np.linspace(0, 2, 30)
    game = applicants(adversary, adversary_weights=weights, prior_units="reach", **LIMITS[limits])
    scaled, theta = somewhere(game)
    effects = np.array([theta, theta[::-1]]) * scaled.is_weight
    draws = np.array([0.0, 0.4, 1.0, 3.0])
    blocks = adversary_of(game).score_changes(scaled, theta, [np.outer(draws, weights)], effects)
    moved = np.array([attack(game, scaled.model(theta), c=c).rows(0, 30) for c in draws])
    expected = np.einsum("knm,em->ekn", moved - game.X, effects[:, :7])
    assert np.abs(expected).max() > 0.5
    np.testing.assert_allclose(next(blocks), expected, atol=1e-10)


@BOTH
def test_without_a_cheating_row_the_fit_is_the_ordinary_one(adversary):
    game = applicants(adversary, adversary_weights=np.zeros(30))
    result = solved(game)
    np.testing.assert_allclose(result.model.weights, result.ordinary.weights, atol=1e-8)
    assert result.certificate.optimality == "proved_global"
    np.testing.assert_array_equal(attack(game, result.model).rows(0, 30), game.X)


def test_a_reach_of_one_pays_for_one_lie():
    X, flags = np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]]), np.ones(2, bool)
    moves = replace(Moves.free(2), lower=np.zeros(2), upper=np.ones(2), flags=flags)
    game = Game(X, np.array([-1.0, -1, -1, 1]), np.ones(4), Point(1.0), LOGISTIC, "step")
    game = replace(game, moves=moves, intercept=True, prior_units="reach")
    model = ScaledGame.for_solving(game, keep_origin=True).model(np.array([1, 1, -1.5]))
    np.testing.assert_array_equal(attack(game, model).rows(0, 4), [[0, 0], [1, 1], [1, 1], [1, 1]])


@pytest.mark.parametrize(("distinct", "exact"), [(False, True), (True, False)])
def test_too_many_sets_of_lies_are_owned_up_to(distinct, exact):
    """Where gains are in proportion to distinct prices, no set of lies beats another."""
    X = np.vstack([np.zeros(11), np.ones(11)])
    costs = 1 + np.random.default_rng(0).random(11) * distinct
    moves = replace(Moves.free(11), lower=X[0], upper=X[1], flags=np.ones(11, bool))
    game = Game(X, np.array([-1.0, 1]), np.ones(2), Point(8.0), LOGISTIC, "step", moves=moves)
    game = replace(game, feature_costs=costs, intercept=True, adversary_weights=np.array([1.0, 0]))
    scaled, theta = somewhere(game)[0], np.append(costs, -9)
    problem = reduced_problem(scaled)
    cost = problem.surcharged(None).fine.at(theta, "stackelberg").cost
    assert [notice.code for notice in problem.notices()] == ["switches_approximated"] * (not exact)
    assert problem.inexact_response != exact
    assert cost == pytest.approx(CheatReferee(game).cost(theta), rel=1e-12 if exact else 1e-3)


def test_an_approximate_response_proves_nothing(monkeypatch):
    game = applicants("step")
    game = replace(game, adversary_weights=1.0 * (game.y < 0))
    assert solved(game).certificate.optimality == "proved_global"
    monkeypatch.setattr(type(reduced_problem(somewhere(game)[0])), "inexact_response", True)
    result = solved(game)
    assert result.certificate.optimality == "local"
    assert "switches_approximated" in [notice.code for notice in result.notices]


@BOTH
def test_wide_data_is_solved_without_a_matrix(adversary):
    rng = np.random.default_rng(0)
    X = rng.random((12, 420)) * (rng.random((12, 420)) < 0.1)
    game = Game(sparse.csr_array(X), np.tile([1.0, -1], 6), np.ones(12), Point(0.3), LOGISTIC)
    game = replace(
        game, adversary=adversary, intercept=True, share=0.5, constraint=Box(0.0, np.inf)
    )
    result, referee = solved(game, starts=1), CheatReferee(game)
    assert result.converged
    assert result.learner_cost == pytest.approx(referee.cost(referee.theta(result.model)))


@BOTH
def test_a_heavy_tail_is_integrated(adversary):
    one_way = replace(Moves.free(7), one_way=np.eye(7)[1])
    game = applicants(adversary, prior=Lognormal(-12.0, 3.0), moves=one_way, prior_units="reach")
    game = replace(game, learner_loss=SQUARED if adversary == "linear" else SMOOTH_HINGE)
    scaled, theta = somewhere(game)
    point, _ = reduced_problem(scaled).integrate(theta, "stackelberg", 3e-5)
    assert point.cost == pytest.approx(CheatReferee(game, panels=8).cost(theta), rel=1e-4)


def test_loading_compiled_code_is_not_taken_for_the_length_of_a_pass(monkeypatch):
    clock, blocks = [0.0], MoveSet.blocks

    def slow_at_first(*arguments):
        clock[0] = 5.0
        return blocks(*arguments)

    monkeypatch.setattr("solvers.driver.perf_counter", lambda: clock[0])
    monkeypatch.setattr(MoveSet, "blocks", slow_at_first)
    assert solved(applicants("step"), time_limit=60).converged


@BOTH
def test_a_search_that_is_cut_short_claims_nothing(adversary):
    game = applicants(adversary)
    game = replace(game, adversary_weights=1.0 * (game.y < 0))
    result, referee = solved(game, time_limit=1e-9), CheatReferee(game, panels=4)
    assert (result.stop_reason, result.certificate.optimality) == ("time_limit", "local")
    assert result.learner_cost == pytest.approx(referee.cost(referee.theta(result.model)), rel=1e-2)


@pytest.mark.parametrize("suite", CHEATS)
def test_a_slice_of_the_suite(suite):
    assert [play(suite, seed).kind for seed in range(1, 7)] == ["solved"] * 6


@pytest.mark.parametrize(
    ("suite", "seed"), [("step", 210), ("linear", 158), ("linear-free", 67), ("linear", 533)]
)
def test_gap_and_cost_count_rare_draws(suite, seed):
    assert play(suite, seed).kind == "solved"


def test_two_rules_that_agree_by_chance_are_not_believed():
    assert play("step", 100156).kind == "solved"


@pytest.mark.parametrize("seed", [500489, 500729], ids=["a slight slope", "rules agree by chance"])
def test_the_gap_of_a_hinge_without_a_penalty(seed):
    assert play("step", seed).kind == "solved"


def test_a_refit_that_feeds_on_rounding_leaves_the_gap_unknown():
    result = solved(cheat_game(600316, "linear", valid=False))
    assert result.converged
    assert result.certificate.nash_gap == 1


def test_a_cost_that_lies_all_in_the_far_tail():
    game = cheat_game(600846, "step", valid=False)
    result, reach = solved(game), stats.gamma(2, scale=1.5)
    (score,), length = game.X @ result.model.weights, np.linalg.norm(result.model.weights)

    def hinge(r):
        short = 1 - score + r * length
        return reach.pdf(r) * (short**2 / 2 if short < 1 else short - 0.5)

    cost, _ = integrate.quad(hinge, (score - 1) / length, 200, points=[score / length], epsabs=0)
    assert result.learner_cost == pytest.approx(cost, rel=1e-7, abs=0)
    assert play("step-free", 600846).kind == "solved"


def test_attacked_errors_get_a_rule_of_their_own():
    assert play("linear-free", 200214).kind == "solved"


def test_a_nearly_perfect_fit_does_not_claim_a_gap_of_zero():
    game = cheat_game(200086, "step", valid=False)
    result, referee = solved(game), CheatReferee(game, panels=32)
    saving = referee.refit_saving(referee.theta(result.model))
    assert result.certificate.learner_gap >= 0.99 * saving > 0


@BOTH
def test_the_referee_objects_to_each_false_claim(adversary, monkeypatch):
    game = applicants(adversary, prior=ATOMS)
    result = solved(game)
    certificate, errors = result.certificate, result.training_error
    assert not objection(game, result)
    early = solved(game, max_iterations=1)
    false = {
        "cost": replace(result, learner_cost=result.learner_cost * 1.001),
        "attacked error": replace(result, training_error=replace(errors, attacked=0.9)),
        "gap": replace(result, certificate=replace(certificate, learner_gap=5.0)),
        "a nudge": replace(early, certificate=replace(early.certificate, learner_gap=np.inf)),
    }
    for claim, wrong in false.items():
        assert objection(game, wrong).startswith(claim)
    for changes, doubt in [({"moves": None}, "invalid"), ({"feature_costs": 30.0}, "better")]:
        with monkeypatch.context() as patch:
            other = replace(game, **changes)
            patch.setattr(
                "benchmarks.cheat_checks.attack", lambda _, m, c, g=other: attack(g, m, c=c)
            )
            assert doubt in objection(game, result)


@pytest.mark.parametrize("limit", LIMITS)
def test_linears_chance_to_pass_a_threshold_is_the_share_of_draws_that_do(limit):
    game = applicants("linear", learner_loss=SQUARED, **LIMITS[limit])
    game = replace(game, target=np.resize([1.0, 1.0, -1.0], len(game.y)))
    model = solved(game, method="ridge").model
    draws = game.prior.lower_quantile((np.arange(200) + 0.5) / 200)
    passes = np.mean([attack(game, model, c=c).scores_after > 0.3 for c in draws], axis=0)
    found = attack(game, model, threshold=0.3)
    expected = game.share * passes + (1 - game.share) * (found.scores_before > 0.3)
    assert np.any((expected > 0.1) & (expected < 0.9))
    np.testing.assert_allclose(found.chances, expected, atol=2e-3)
