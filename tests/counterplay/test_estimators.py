import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MaxAbsScaler, StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from counterplay import CounterplayWarning, GameClassifier, GameRegressor, InvalidInput
from tests.support.specs import random_rows

X, Y = random_rows(200)
CLASSES = np.where(Y + np.random.default_rng(5).standard_normal(200) > 0, "spam", "ham")
ABSENT = {"type": "point", "value": 0}
COUNTS = np.random.default_rng(6).integers(0, 4, 200)
TABLE = pd.DataFrame(
    {
        "town": np.array(["north", "south", "west"])[np.digitize(X[:, 0], [0.5, 1.5])],
        "debt": np.where(np.arange(200) % 9 == 4, np.nan, X[:, 1]),
        "age": X[:, 2],
    },
    index=np.arange(200)[::-1] * 3,
)

pytestmark = pytest.mark.filterwarnings("ignore:Game.* has no target")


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


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("estimator", "y"),
    [(GameRegressor(), Y), (GameClassifier(attackers="spam", prior="gamma:2,5"), CLASSES)],
)
def test_a_weight_is_a_number_of_repeats(estimator, y, wrap):
    # The last two columns are constant, the very last only among the rows that count.
    wide = np.column_stack([X * (X > 0), np.full(200, 0.1), 0.3 + (COUNTS == 0)])
    repeated = estimator.fit(wrap(wide.repeat(COUNTS, axis=0)), y.repeat(COUNTS)).coef_
    assert_allclose(estimator.fit(wrap(wide), y, COUNTS).coef_, repeated, atol=1e-7)
    assert not np.allclose(estimator.fit(wrap(wide), y).coef_, repeated, atol=1e-3)


@pytest.mark.parametrize("class_weight", ["balanced", {"spam": 5}])
def test_class_weights_are_scikit_learns(class_weight):
    ours = GameClassifier(prior="point:0", l2=0.5, class_weight=class_weight, standardize=False)
    theirs = LogisticRegression(tol=1e-12, solver="newton-cholesky", class_weight=class_weight)
    assert_allclose(*(each.fit(X, CLASSES, COUNTS).coef_ for each in (ours, theirs)), rtol=1e-6)


def test_weights_standardize_as_scikit_learn_does():
    scaled = StandardScaler().fit(X, sample_weight=COUNTS).transform(X)
    expected = Ridge(alpha=30).fit(scaled, Y, COUNTS).predict(scaled)
    assert_allclose(GameRegressor(prior="0", l2=30).fit(X, Y, COUNTS).predict(X), expected)


def test_a_prior_may_be_written_as_on_the_command_line():
    prior = GameRegressor(prior="gamma:2,5").fit(X, Y).spec_["adversary"]["prior"]
    assert prior == {"type": "gamma", "shape": 2, "scale": 5}
    with pytest.raises(InvalidInput, match="gamma:SHAPE,SCALE"):
        GameRegressor(prior="gamma:2").fit(X, Y)


def test_a_guessed_target_is_a_warning():
    with pytest.warns(CounterplayWarning, match="pass as 'ham'"):
        GameClassifier().fit(X, CLASSES)
    with pytest.warns(CounterplayWarning, match=f"{Y.std():.3g} above"):
        GameRegressor().fit(X, Y)


@pytest.mark.parametrize("table", [TABLE, TABLE.set_axis(range(3), axis=1)])
def test_text_and_gaps_are_encoded_as_by_hand(table):
    by_hand = np.column_stack(
        [pd.get_dummies(TABLE["town"]), TABLE["debt"].fillna(TABLE["debt"].mean()), TABLE["age"]]
    )
    expected = GameRegressor(target=3, immutable=[3]).fit(by_hand, Y)
    model = pickle.loads(pickle.dumps(GameRegressor(target=3, immutable=[1]).fit(table, Y)))
    assert_allclose(model.predict(table), expected.predict(by_hand))
    moved = model.attack(table, c=2)
    assert_array_equal(moved.index, TABLE.index)
    assert_allclose(moved, expected.attack(by_hand, c=2), atol=1e-9)
    assert_allclose(model.predict(moved), expected.predict(moved.to_numpy()))


def test_fixed_text_comes_back_as_it_went_in():
    model = GameClassifier(target="ham", attackers="spam", immutable=["town", "debt"])
    moved = model.fit(TABLE, CLASSES).attack(TABLE, CLASSES, c=10)
    pd.testing.assert_frame_equal(moved[["town", "debt"]], TABLE[["town", "debt"]])
    assert_array_equal(moved["age"] != TABLE["age"], CLASSES == "spam")
    assert model.score(moved, CLASSES) < model.score(TABLE, CLASSES)


def test_a_frame_of_numbers_gives_a_frame_and_may_have_gaps_later():
    frame = pd.DataFrame(X, columns=list("abc"), index=TABLE.index)
    model = GameRegressor(target=3).fit(frame, Y)
    expected = GameRegressor(target=3).fit(X, Y).attack(X)
    pd.testing.assert_frame_equal(model.attack(frame), frame * 0 + expected)
    filled = frame.assign(b=frame["b"].mean())
    assert_allclose(model.predict(frame.assign(b=np.nan)), model.predict(filled))


@pytest.mark.parametrize(
    "classes", [("None", "NA"), ("1", "01"), ("a", "A"), (False, True), (3, 7)]
)
def test_any_two_classes_go_with_a_frame_of_text(classes):
    y = np.take(classes, CLASSES == "spam")
    model = GameClassifier(target=classes[0], attackers=classes[1]).fit(TABLE, y)
    expected = GameClassifier(target="ham", attackers="spam").fit(TABLE, CLASSES).predict(TABLE)
    assert_array_equal(model.predict(TABLE), np.take(classes, expected == "spam"))


def test_an_unseen_category_is_a_warning():
    model = GameRegressor(target=3).fit(TABLE, Y)
    with pytest.warns(CounterplayWarning, match="nroth"):
        model.predict(TABLE.assign(town="nroth"))
    with pytest.raises(ValueError, match="feature names"):
        model.predict(TABLE.drop(columns="age"))
