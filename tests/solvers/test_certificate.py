"""The learner's gap, where the moved rows collapse."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from benchmarks.referee import Referee
from solvers.adversaries import reduced_problem
from solvers.certificate import certify
from solvers.game.constraints import Box
from solvers.game.priors import Point
from solvers.method import Method, Step
from solvers.methods import METHODS
from solvers.scaled_game import ScaledGame
from solvers.search import gap
from solvers.settings import Settings
from solvers.solve import solve
from tests.support.solver_games import CONSTRAINTS, GAMMA, plain_game, rich_game

RUNAWAY = plain_game(10, 2, l2=0.0, prior=Point(40.0), target=np.zeros(10))


def certificate(game, theta):
    with np.errstate(all="ignore"):
        reduced = reduced_problem(ScaledGame.for_solving(game, keep_origin=True))
        return certify(reduced, theta, "bayes_nash", 1e-9).certificate


def far_root(game, size):
    """Far out the gradient vanishes along Xᵀy, though no equilibrium is near."""
    return size * game.y @ game.X / len(game.y)


def exact_gap(game, theta):
    """For two columns, squared losses and a target of 0, in rational arithmetic."""
    X, y, w = (np.vectorize(Fraction, [object])(each) for each in (game.X, game.y, theta))
    c = Fraction(game.prior.value)
    moved = X - np.outer(c * (X @ w) / (1 + c * (w @ w)), w)
    (a, b), (_, d) = moved.T @ moved + Fraction(game.l2) * np.eye(2, dtype=int)
    errors = moved @ w - y
    first, second = errors @ moved + Fraction(game.l2) * w
    saving = (d * first**2 - 2 * b * first * second + a * second**2) / (a * d - b * b)
    return float(saving / (errors @ errors + Fraction(game.l2) * (w @ w)))


@pytest.mark.parametrize("l2", [0.0, 1e-18])
@pytest.mark.parametrize("size", [1.0, 1e2, 1e4])
def test_the_gap_and_the_referee_match_rational_arithmetic(size, l2):
    game, theta = replace(RUNAWAY, l2=l2), far_root(RUNAWAY, size)
    exact = exact_gap(game, theta)
    assert certificate(game, theta).nash_gap == pytest.approx(exact, rel=1e-4)
    assert Referee(game).nash_gap(theta)[1] == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("size", [1e8, 1e16, 1e30])
def test_a_gap_lost_in_rounding_is_bounded_from_above(size):
    assert certificate(RUNAWAY, far_root(RUNAWAY, size)).nash_gap == 1


@pytest.mark.parametrize("size", [1e2, 1e4, 1e8])
def test_matrix_free_solves_never_understate_the_gap(size, monkeypatch):
    monkeypatch.setattr("solvers.linalg.design.is_direct", lambda X: False)
    theta = far_root(RUNAWAY, size)
    found = certificate(replace(RUNAWAY, X=sparse.csr_array(RUNAWAY.X)), theta)
    assert found.nash_gap >= 0.999 * exact_gap(RUNAWAY, theta)


def test_a_vanishing_gradient_alone_is_not_convergence(monkeypatch):
    def steps(context):
        yield Step(far_root(RUNAWAY, 2e4))

    monkeypatch.setitem(METHODS, "path", Method("path", "bayes_nash", steps))
    result = solve(RUNAWAY, Settings(tolerance=1e-6))
    assert result.certificate.residual < 1e-6 and not result.converged
    assert "but the Nash gap" in result.notices[0].message


@pytest.mark.parametrize("loss", ["logistic", "smooth_hinge"])
def test_a_classifier_under_a_huge_intercept(loss):
    game = plain_game(30, 2, loss, "logistic", l2=0.0, intercept=True, prior=Point(60.0))
    theta = np.array([300.0, -400.0, 60 * 500.0**2 / 4])
    true = Referee(game).nash_gap(theta)[1]
    assert true > 0.01
    assert certificate(game, theta).nash_gap == pytest.approx(true, rel=1e-3)


@pytest.mark.parametrize("radius", [None, 0.6])
@pytest.mark.parametrize("loss", ["squared", "logistic", "smooth_hinge"])
@pytest.mark.parametrize("constraint", [*CONSTRAINTS, "gamma"])
def test_both_routes_agree_on_tame_games(constraint, loss, radius, monkeypatch):
    fields = {"prior": GAMMA} if constraint == "gamma" else {"constraint": CONSTRAINTS[constraint]}
    game = rich_game(loss, learner_radius=radius, **fields)
    theta = np.array([0.3, -0.2, 0.1, 0.4, 0.2])
    cheap = certificate(game, theta).learner_gap
    monkeypatch.setattr(gap, "_well_conditioned", lambda *_: False)
    assert certificate(game, theta).learner_gap == pytest.approx(cheap, rel=1e-7)


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("l2", [0.0, 1.0])
def test_tame_games_and_repeated_columns_keep_to_the_cheap_route(loss, l2, monkeypatch):
    game = plain_game(80, learner=loss, intercept=True, l2=l2, prior=Point(0.05))
    monkeypatch.setattr(gap, "refit_saving", None)
    assert solve(replace(game, X=np.column_stack([game.X, game.X[:, 0]])), Settings()).converged


def test_nearly_collinear_columns_do_not_hide_a_saving():
    game = plain_game(l2=0.0, prior=Point(0.0))
    game = replace(game, X=np.column_stack([game.X, game.X[:, 0] + 1e-9 * game.y]))
    result = solve(game, Settings())
    assert not result.converged and result.certificate.nash_gap == pytest.approx(1, abs=1e-4)


def test_rows_pressed_against_a_wall_have_their_true_gap():
    game = plain_game(l2=0.0, intercept=True, prior=Point(1e3), constraint=Box(-2.0, 2.0))
    game, theta = replace(game, target=np.full(24, -50.0)), np.array([1.0, 0.5, 0.0, 0.0, 0.0])
    true = Referee(game).nash_gap(theta)[1]
    assert certificate(game, theta).nash_gap == pytest.approx(true, rel=1e-9) and true < 1
