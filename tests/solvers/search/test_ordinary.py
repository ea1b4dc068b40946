import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from solvers.game.game import Game
from solvers.game.losses import LOGISTIC
from solvers.game.priors import Point
from solvers.linalg.design import Design
from solvers.scaled_game import ScaledGame
from solvers.search.ordinary import ordinary_fit

ROWS = 24_000


def tall_game(kind):
    rng = np.random.default_rng(0)
    X, weights = rng.standard_normal((ROWS, 8)), np.ones(ROWS)
    y = np.sign(X.sum(axis=1) + rng.logistic(size=ROWS))
    if kind == "a rare label":
        y = np.where(np.arange(ROWS) < 3, 1.0, -1.0)
    elif kind == "a rare column":
        X[3:, 0] = 0
    elif kind == "few rows count":
        weights[40:] = 0
    return Game(X, y, y, Point(1.0), LOGISTIC, learner_weights=weights, intercept=True)


@pytest.mark.parametrize("kind", ["plain", "a rare label", "a rare column", "few rows count"])
def test_a_tall_fit_equals_scikit_learns_whatever_its_sample_misses(kind):
    game = tall_game(kind)
    scaled = ScaledGame.for_solving(game)
    model = scaled.model(ordinary_fit(scaled, 1e-11))
    peer = LogisticRegression(C=0.5, solver="newton-cholesky", tol=1e-14)
    peer.fit(game.X, game.y, game.learner_weights)
    np.testing.assert_allclose(model.weights, peer.coef_[0], atol=1e-8)
    assert model.intercept == pytest.approx(peer.intercept_[0], abs=1e-8)


def test_a_tall_fit_takes_few_hessians_over_all_rows(monkeypatch):
    gram, sizes = Design.gram, []

    def counted(design, weights):
        sizes.append(np.size(weights))
        return gram(design, weights)

    monkeypatch.setattr(Design, "gram", counted)
    ordinary_fit(ScaledGame.for_solving(tall_game("plain")), 1e-11)
    assert 1 <= sizes.count(ROWS) <= 2
