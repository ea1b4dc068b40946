from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from benchmarks.referee import Referee
from benchmarks.robustness import play
from solvers.game.constraints import Budget
from solvers.game.priors import Point
from solvers.reduced.smooth import SmoothProblem
from solvers.scaled_game import ScaledGame
from solvers.search.corners import corner_residual
from solvers.settings import Settings
from solvers.solve import solve
from tests.support.solver_games import CONSTRAINTS, GAMMA, plain_game, rich_game

LEADER = Settings(equilibrium="stackelberg")


def brute_force(game, starts=12):
    """The least cost that BFGS finds on the closed form for squared losses."""
    referee, rng = Referee(game, nodes=61), np.random.default_rng(0)

    def cost(theta):
        w = theta[: referee.m]
        rho_c = referee.c * (w @ (referee.inverse_costs * w))
        moved = (referee.X @ w + theta[referee.m :].sum() + rho_c * game.target) / (1 + rho_c)
        return referee.p @ (game.learner_weights * (moved - game.y) ** 2).sum(1) + game.l2 * w @ w

    points = rng.standard_normal((starts, referee.m + game.intercept))
    return min(optimize.minimize(cost, x * 10 ** rng.uniform(-1, 1)).fun for x in points)


@pytest.mark.parametrize("seed", range(20, 32))
def test_a_slice_of_the_robustness_sweep(seed):
    assert play("leader", seed).kind == "solved"


@pytest.mark.parametrize("seed", [300, 691])
def test_corners_between_pieces_of_very_different_curvature(seed):
    assert play("leader", seed).kind == "solved"


GLOBAL = {
    "plain": plain_game(prior=GAMMA),
    "intercept": plain_game(intercept=True, prior=Point(5.0), l2=0.1),
    "groups, costs and an immutable": rich_game(),
    "targets that help": plain_game(target=0.9 * plain_game().y[::-1], l2=0.01),
    # The best weights use a column of zeros only to raise ρ.
    "the hard case": plain_game(X=plain_game().X * [1, 1, 1, 0], target=plain_game().y, l2=0.05),
}


@pytest.mark.parametrize("name", GLOBAL)
def test_the_sphere_search_is_as_good_as_many_local_ones(name):
    result = solve(GLOBAL[name], LEADER)
    assert (result.converged, result.certificate.optimality) == (True, "global_search")
    assert result.learner_cost == pytest.approx(brute_force(GLOBAL[name]), rel=1e-8)


@pytest.mark.parametrize("intercept", [False, True])
def test_the_least_squares_game_is_proved(intercept):
    game = plain_game(l2=0.0, prior=Point(2.0), intercept=intercept)
    result = solve(game, LEADER)
    assert result.certificate.optimality == "proved_global"
    assert result.learner_cost == pytest.approx(brute_force(game), rel=1e-8)


def test_a_cost_without_a_minimum_is_explained():
    game = plain_game(l2=0.0)
    result = solve(replace(game, target=game.y), LEADER)
    assert not result.converged
    assert "no_minimum" in [notice.code for notice in result.notices]


@pytest.mark.parametrize("loss", ["squared", "logistic", "smooth_hinge"])
@pytest.mark.parametrize("constraint", ["budget", "box", "ball"])
def test_under_constraints_it_beats_bayes_nash_and_reports_its_own_gap(loss, constraint):
    game = rich_game(loss, constraint=CONSTRAINTS[constraint])
    result, referee = solve(game, LEADER), Referee(game)
    cost, gap = referee.nash_gap(referee.theta(result.model))
    assert (result.converged, result.certificate.optimality) == (True, "local")
    assert result.learner_cost == pytest.approx(cost, rel=1e-10)
    assert result.certificate.nash_gap == pytest.approx(gap, rel=1e-6)
    assert cost < solve(game, Settings()).learner_cost


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_minimum_in_a_corner_is_found_and_only_there_is_the_residual_small():
    """The first row's score is max(w / (1 + w²), w / 5), which has a corner at w = 2."""
    game = plain_game(
        X=np.ones((2, 1)),
        y=np.array([0.0, 2.0]),
        target=np.zeros(2),
        prior=Point(np.array([1.0, 0.0])),
        constraint=Budget(0.8),
        l2=0.01,
    )
    result = solve(game, LEADER)
    assert result.converged
    assert (result.model.weights[0], result.learner_cost) == pytest.approx((2, 0.2), rel=1e-9)
    objective = SmoothProblem(ScaledGame.for_solving(game)).objective("stackelberg")
    assert objective(np.array([2.0])).residual > 0.01
    assert corner_residual(objective, objective(np.array([2 + 1e-7])), 1e-10) > 0.01
