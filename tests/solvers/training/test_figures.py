"""A classifier's figures, against scikit-learn on rows that are moved one value of c at a time."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.metrics import roc_auc_score

from solvers.attack import attack
from solvers.game.constraints import Box, Budget, MatrixBall
from solvers.game.game import Game
from solvers.game.losses import LOSSES
from solvers.game.priors import Finite, Gamma, Point
from solvers.settings import Settings
from solvers.solve import solve
from solvers.training import auc

ATOMS = Finite(np.array([2.0, 30.0]), np.array([0.7, 0.3]))


def classifier(n=60, loss="logistic", coarse=False, **fields):
    rng = np.random.default_rng(n)
    X = rng.standard_normal((n, 3))
    y = np.where(X @ [1, -1, 0.5] + rng.standard_normal(n) > 0.8, 1.0, -1.0)
    X = X.round() if coarse else X
    fields = {"prior": ATOMS, "share": 0.6, "prior_units": "relative", "adversary": loss} | fields
    fields.setdefault("adversary_weights", np.where(y > 0, 1.0, 0.2 * (not coarse)))
    return Game(X, y, -np.ones(n), learner_loss=LOSSES[loss], intercept=True, **fields)


def figures(game, **settings):
    result = solve(game, Settings(**settings), by_class=True)
    return result, result.classification


def mixed(game, nodes):
    """The AUC and both classes' errors, where each row takes one of the (probability, scores)."""
    weights = np.repeat([mass for mass, _ in nodes], len(game.y))
    scores, upper = np.concatenate([each for _, each in nodes]), np.tile(game.y > 0, len(nodes))
    wrong = (scores > 0) != upper
    return np.array(
        [
            roc_auc_score(upper, scores.round(9), sample_weight=weights),
            *(np.average(wrong[side], weights=weights[side]) for side in (upper, ~upper)),
        ]
    )


def reported(found, moment):
    parts = found.auc, found.positive_error, found.negative_error
    return [getattr(part, moment) for part in parts]


@pytest.mark.parametrize(
    "game",
    [
        classifier(),
        classifier(coarse=True),
        classifier(loss="smooth_hinge", coarse=True),
        classifier(adversary="squared"),
        classifier(share=1),
        classifier(share=0),
        classifier(constraint=Budget(0.5), standardize=True),
        classifier(constraint=Box(-4, 4), coarse=True),
        classifier(constraint=MatrixBall(12)),
    ],
)
def test_they_are_exact_for_a_finite_prior(game):
    result, found = figures(game)
    for model, prefix in ((result.model, ""), (result.ordinary, "ordinary_")):
        clean = game.X @ model.weights + model.intercept
        assert_allclose(reported(found, f"{prefix}clean"), mixed(game, [(1, clean)]))
        honest, expected = attack(game, model, c=0).scores_after, 0
        for c, mass in zip(ATOMS.atoms, ATOMS.probabilities, strict=True):
            nodes = [(game.share, attack(game, model, c=c).scores_after), (1 - game.share, honest)]
            if isinstance(game.constraint, MatrixBall):
                expected += mass * sum(p * mixed(game, [(1, scores)]) for p, scores in nodes)
            else:
                expected += mass * mixed(game, nodes)
        assert_allclose(reported(found, f"{prefix}attacked"), expected, atol=1e-12)
    assert found.base_rate == pytest.approx(min((game.y > 0).mean(), (game.y < 0).mean()))
    share = found.positive_share
    errors = np.dot(
        [share, 1 - share], [astuple(found.positive_error), astuple(found.negative_error)]
    )
    assert_allclose(errors, astuple(result.training_error)[1:])


@pytest.mark.parametrize(
    "fields", [{}, {"coarse": True}, {"constraint": Box(-4, 4)}, {"n": 12, "share": 1}]
)
@pytest.mark.parametrize("per_row", [False, True])
def test_a_continuous_prior_is_integrated(fields, per_row):
    game = classifier(**fields)
    n, count = len(game.y), 1500
    scale = np.linspace(2, 9, n) if per_row else 5.0
    game = replace(game, prior=Gamma(2.0, scale))
    result, found = figures(game, method="ridge")
    c = stats.gamma.ppf((np.arange(count)[:, None] + 0.5) / count, 2) * scale * np.ones(n)
    many = replace(game.take(np.tile(np.arange(n), count)), prior=Point(c.ravel()), share=1)
    moved = attack(many, result.model).scores_after.reshape(count, n)
    clean = game.X @ result.model.weights + result.model.intercept
    expected = mixed(game, [(1 - game.share, clean), *((game.share / count, s) for s in moved)])
    assert_allclose(reported(found, "attacked"), expected, atol=3e-4)
    assert found.auc.attacked < found.auc.clean - 0.02


@pytest.mark.parametrize("prior", [ATOMS, Gamma(2.0, 5.0)])
def test_representative_rows_stand_for_a_large_table(prior, monkeypatch):
    game = classifier(20_000, prior=prior, standardize=True)
    whole = figures(game, method="ridge")[1].auc.attacked
    monkeypatch.setattr(auc, "_MOST_CELLS", 0)
    monkeypatch.setattr(auc, "_LEAST_ROWS", 3000)
    assert 0 < abs(figures(game, method="ridge")[1].auc.attacked - whole) < 1e-3


def test_a_methods_own_matrices_are_what_is_scored():
    game = classifier()
    result, found = figures(game, method="pg_rbc", max_iterations=30)
    *attacking, honest = result.strategy.matrices @ result.model.weights + result.model.intercept
    expected = [mixed(game, [(0.6, scores), (0.4, honest)]) for scores in attacking]
    assert_allclose(reported(found, "attacked"), ATOMS.probabilities @ expected)


def test_a_regression_has_none():
    assert figures(classifier(loss="squared"))[1] is None
