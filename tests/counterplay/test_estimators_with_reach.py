"""The estimators against cheats with a reach."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone

import counterplay
from counterplay import GameClassifier, GameRegressor
from tests.support.applicants import applicants, reach_spec

FRAME = applicants()
X = FRAME.drop(columns=["worth", "outcome"])


def test_the_classifier_is_the_practical_game_and_its_attack_gives_records():
    model = GameClassifier(target="good", reach="serious", immutable=["checked"])
    model = pickle.loads(pickle.dumps(clone(model).fit(X, FRAME["outcome"])))
    solution = counterplay.fit(reach_spec(FRAME))
    assert model.coef_[0] == pytest.approx(solution.result["learner"]["weights"], abs=1e-6)
    assert "examples" not in model.result_["cheating"]
    rows = X.set_axis(X.index[::-1])
    assert list(model.predict(model.attack(rows, c=1))) == solution.attack(X, c=1)["labels_after"]
    moved, passed = model.attack(rows), model.predict(rows) == "good"
    assert moved.index.equals(rows.index)
    assert moved[passed].compare(rows[passed]).empty
    assert set(moved["insured"]) == {0, 1}
    assert moved.equals(model.attack(rows, seed=0))
    assert not moved.equals(model.attack(rows, seed=1))


def test_the_regressor_guesses_higher_and_keeps_the_types_of_a_frame():
    rows = X.astype({"insured": bool, "housing": "category"})
    with pytest.warns(counterplay.CounterplayWarning, match="higher"):
        model = GameRegressor(reach=0.5, one_way={1: "up"}).fit(rows, FRAME["worth"])
    moved = model.attack(rows, c=1e4)
    assert moved.dtypes.equals(rows.dtypes)
    assert moved["insured"].all()
    assert moved["debt"].equals(rows["debt"])
    weights = dict(zip(model.result_["learner"]["feature_names"], model.coef_, strict=True))
    best = max(weight for name, weight in weights.items() if name.startswith("housing="))
    stated = [weights[f"housing={name}"] for name in set(moved["housing"])]
    assert min(stated) == pytest.approx(best, abs=1e-3)
    assert weights["housing=rent"] < best - 0.01
    assert (model.predict(moved) > model.predict(rows)).all()


def test_arrays_get_valid_rows_unless_moves_are_free():
    rows = X[["income", "insured"]].to_numpy()
    for moves, whole in ((None, True), ("free", False)):
        model = GameRegressor(target="lower", reach=3, moves=moves).fit(rows, FRAME["worth"])
        assert np.isin(model.attack(rows)[:, 1], [0, 1]).all() == whole


def test_a_prior_takes_the_place_of_a_reach():
    with pytest.raises(ValueError, match="Remove prior"):
        GameRegressor(target="lower", reach=1, prior="gamma:2,0.5").fit(X, FRAME["worth"])
    own = GameRegressor(target="lower", prior="gamma:2,0.5", prior_units="reach", moves="valid")
    expected = GameRegressor(target="lower", reach=1).fit(X, FRAME["worth"]).coef_
    assert own.fit(X, FRAME["worth"]).coef_ == pytest.approx(expected)
