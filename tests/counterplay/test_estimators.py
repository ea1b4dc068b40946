import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MaxAbsScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from counterplay import GameClassifier, GameRegressor
from tests.support.specs import random_rows

X, Y = random_rows(200)
CLASSES = np.where(Y + np.random.default_rng(5).standard_normal(200) > 0, "spam", "ham")
ABSENT = {"type": "point", "value": 0}


@parametrize_with_checks([GameRegressor(), GameClassifier()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", [GameRegressor(), GameClassifier()])
def test_column_names_are_checked(estimator):
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


def test_without_an_adversary_they_are_the_ordinary_fits():
    regressor = GameRegressor(prior=ABSENT, standardize=False, l2=2).fit(X, Y)
    assert_allclose(regressor.predict(X), Ridge(alpha=2).fit(X, Y).predict(X), rtol=1e-7)
    classifier = GameClassifier(prior=ABSENT, standardize=False, l2=0.5).fit(X, CLASSES)
    reference = LogisticRegression(tol=1e-12, solver="newton-cholesky").fit(X, CLASSES)
    assert_allclose(classifier.predict_proba(X), reference.predict_proba(X), rtol=1e-6)


def test_the_defaults_are_the_practical_set_up():
    spec = GameRegressor().fit(X, Y).spec_
    assert (spec["equilibrium"], spec["standardize"]) == ("stackelberg", True)
    assert (spec["adversary"]["share"], spec["adversary"]["prior_units"]) == (0.5, "relative")
    assert spec["learner"]["intercept"]


def test_it_holds_up_better_than_ridge_when_each_is_attacked():
    def attacked_error(model):
        moved = model.attack(X, c=1)
        return np.mean((model.predict(X) - Y) ** 2 + (model.predict(moved) - Y) ** 2)

    game = {"target": 6, "prior": {"type": "point", "value": 1}}
    ridge = GameRegressor(**game, solver={"method": "ridge"}).fit(X, Y)
    assert attacked_error(GameRegressor(**game).fit(X, Y)) < 0.9 * attacked_error(ridge)


def test_only_attackers_move_and_only_what_is_movable():
    frame = pd.DataFrame(X, columns=["a", "b", "c"])
    model = GameClassifier(attackers="spam", immutable=["b"]).fit(frame, CLASSES)
    moved = ~np.isclose(model.attack(frame, CLASSES), X, rtol=0, atol=1e-12)
    assert_array_equal(moved, np.outer(CLASSES == "spam", [True, False, True]))


def test_boolean_classes_come_back_as_booleans():
    model = GameClassifier(target=False, attackers=True).fit(X, CLASSES == "spam")
    assert model.predict(X).dtype == bool
    assert_allclose(model.coef_, GameClassifier(attackers="spam").fit(X, CLASSES).coef_)


def test_a_grid_search_over_a_pipeline_on_sparse_rows():
    pipeline = make_pipeline(MaxAbsScaler(), GameClassifier())
    search = GridSearchCV(pipeline, {"gameclassifier__l2": [1, 1e6]}, cv=2, scoring="neg_log_loss")
    search.fit(sparse.csr_array(X), CLASSES)
    assert search.best_params_ == {"gameclassifier__l2": 1}
    assert search.best_estimator_.score(X, CLASSES) > 0.8


def test_the_hinge_has_no_probabilities():
    model = GameClassifier(loss="smooth_hinge").fit(X, CLASSES)
    assert model.score(X, CLASSES) > 0.8
    assert not hasattr(model, "predict_proba")


def test_a_run_that_is_cut_short_warns():
    with pytest.warns(ConvergenceWarning):
        GameRegressor(solver={"method": "prg_ie", "max_iterations": 2}).fit(X, Y)
