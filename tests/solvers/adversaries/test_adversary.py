"""An adversary with no smooth loss plugs in through its class and its entry in the registry."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from solvers.adversaries import ADVERSARIES
from solvers.adversaries.adversary import Adversary
from solvers.attack import attack
from solvers.errors import InvalidGame
from solvers.game.constraints import Box, Budget
from solvers.game.priors import Point
from solvers.reduced.evaluator import AttackSummary
from solvers.reduced.fixed import moved_objective
from solvers.reduced.problem import ReducedProblem
from solvers.scoring.metrics import Scorer
from solvers.settings import Settings
from solvers.solve import check, solve
from tests.support.solver_games import ATOMS, plain_game


class PaddingEvaluator:
    def __init__(self, scaled):
        c, self.mass = scaled.distribution.nodes()
        self.scaled, self.rows = scaled, scaled.design.block(slice(None))
        self.moved = self.rows + c[..., None] * np.eye(scaled.design.p)[0]

    def at(self, theta, goal, tau=1.0):
        assert goal in ("stackelberg", "refit")
        return self.against_response_to(theta)(theta)

    def against_response_to(self, theta):
        return moved_objective(self.scaled, lambda: [(slice(None), self.mass, self.moved)])

    def summary(self, theta):
        error = (self.mass * (self.moved @ theta - self.scaled.game.y) ** 2).sum(axis=0).mean()
        mean = np.tensordot(self.mass[:, 0], self.moved, 1)
        return AttackSummary(0.0, error, self.rows @ theta, mean @ theta, shifts=mean - self.rows)


class PaddingProblem(ReducedProblem):
    def make_evaluator(self, level, coarse):
        return PaddingEvaluator(self.scaled)


class Padding(Adversary):
    """Adds c to the first feature, whatever the model."""

    name, margin = "padding", False
    concepts, methods, constraints = ("stackelberg",), ("leader", "ridge"), ("budget",)

    def reduce(self, scaled):
        return PaddingProblem(scaled)

    def score_changes(self, scaled, theta, draws, effects):
        return (effects[:, 0, None, None] * c for c in draws)


@pytest.fixture
def game(monkeypatch):
    monkeypatch.setitem(ADVERSARIES, "padding", Padding())
    return plain_game(adversary="padding", intercept=True, l2=0.3)


def padded(game, c):
    return game.X + c * np.eye(game.X.shape[1])[0]


@pytest.mark.parametrize(("convex", "optimality"), [(True, "proved_global"), (False, "local")])
def test_it_is_solved_and_certified(game, convex, optimality, monkeypatch):
    monkeypatch.setattr(PaddingProblem, "convex", convex)
    X, y = np.vstack([padded(game, c) for c in ATOMS.atoms]), np.tile(game.y, 3)
    weights = np.repeat(ATOMS.probabilities, len(game.y))
    fit = Ridge(alpha=game.l2).fit(X, y, sample_weight=weights)
    result = solve(game, Settings())
    assert (result.method, result.converged) == ("leader", True)
    assert result.certificate.optimality == optimality
    np.testing.assert_allclose(result.model.weights, fit.coef_, atol=1e-9)
    error = np.average((fit.predict(X) - y) ** 2, weights=weights) ** 0.5
    assert result.training_error.attacked == pytest.approx(error)
    np.testing.assert_allclose(result.first_rows, padded(game, ATOMS.moments()[0]))


def test_it_attacks_and_scores_a_baseline(game):
    model = solve(game, Settings("ridge")).model
    np.testing.assert_allclose(attack(game, model, c=2.0).rows(0, 5), padded(game, 2.0)[:5])
    (metrics,) = Scorer(replace(game, prior=Point(2.0)), None).attacked(model, [model], 3, [0])
    misses = padded(game, 2.0) @ model.weights + model.intercept - game.y
    assert metrics.rmse == pytest.approx(np.mean(misses**2) ** 0.5)


@pytest.mark.parametrize(
    ("settings", "constraint", "field", "message"),
    [
        (Settings("path"), None, "method", "path cannot .* padding .* Use leader or ridge"),
        (Settings(equilibrium="bayes_nash"), None, "equilibrium", "padding .* Use stackelberg"),
        (Settings(diagnose=True), None, "diagnose", "diagnose .* padding"),
        (Settings(), Box(), "constraint", "padding .* box .* use budget"),
    ],
)
def test_a_mismatch_names_both_sides(game, settings, constraint, field, message):
    check(replace(game, constraint=Budget(1.0)), Settings())
    with pytest.raises(InvalidGame, match=message) as caught:
        check(replace(game, constraint=constraint), settings)
    assert caught.value.field == field


def test_an_unknown_adversary_is_refused():
    with pytest.raises(InvalidGame, match=r"no such adversary\. Use squared, logistic"):
        check(plain_game(adversary="absent"), Settings())
