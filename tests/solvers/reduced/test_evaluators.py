"""Every evaluator against the referee's written-out matrices, and against finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.referee import Referee
from solvers.game.constraints import Box
from solvers.game.priors import Lognormal
from solvers.reduced.rank_one import RankOneEvaluator
from solvers.reduced.smooth import SmoothProblem
from solvers.scaled_game import ScaledGame
from tests.support.solver_games import ATOMS, CONSTRAINTS, GAMMA, plain_game, rich_game

THETA = np.array([0.7, -0.5, 0.9, 0.3, 0.2])
PAIRS = [
    ("squared", "squared"),
    ("logistic", "logistic"),
    ("smooth_hinge", "smooth_hinge"),
    ("squared", "logistic"),
    ("logistic", "squared"),
]
each_pair = pytest.mark.parametrize("losses", PAIRS, ids="-".join)
each_constraint = pytest.mark.parametrize("constraint", CONSTRAINTS)

# The solvers run with these off, and look for values that are not finite instead.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def reduced_of(game, **options):
    return SmoothProblem(ScaledGame.for_solving(game, keep_origin=True), **options)


def differences(function, x, step=1e-6):
    ways = step * np.eye(len(x))
    return np.array([function(x + way) - function(x - way) for way in ways]).T / (2 * step)


@each_pair
@each_constraint
def test_costs_gradients_and_moves_match_the_referee(losses, constraint):
    game = rich_game(*losses, constraint=CONSTRAINTS[constraint])
    evaluator, referee = reduced_of(game).fine, Referee(game)
    moved = referee.respond(THETA)
    point, summary = evaluator.at(THETA, "bayes_nash"), evaluator.summary(THETA)
    assert point.cost == pytest.approx(referee.learner_cost(THETA, moved), rel=1e-11)
    assert summary.adversary_cost == pytest.approx(referee.adversary_cost(THETA, moved), rel=1e-11)
    gradient = differences(lambda theta: referee.learner_cost(theta, moved), THETA)
    np.testing.assert_allclose(point.gradient, gradient, atol=1e-7)
    other = evaluator.against_response_to(THETA)(1.3 * THETA[::-1])
    assert other.cost == pytest.approx(referee.learner_cost(other.theta, moved), rel=1e-11)
    scores = moved @ THETA[:4] + THETA[4]
    np.testing.assert_allclose(summary.scores_after, referee.p @ scores, atol=1e-11)
    errors = (scores > 0) != (game.y > 0) if game.learner_loss.margin else (scores - game.y) ** 2
    assert summary.error == pytest.approx((referee.p @ errors).mean(), rel=1e-10)


@each_pair
@each_constraint
def test_derivatives_match_finite_differences(losses, constraint):
    evaluator = reduced_of(rich_game(*losses, constraint=CONSTRAINTS[constraint])).fine
    nash, leader = evaluator.at(THETA, "bayes_nash"), evaluator.at(THETA, "stackelberg")

    def check(ours, function, at=THETA):
        np.testing.assert_allclose(ours, differences(function, at).squeeze(), atol=2e-7)

    check(nash.linearization.curvature.dense, lambda x: evaluator.at(x, "bayes_nash").gradient)
    check(
        nash.linearization.tau_derivative,
        lambda log_tau: evaluator.at(THETA, "bayes_nash", np.exp(log_tau[0])).gradient,
        np.zeros(1),
    )
    check(leader.gradient, lambda x: evaluator.at(x, "stackelberg").cost)
    check(leader.linearization.curvature.dense, lambda x: evaluator.at(x, "stackelberg").gradient)
    frozen = evaluator.against_response_to(THETA)
    check(evaluator.at(THETA, "refit").linearization.curvature.dense, lambda x: frozen(x).gradient)


@pytest.mark.parametrize(
    ("loss", "constraint"),
    [
        ("smooth_hinge", None),
        ("logistic", CONSTRAINTS["budget"]),
        ("squared", CONSTRAINTS["box"]),
        ("smooth_hinge", Box(lower=-2.0)),
    ],
)
def test_kinks_under_a_continuous_prior_are_integrated_to_the_tolerance(loss, constraint):
    game = rich_game(loss, prior=GAMMA, constraint=constraint)
    reduced, referee = reduced_of(game), Referee(game, nodes=6001)
    point, error = reduced.integrate(THETA, "bayes_nash", 1e-11)
    moved = referee.respond(THETA)
    assert error <= 1e-11
    assert point.cost == pytest.approx(referee.learner_cost(THETA, moved), rel=1e-7)
    if game.learner_loss.margin:
        wrong = referee.p @ ((moved @ THETA[:4] + THETA[4] > 0) != (game.y > 0))
        assert reduced.fine.summary(THETA).error == pytest.approx(wrong.mean(), abs=2e-4)


@pytest.mark.parametrize("goal", ["bayes_nash", "stackelberg", "refit"])
@pytest.mark.parametrize(("loss", "prior"), [("squared", ATOMS), ("logistic", GAMMA)])
def test_gram_matrices_and_tables_match_the_plain_path(goal, loss, prior):
    game = plain_game(3000, learner=loss, prior=prior, intercept=True)
    game = replace(game, adversary_weights=2 + game.y)
    fast, plain = reduced_of(game), reduced_of(game, shortcuts=False)
    assert isinstance(plain.fine, RankOneEvaluator)
    slow = plain.fine.at(THETA, goal)
    for evaluator, accuracy in ((fast.fine, 1e-9), (fast.coarse, 1e-5)):
        point = evaluator.at(THETA, goal)
        assert slow.relative(point.gradient - slow.gradient) < accuracy
        assert (point.cost, point.size) == pytest.approx((slow.cost, slow.size), rel=accuracy)
        ours, theirs = point.linearization.curvature.dense, slow.linearization.curvature.dense
        np.testing.assert_allclose(ours, theirs, atol=10 * accuracy * np.abs(theirs).max())


def test_the_error_estimate_covers_both_table_and_quadrature():
    game = plain_game(4000, learner="logistic", prior=Lognormal(2.0, 1.5), intercept=True)
    point, error = reduced_of(game).integrate(6 * THETA, "bayes_nash", 1.0)
    plain = reduced_of(game, shortcuts=False)
    plain.level = 5
    truth = plain.fine.at(6 * THETA, "bayes_nash")
    assert 1e-13 < truth.relative(truth.gradient - point.gradient) < 1.5 * error


def test_the_adversary_pays_for_a_tail_beyond_the_last_node():
    game = plain_game(prior=Lognormal(0.0, 12.0), constraint=CONSTRAINTS["budget"])
    theta = THETA[:4]
    unreached = np.maximum(np.abs(game.X @ theta - game.target) - 0.4 * np.linalg.norm(theta), 0)
    cost = reduced_of(game).fine.summary(theta).adversary_cost
    assert cost == pytest.approx(np.exp(72) * unreached @ unreached, rel=1e-9)
