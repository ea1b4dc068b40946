"""Tables against the functions that they stand for, and against evaluating every row."""

from dataclasses import replace

import numpy as np
import pytest

from solvers.adversaries import reduced_problem
from solvers.game.constraints import Budget
from solvers.reduced.alike import Alike
from solvers.reduced.table import QUADRATIC, Axis, tabulate
from solvers.scaled_game import ScaledGame
from tests.support.solver_games import GAMMA, plain_game

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

RNG = np.random.default_rng(0)
S, W = RNG.standard_normal((2, 20_000))
THETA = np.array([0.7, -0.5, 0.9, 0.3, 0.2])


def tabulated(function, axes, tolerance=1e-11):
    """The values, and at how many points the function was asked."""
    asked = []

    def at(like, coordinates):
        values = np.array([axis.values[like] for axis in axes])
        values[:, len(like) - coordinates.shape[1] :] = coordinates
        asked.append(len(like))
        return function(*values)[None]

    cells = np.zeros(len(axes[0].values), np.intp)
    return tabulate(at, axes, cells, tolerance, 1)[0], sum(asked)


@pytest.mark.parametrize(
    "function",
    [np.sin, lambda s: np.abs(s - 0.3) ** 0.5, lambda s: np.exp(s) * (s > -0.71), np.zeros_like],
    ids=["smooth", "cusp", "jump", "zero"],
)
def test_a_table_finds_kinks_that_it_was_not_told_of(function):
    values, asked = tabulated(function, [Axis(S, 14)])
    np.testing.assert_allclose(values, function(S), rtol=0, atol=1e-11)
    assert asked < len(S) / 10


def test_the_tolerance_is_what_holds_the_error():
    rough = tabulated(np.tanh, [Axis(S, 10)], 1e-3)[0]
    assert 1e-9 < np.abs(rough - np.tanh(S)).max() < 1e-3


def test_two_axes_of_which_one_is_quadratic():
    values, asked = tabulated(lambda s, w: np.tanh(s) * (w - 1) ** 2, [Axis(S, 14), Axis(W, 3)])
    np.testing.assert_allclose(values, np.tanh(S) * (W - 1) ** 2, rtol=0, atol=1e-10)
    assert asked < len(S) / 4


def test_values_that_a_polynomial_would_lose_to_rounding_are_worked_out_themselves():
    near = S + 1e-7 * W
    values, _ = tabulated(lambda s, y: (s - y) ** 2, [Axis(S, QUADRATIC), Axis(near, QUADRATIC)])
    np.testing.assert_allclose(values, (S - near) ** 2, rtol=1e-9)


def test_values_that_are_not_finite_stay_in_their_own_rows():
    values, _ = tabulated(lambda s: np.exp(np.where(s > 3, 1e4, s)), [Axis(S, 14)])
    np.testing.assert_allclose(values, np.where(S > 3, np.inf, np.exp(S)), rtol=1e-9)


def tall(n=1500, **fields):
    return plain_game(n, prior=GAMMA, intercept=True, share=0.6, **fields)


def measured(n, **fields):
    game, rng = tall(n, **fields), np.random.default_rng(1)
    return replace(game, y=game.X[:, 0] + rng.standard_normal(n))


def weighted(game):
    rng, n = np.random.default_rng(2), len(game.y)
    return replace(game, adversary_weights=rng.lognormal(0, 0.3, n) * (rng.random(n) < 0.9))


def shifted(game):
    return replace(game, target=game.y - 1)


GAMES = {
    "hinge": lambda: tall(learner="smooth_hinge"),
    "budget": lambda: tall(learner="logistic", constraint=Budget(0.5)),
    "squared under a budget": lambda: measured(3000, constraint=Budget(0.5)),
    "step against a hinge": lambda: tall(learner="smooth_hinge", adversary="step"),
    "linear under a budget": lambda: measured(2000, adversary="linear", constraint=Budget(0.5)),
    "own weights": lambda: weighted(tall(12_000, learner="logistic", adversary="squared")),
    "own weights and labels": lambda: weighted(measured(3000)),
    "own weights, labels and targets": lambda: shifted(weighted(measured(5000))),
}


@pytest.mark.parametrize("name", GAMES)
def test_tables_say_what_the_rows_say(name, monkeypatch):
    scaled = ScaledGame.for_solving(GAMES[name]())
    problem = reduced_problem(scaled)
    fast, asked = problem.fine, []
    respond = fast._respond
    fast._respond = lambda rows, *rest: asked.append(len(rows.y)) or respond(rows, *rest)
    point = fast.at(THETA, "stackelberg")
    assert sum(asked) < 0.8 * scaled.design.n

    monkeypatch.setattr(Alike, "of", lambda *_: None)
    slow = reduced_problem(scaled).fine
    truth = slow.at(THETA, "stackelberg")
    assert truth.relative(truth.gradient - point.gradient) < 1e-10
    assert point.cost == pytest.approx(truth.cost, rel=1e-11)
    ours, theirs = (each.linearization.curvature.dense for each in (point, truth))
    np.testing.assert_allclose(ours, theirs, atol=1e-6 * np.abs(theirs).max())
    ours, theirs = (each.summary(THETA) for each in (fast, slow))
    assert ours[:2] == pytest.approx(theirs[:2], rel=1e-9)
    np.testing.assert_allclose(ours.amounts, theirs.amounts, atol=1e-9)
    ours, theirs = (each.against_response_to(THETA)(1.05 * THETA - 0.02) for each in (fast, slow))
    assert ours.cost - point.cost == pytest.approx(theirs.cost - truth.cost, rel=1e-6)
