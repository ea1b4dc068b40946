"""Games without a penalty, with a symmetry, or with an ordinary fit of 0."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from benchmarks.games import degenerate_game
from benchmarks.referee import Referee
from benchmarks.rival import finds_equilibrium, least_leader_cost
from benchmarks.robustness import objection, play
from solvers.game.constraints import Box
from solvers.game.priors import Point
from solvers.settings import Settings
from solvers.solve import solve
from tests.support.solver_games import plain_game

LEADER = Settings("leader")


def codes(result):
    return [notice.code for notice in result.notices]


def without_signal(game):
    """The same game, with features that no fit has any use for."""
    slopes = game.y - game.intercept * game.y.mean()
    return replace(game, X=game.X - np.outer(slopes, slopes @ game.X) / (slopes @ slopes))


@pytest.mark.parametrize("suite", ["degenerate", "degenerate-leader"])
@pytest.mark.parametrize("seed", range(20, 26))
def test_a_slice_of_the_sweep(suite, seed):
    assert play(suite, seed).kind in ("solved", "no_answer")


@pytest.mark.parametrize("strength", [0.9, 1.1, 50.0])
def test_beyond_the_fold_no_equilibrium_is_found(strength):
    """With a target of 0, w / (1 + c‖w‖²) must be the ordinary fit β, so 4c‖β‖² ≤ 1."""
    game = plain_game(12, 3, l2=0.0, target=np.zeros(12))
    beta = np.linalg.lstsq(game.X, game.y)[0]
    game = replace(game, prior=Point(strength / (4 * beta @ beta)))
    result = solve(game, Settings())
    assert result.converged == finds_equilibrium(Referee(game)) == (strength < 1)
    assert not objection(game, result)
    if strength > 1:
        assert (result.stop_reason, codes(result)[0]) == ("diverged", "no_equilibrium")
        assert "runs off to infinity" in result.notices[0].message
        assert "Set l2 above 0" in result.notices[0].message
        assert result.details["prior_reached"] == pytest.approx(1 / strength, rel=0.05)
        assert solve(replace(game, l2=0.1), Settings()).converged


def test_a_classifier_without_an_equilibrium_and_the_referee_on_a_false_claim():
    game = plain_game(30, 2, "logistic", l2=0.0, intercept=True, prior=Point(200.0))
    result = solve(game, Settings())
    assert "no_equilibrium" in codes(result) and not objection(game, result)
    claim = replace(result, converged=True, certificate=replace(result.certificate, nash_gap=0))
    assert "referee's gap" in objection(game, claim)


def test_the_path_keeps_its_stride_under_a_large_intercept():
    game = plain_game(30, 3, l2=1e-4, intercept=True, prior=Point(300.0))
    result = solve(replace(game, target=game.y - 2), Settings())
    assert result.converged and result.model.intercept > 100 and result.iterations < 100


@pytest.mark.parametrize("seed", range(4))
def test_an_ordinary_fit_of_zero_is_an_equilibrium_and_no_unit(seed):
    game = plain_game(14, 2, "logistic", seed=seed, intercept=True, l2=9.0, prior=Point(0.05))
    game = without_signal(game)
    result = solve(game, Settings())
    assert result.converged and not result.model.weights.any() and "path_lost" not in codes(result)
    assert "relative_prior_undefined" in codes(
        solve(replace(game, prior_units="relative"), Settings())
    )


@pytest.mark.parametrize("unit", [1e-3, 1.0, 1e3])
def test_the_diagnosis_finds_both_prongs_of_a_pitchfork(unit):
    x, y = np.array([0.5, 0.2, 0.7, -0.5, -0.2, -0.7]), np.array([1.0, -1, -1, 1, -1, -1])

    def gradient(w):
        moved = x - 4 * (x * w + 1) / (1 + 4 * w * w) * w
        return x @ (x * w - y) + moved @ (moved * w - y) + 2 * 0.3 * w

    prong = optimize.brentq(gradient, 0.01, 1) / unit
    fields = {"l2": 0.3 * unit**2, "prior": Point(4 * unit**2), "share": 0.5}
    game = plain_game(6, X=unit * x[:, None], y=y, **fields)
    others = solve(game, Settings(diagnose=True)).diagnosis.other_equilibria
    assert sorted(other.weights[0] for other in others) == pytest.approx([-prong, prong])


def test_a_perfect_fit_is_not_taken_for_a_cost_without_a_minimum():
    for seed in range(6):
        game = plain_game(3, 2, seed=seed, l2=0.0, intercept=True, prior=Point(0.02))
        y = game.X @ [0.6, -0.4] + 1
        result = solve(replace(game, y=y, target=y - 1.5), LEADER)
        assert result.converged and 0 <= result.learner_cost < 1e-12
        assert np.linalg.norm(result.model.weights) < 1e3


@pytest.mark.parametrize("loss", ["smooth_hinge", "logistic"])
def test_the_leader_leaves_an_ordinary_fit_of_zero(loss):
    X = np.array([[2.0, 1], [-2, -1], [1, -2], [-1, 2]])
    fields = {"X": X, "y": np.array([1.0, 1, -1, -1]), "l2": 0.5, "prior": Point(150.0)}
    game = plain_game(4, 2, loss, "smooth_hinge", intercept=True, **fields)
    result, referee = solve(game, LEADER), Referee(game)
    assert result.converged and not objection(game, result)
    assert result.learner_cost < 0.97 * referee.leader_cost(np.zeros(3))
    assert result.learner_cost <= least_leader_cost(referee) * (1 + 1e-6)


@pytest.mark.parametrize("seed", [0, 3])
def test_the_leader_follows_a_curved_corner_to_its_end(seed):
    game = plain_game(10, 2, "smooth_hinge", seed=seed, intercept=True, prior=Point(200.0))
    result = solve(game, LEADER)
    assert result.converged and not objection(game, result)


def test_the_leader_looks_beyond_the_basin_of_a_weak_ordinary_fit():
    rng = np.random.default_rng(2)
    X, y = rng.standard_normal((20, 2)) * [1, 8], rng.choice([-1.0, 1.0], 20)
    box = Box(X.min(0), X.max(0))
    game = plain_game(20, X=X, y=y, intercept=True, l2=0.1, prior=Point(2.0), constraint=box)
    result, referee = solve(game, LEADER), Referee(game)
    nearby = optimize.minimize(referee.leader_cost, referee.theta(result.ordinary)).fun
    assert referee.leader_cost(referee.theta(result.model)) < 0.95 * nearby


def test_plain_refitting_can_leave_the_equilibrium_for_a_cycle():
    game = plain_game(12, 1, target=np.zeros(12), l2=100.0, prior=Point(1e4))
    x, (equilibrium,) = game.X[:, 0], solve(game, Settings()).model.weights
    weights = [1.001 * equilibrium]
    for _ in range(300):
        moved = x / (1 + 1e4 * weights[-1] ** 2)
        weights.append(moved @ game.y / (moved @ moved + 100))
    assert weights[-1] == pytest.approx(weights[-3]) and abs(weights[-1] / equilibrium - 1) > 0.5


def test_a_cost_that_only_approaches_zero_has_no_minimum():
    result = solve(degenerate_game(10294), Settings(method="leader"))
    assert (result.converged, result.learner_cost < 1e-9) == (False, True)
    assert "no_minimum" in {notice.code for notice in result.notices}


def test_a_cost_that_falls_as_huge_weights_grow_has_no_minimum():
    game = degenerate_game(400140)
    result = solve(game, LEADER)
    referee = Referee(game, 3, result.model.prior_scale)
    assert referee.leader_cost(2 * referee.theta(result.model)) < result.learner_cost / 3
    assert not result.converged
    assert "no_minimum" in {notice.code for notice in result.notices}


def test_the_referee_takes_no_rounding_in_a_perfect_fit_for_a_saving():
    assert play("degenerate-leader", 401500).kind == "solved"


@pytest.mark.parametrize(
    ("seed", "kind"), [(444, "solved"), (30087, "solved"), (30538, "no_answer")]
)
def test_a_nearly_perfect_fit_is_finished_on_the_rows(seed, kind):
    assert play("degenerate-leader", seed).kind == kind
