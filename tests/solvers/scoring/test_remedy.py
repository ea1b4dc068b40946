from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import log_loss

from solvers.game.game import Game
from solvers.game.losses import LOGISTIC
from solvers.game.priors import Gamma, Point
from solvers.outcome import Model
from solvers.scoring.remedy import best_remedy

COSTS = np.array([1, 1, 1, np.inf])


def rows(n, m=4):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, m))
    X[:, 1] = 0.9 * X[:, 0] + 0.3 * X[:, 1]
    return X, X[:, :4] @ [2, -1, 0.5, 1] + 0.7 * rng.standard_normal(n)


def crossers(reach, n=600):
    X, y = rows(n)
    fields = {"adversary": "step", "prior_units": "reach", "share": 0.7, "feature_costs": COSTS}
    return Game(X, np.sign(y), np.ones(n), Gamma(2, reach / 2), LOGISTIC, intercept=True, **fields)


def error_rate(game, weights, intercept):
    scores, length = game.X @ weights + intercept, np.sqrt(weights**2 @ (1 / COSTS)) + 1e-300
    passes = np.where(scores > 0, 1, 0.7 * stats.gamma.sf(-scores / length, 2, 0, game.prior.scale))
    return np.where(game.y > 0, 1 - passes, passes).mean()


def logistic_fit(game, l2, columns):
    fit = LogisticRegression(C=0.5 / l2, tol=1e-10, max_iter=1000).fit(game.X[:, columns], game.y)
    weights = np.zeros(4)
    weights[columns] = fit.coef_[0]
    return weights, fit.intercept_[0]


@pytest.mark.parametrize(("reach", "drops"), [(0.5, False), (2, False), (50, True)])
def test_it_is_an_ordinary_fit_and_as_good_as_a_grid_of_them(reach, drops):
    game = crossers(reach)
    remedy = best_remedy(game)
    assert remedy.dropped.tolist() == [drops] * 3 + [False]
    weights, intercept = logistic_fit(game, remedy.l2, ~remedy.dropped)
    assert_allclose(remedy.model.weights, weights, atol=1e-5)
    assert_allclose(remedy.model.intercept, intercept + remedy.shift, atol=1e-5)
    best = 1
    for l2, columns in product(np.logspace(0, 4, 9), ([0, 1, 2, 3], [3])):
        w, b = logistic_fit(game, l2, columns)
        shifts = np.linspace(-3, 1, 41) * np.linalg.norm(w)
        best = min(best, *(error_rate(game, w, b + shift) for shift in shifts))
    found = error_rate(game, remedy.model.weights, remedy.model.intercept)
    assert found < best + 0.004 < error_rate(game, *logistic_fit(game, 1, [0, 1, 2, 3])) - 0.01


def test_a_known_inflation_is_taken_off_the_intercept_of_a_tall_or_sparse_table():
    X, y = rows(20_000)
    game = Game(X, y, np.ones(len(y)), Point(1.0), adversary="linear", intercept=True)
    remedy = best_remedy(game)
    weights = remedy.model.weights
    assert_allclose(weights, Ridge(remedy.l2).fit(X, y).coef_, atol=1e-7)
    assert_allclose(remedy.shift, -weights @ weights / 2, rtol=0.02)
    assert_allclose(best_remedy(replace(game, X=sparse.csr_array(X))).model.weights, weights)
    assert best_remedy(replace(game, intercept=False)).shift == 0


def test_with_few_rows_for_each_weight_it_is_not_taken_in_by_its_own_fit():
    X, y = rows(60, 55)
    game = Game(X, y, np.zeros(60), Point(0.0), l2=1e-6, intercept=True)
    assert best_remedy(game).l2 > 0.1


def test_rows_that_answer_another_model_are_moved_by_that_one():
    X, y = rows(400)
    game = Game(X, y, np.ones(400), Point(4.0), adversary="linear", intercept=True)
    seen = Model(np.array([0, 0, 1.0, 0]), 0, np.zeros(4), np.ones(4), 1, 0, None)
    remedy = best_remedy(game, seen=seen)
    assert_allclose(remedy.shift, -2 * remedy.model.weights[2], rtol=0.02)


@pytest.mark.parametrize("cap", [0, 0.02, 0.3])
def test_it_keeps_to_a_cap_on_the_clean_loss_and_makes_use_of_it(cap):
    game = crossers(2)

    def loss(weights, intercept):
        return log_loss(game.y, 1 / (1 + np.exp(-game.X @ weights - intercept)))

    ordinary = loss(*logistic_fit(game, 1, [0, 1, 2, 3]))
    free, capped = (best_remedy(replace(game, max_clean_loss=c)).model for c in (None, cap))
    assert loss(free.weights, free.intercept) > 1.4 * ordinary
    assert cap / 2 - 1e-6 < loss(capped.weights, capped.intercept) / ordinary - 1 < cap + 1e-6
