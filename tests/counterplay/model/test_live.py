import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge

import counterplay
from counterplay import InvalidInput
from counterplay.games.build import build_problem
from counterplay.local import open_request
from counterplay.model.live import live_model
from counterplay.specs.live import LiveSpec
from counterplay.specs.priors import PointPrior

WEIGHTS = {"a": 1.0, "b": -2.0, "town=east": 0.5, "town=north": 0.0, "town=west": 0.25}


def frame(seed=0, towns=("east", "north", "west"), n=200):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"a": rng.normal(3, 2, n), "b": rng.normal(size=n)})
    rows["town"] = rng.choice(towns, n)
    good = rows.a - 3 - rows.b + (rows.town == "east") + rng.normal(size=n) > 0
    return rows.assign(y=np.where(good, "yes", "no"))


def spec_on(rows, loss="logistic", **data):
    return {
        "data": {"dataset": rows, "label": "y", **data},
        "learner": {"loss": loss, "intercept": True},
        "adversary": {"target": "yes" if rows.y.dtype.kind != "f" else 0},
        "standardize": True,
    }


def solved(spec):
    spec["adversary"]["prior"] = {"type": "point", "value": 0.1}
    return counterplay.fit(spec)


def placed(model, rows=None, **options):
    """The model on the rows' features, and its scores of them."""
    spec = spec_on(frame() if rows is None else rows, **options) | {"model": model}
    request, tables, _ = open_request(LiveSpec, spec)
    whole = request.with_adversary(prior=PointPrior(type="point", value=1.0))
    problem = build_problem(whole, tables["data"])
    found = live_model(problem, request.model)
    return found, problem.game.X @ found.weights + found.intercept


def without(*names):
    return {name: weight for name, weight in WEIGHTS.items() if name not in names}


@pytest.mark.parametrize(
    "weights",
    [
        dict(reversed(WEIGHTS.items())),
        list(WEIGHTS.values()),
        without("town=north"),
        pd.Series(WEIGHTS).sort_values(),
        {name.replace("=", "_").upper(): weight for name, weight in WEIGHTS.items()},
    ],
)
def test_weights_find_their_features(weights):
    model, _ = placed({"weights": weights, "intercept": 4})
    assert (model.weights.tolist(), model.intercept) == (list(WEIGHTS.values()), 4)
    assert model.spread[0] == pytest.approx(frame().a.std(ddof=0))


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"weights": WEIGHTS | {"age": 1}}, '/model/weights/age: The data has no feature "age"'),
        ({"weights": WEIGHTS | {"town=wets": 1}}, "Did you mean 'town=west'"),
        ({"weights": WEIGHTS | {"town": 1}}, "is a text column"),
        ({"weights": WEIGHTS | {"A": 1}}, "second weight"),
        ({"weights": WEIGHTS | {"a=(missing)": 1}}, "data.missing"),
        ({"weights": without("b")}, 'no weight for "b"'),
        ({"weights": without("town=east", "town=west")}, '"town=east", "town=west"'),
        ({"weights": [1, 2]}, "Has 2 values, but there are 5 features"),
        ({"weights": WEIGHTS | {"a": 1e300}}, "too large"),
        ({"weights": WEIGHTS, "positive": "maybe"}, "other labels"),
        ({"weights": WEIGHTS, "job": "j"}, "Does not go with job"),
        ({"intercept": 1}, "/model/weights: Is missing"),
        ({"job": "j"}, "Only a service has jobs"),
        (LogisticRegression(), "not fitted"),
        (RandomForestClassifier(2).fit([[0], [1]], [0, 1]), "not linear"),
        (PoissonRegressor().fit([[0], [1]], [1, 2]), "not linear"),
        (LogisticRegression().fit([[0], [1], [2]], [0, 1, 2]), "3 scores"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(model, words):
    with pytest.raises(InvalidInput) as error:
        placed(model)
    assert words in str(error.value)


@pytest.mark.parametrize(("positive", "sign"), [("yes", 1), ("no", -1)])
def test_a_scikit_learn_classifier_keeps_its_decisions(positive, sign):
    X = pd.get_dummies(frame()[["town", "b", "a"]], drop_first=True)
    theirs = LogisticRegression().fit(X, frame().y)
    _, scores = placed(theirs, positive=positive)
    assert scores == pytest.approx(sign * theirs.decision_function(X))
    _, scores = placed(theirs, positive=positive, loss="squared")
    assert scores == pytest.approx(0.5 + sign * theirs.decision_function(X))


def test_a_regression_without_names_goes_by_position():
    rows = frame().drop(columns="town").assign(y=lambda rows: rows.a * rows.b)
    theirs = Ridge().fit(rows[["a", "b"]].to_numpy(), rows.y)
    assert placed(theirs, rows, loss="squared")[1] == pytest.approx(
        theirs.predict(rows.values[:, :2])
    )


@pytest.mark.parametrize(("loss", "threshold"), [("logistic", 0), ("squared", 0.5)])
def test_a_solution_from_other_rows_scores_as_it_predicts(loss, threshold):
    others = frame(1, ["east"] * 20 + ["south"] * 20 + ["west", "isle"])[["town", "y", "b", "a"]]
    theirs = solved(spec_on(others, loss, positive="no", min_category_rows=15))
    assert "town=(other)" in theirs.result["learner"]["feature_names"]
    expected = threshold - np.array(theirs.predict(frame())["scores"])
    assert placed(theirs)[1] == pytest.approx(expected)


def test_our_estimator_scores_as_it_predicts():
    X = frame(2).drop(columns="y")
    ours = counterplay.GameClassifier(target="yes", reach=1, moves="free").fit(X, frame(2).y)
    assert placed(ours, frame(2))[1] == pytest.approx(ours.decision_function(X))
