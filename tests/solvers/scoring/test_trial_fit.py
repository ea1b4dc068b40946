from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from solvers.game.game import Game
from solvers.game.losses import LOGISTIC
from solvers.game.priors import Gamma
from solvers.scoring import trial_fit as module
from solvers.scoring.trial_fit import trial_fit
from solvers.scoring.tuning import FOLDS, choose_l2
from solvers.settings import Settings
from solvers.solve import solve

LEADER = Settings(method="leader")


def make_game(adversary="step", **fields):
    rng = np.random.default_rng(0)
    X = rng.normal(1, 2, (80, 3))
    y = np.where(X[:, 0] - X[:, 1] + rng.standard_normal(80) > 0, 1.0, -1.0)
    fields |= {"learner_loss": LOGISTIC, "intercept": True, "standardize": True, "share": 0.5}
    return Game(X, y, -np.ones(80), Gamma(2.0, 0.3), adversary=adversary, **fields)


@pytest.fixture
def iterations(monkeypatch):
    counts, drive = [], module.drive

    def counted(*args):
        termination = drive(*args)
        counts.append(termination.iterations)
        return termination

    monkeypatch.setattr(module, "drive", counted)
    return counts


@pytest.mark.parametrize("adversary", ["step", "logistic"])
def test_from_another_penalty_it_reaches_the_solvers_answer_sooner(adversary, iterations):
    game = make_game(adversary)
    expected, nearby = solve(game, LEADER).model, solve(replace(game, l2=10.0), LEADER).model
    for start in (None, nearby):
        found = trial_fit(game, LEADER, start)
        assert_allclose(found.weights, expected.weights, atol=1e-7)
        assert_allclose(found.intercept, expected.intercept, atol=1e-7)
    assert iterations[1] < iterations[0]


def test_a_model_that_ignores_what_moves_is_no_start(iterations):
    game = make_game()
    cold = trial_fit(game, LEADER, None)
    found = trial_fit(game, LEADER, replace(cold, weights=0 * cold.weights))
    assert (found.weights.tolist(), iterations[1]) == (cold.weights.tolist(), iterations[0])


@pytest.mark.parametrize(
    ("settings", "cap"), [(LEADER, 0.01), (Settings(method="path"), None)], ids=["cap", "path"]
)
def test_other_fits_are_the_solvers_own(settings, cap):
    game = make_game("logistic", max_clean_loss=cap)
    expected = solve(game, settings).model
    nearby = replace(expected, weights=expected.weights / 2)
    assert trial_fit(game, settings, nearby).weights.tolist() == expected.weights.tolist()


def test_a_start_never_comes_from_other_rows():
    made, starts = {}, []

    def fit(part, nearby):
        model = solve(part, Settings(method="ridge")).model
        made[id(model)] = model, part
        if nearby is not None:
            source = made[id(nearby)][1]
            assert np.array_equal(source.X, part.X)
            starts.append((source.l2, part.l2))
        return model

    choose_l2(make_game(), [1.0, 100.0, 10.0], fit, [0], expects_attack=True)
    assert starts == [(100, 10), (10, 1)] * FOLDS
