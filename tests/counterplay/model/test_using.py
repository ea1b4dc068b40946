import csv
import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import minimize
from sklearn.linear_model import LogisticRegression

import counterplay
from counterplay.model.transform import Transform
from counterplay.solving.run import run_spec
from counterplay.specs.parsing import parse
from counterplay.specs.requests import TransformQuery
from counterplay.specs.spec import Spec
from tests.support.specs import FINITE, GAMMA, codes, random_rows, random_spec, refusal, tiny_spec

X, Y = random_rows()
NEW = random_rows(5, seed=1)[0]
PEOPLE = pd.DataFrame(
    {
        "town": ["a", "b", "a", "b", "a", "b"],
        "risk": ["low", "high", "low", "high", "high", "low"],
        "age": [30, 41, 52, 20, 25, 66],
        "stake": [1, 2, 3, 4, 5, 0.5],
    }
)


def best_move(row, weights, intercept, c, target, costs=1.0, bounds=None):
    """The adversary's own problem for one row, by a general optimiser."""

    def cost(moved):
        miss, change = moved @ weights + intercept - target, moved - row
        return c * miss**2 + np.sum(costs * change**2), 2 * c * miss * weights + 2 * costs * change

    options = {"ftol": 1e-15, "gtol": 1e-12}
    return minimize(cost, row, jac=True, bounds=bounds, method="L-BFGS-B", options=options).x


def model_of(solution):
    learner = solution.result["learner"]
    return np.array(learner["weights"]), learner["intercept"]


def fit_people(**adversary):
    data = {"dataset": PEOPLE, "label": "risk"}
    adversary = {"target": "low", "prior": GAMMA, **adversary}
    return counterplay.fit({"data": data, "learner": {"loss": "logistic"}, "adversary": adversary})


def transformer(raw):
    spec = parse(Spec, raw)
    solved = run_spec(spec)
    return solved, lambda **query: Transform(solved.fitted, spec, None, TransformQuery(**query))


def test_without_an_adversary_predictions_are_logistic_regressions():
    labels = np.where(Y > 0, "up", "down")
    changes = {
        "data": {"y": labels},
        "learner": {"loss": "logistic", "intercept": True, "l2": 0.5},
        "adversary": {"target": "up", "prior": {"type": "point", "value": 0}},
    }
    prediction = counterplay.fit(random_spec(**changes)).predict(NEW)
    reference = LogisticRegression(C=1, tol=1e-12, solver="newton-cholesky").fit(X, labels)
    assert_allclose(prediction["scores"], reference.decision_function(NEW), rtol=1e-6)
    assert_allclose(prediction["probabilities"], reference.predict_proba(NEW)[:, 1], rtol=1e-6)
    assert prediction["labels"] == reference.predict(NEW).tolist()


def test_every_form_of_rows_gets_the_same_scores():
    solution = counterplay.fit(tiny_spec(data={"y": ["ham", "spam", "ham", "spam"]}))
    rows = [[3.0, 0.0], [0.0, 0.5]]
    records = [{"caps": 0, "links": 3, "note": "x"}, {"links": 0, "caps": 0.5}]
    csr = {"shape": [2, 2], "indptr": [0, 1, 2], "indices": [0, 1], "values": [3, 0.5]}
    for form in (rows, np.array(rows), sparse.csc_array(rows), csr, records, pd.DataFrame(records)):
        prediction = solution.predict(form)
        assert_allclose(prediction["scores"], rows @ model_of(solution)[0])
        assert (prediction["labels"], prediction["probabilities"]) == (["spam", "ham"], None)


@pytest.mark.parametrize(
    ("rows", "pointer", "words"),
    [
        ([[1, 2, 3]], "/X", '2 features: "links", "caps"'),
        ([[1, "a"]], "/X/0/1", "finite number"),
        (np.array([[1, np.nan]]), "/X/0/1", "NaN"),
        ([], "/X", "empty"),
        ([{"links": 1}], "/records", "caps"),
        ([{"links": 1, "caps": 1}, 3], "/records/1", "an object"),
    ],
)
def test_bad_new_rows_are_pointed_at(rows, pointer, words):
    found, detail = refusal(counterplay.fit(tiny_spec()).predict, rows)
    assert found == pointer
    assert words in detail


def test_a_datasets_model_applies_its_encoding():
    solution = fit_people()
    weights = dict(
        zip(solution.result["learner"]["feature_names"], model_of(solution)[0], strict=True)
    )
    records = [{"stake": 1, "age": None, "town": "b"}, {"stake": 0, "age": 10, "town": "z"}]
    expected = [
        weights["town=b"] + 39 * weights["age"] + weights["stake"],
        (weights["town=a"] + weights["town=b"]) / 2 + 10 * weights["age"],
    ]
    for rows in (records, [["b", None, 1], ["z", 10, 0]]):
        prediction = solution.predict(rows)
        assert_allclose(prediction["scores"], expected)
        assert set(codes(prediction)) == {"missing_values", "unseen_category"}
    assert_allclose(solution.predict(records[1])["scores"], expected[1:])
    assert refusal(solution.predict, [[0, 1, np.inf, 1]])[0] == "/X/0/2"


@pytest.mark.parametrize("box", [None, {"type": "box", "lower": -8, "upper": [3.4, 9, 9]}])
def test_an_attack_is_each_rows_best_move(box):
    costs = np.array([1, 4, 0.5])
    adversary = {"target": 30, "feature_costs": costs, "share": 0.8, "constraint": box}
    solution = counterplay.fit(random_spec(learner={"intercept": True}, adversary=adversary))
    weights, intercept = model_of(solution)
    bounds = box and [(-8, upper) for upper in box["upper"]]
    best = {
        c: np.array([best_move(row, weights, intercept, c, 30, costs, bounds) for row in NEW])
        for c in (0.5, 3, 7)
    }
    assert_allclose(solution.attack(NEW, c=7)["rows"], best[7], atol=1e-5)
    assert_allclose(solution.attack(NEW, atom=1)["rows"], best[3], atol=1e-5)
    assert_allclose(solution.attack(NEW, atom=2)["rows"], NEW)
    expected = solution.attack(NEW)
    mean = 0.6 * best[0.5] + 0.2 * best[3] + 0.2 * NEW
    assert_allclose(expected["rows"], mean, atol=1e-5)
    assert_allclose(expected["scores_before"], NEW @ weights + intercept)
    assert_allclose(expected["scores_after"], mean @ weights + intercept, atol=1e-4)


def test_a_relative_c_of_1_takes_the_ordinary_score_halfway_to_the_target():
    spec = counterplay.practical_spec({"X": X, "y": Y}, 9, changes={"solver": {"method": "ridge"}})
    answer = counterplay.fit(spec).attack(NEW, c=1)
    assert_allclose(answer["scores_after"], (np.array(answer["scores_before"]) + 9) / 2)


def test_attacking_the_training_rows_gives_the_transform():
    solution = fit_people(row_weights={"column": "stake"}, prior_units="relative", share=0.5)
    first_page = solution.result["adversary"]["transform"]["rows"]
    assert_allclose(solution.attack(PEOPLE)["rows"], first_page, atol=1e-8)
    assert_allclose(solution.transform(), first_page, atol=1e-8)


@pytest.mark.parametrize(
    ("adversary", "pointer", "remedy"),
    [
        ({"target": Y + 1}, "/target", {"target": 1}),
        ({"target": {"shift": 1}}, "/y", {"y": [0, 1, 2, 3, 4]}),
        ({"target": {"shift": 1}}, "/y", {"target": [0, 1, 2, 3, 4]}),
        ({"row_weights": np.ones(40)}, "/row_weights", {"row_weights": 1}),
        ({"prior": GAMMA | {"scale": np.ones(40)}}, "/prior", {"c": 1}),
        ({"prior": GAMMA | {"scale": np.ones(40)}}, "/prior", {"prior": FINITE}),
    ],
)
def test_an_attack_asks_for_what_it_cannot_know(adversary, pointer, remedy):
    solution = counterplay.fit(random_spec(adversary=adversary))
    found, detail = refusal(solution.attack, NEW)
    assert found == pointer
    assert next(iter(remedy)) in detail
    assert not np.allclose(solution.attack(NEW, **remedy)["rows"], NEW)


def test_who_attacks_is_read_from_the_rows_own_labels():
    solution = fit_people(row_weights={"by_label": {"low": 0, "high": 1}})
    unlabelled = PEOPLE.drop(columns="risk")
    assert refusal(solution.attack, unlabelled)[0] == "/y"
    assert refusal(solution.attack, unlabelled, y=["low"] * 5 + ["odd"])[0] == "/y/5"
    for answer in (solution.attack(PEOPLE), solution.attack(unlabelled, y=PEOPLE["risk"])):
        moved = ~np.isclose(answer["scores_before"], answer["scores_after"])
        assert_array_equal(moved, PEOPLE["risk"] == "high")


@pytest.mark.parametrize("wrap", [np.array, sparse.csr_array])
def test_a_new_row_outside_the_box_is_named(wrap):
    solution = counterplay.fit(tiny_spec(adversary={"constraint": {"type": "box", "lower": 0}}))
    assert (
        '"caps" in row 2, counting from 1: The value -2'
        in refusal(solution.attack, wrap([[1.0, 1], [1, -2]]))[1]
    )


def test_wide_sparse_rows_come_back_in_pages_or_as_rank_one():
    wide = sparse.random_array((30, 20_000), density=0.001, rng=0, format="csr")
    solution = counterplay.fit(random_spec(data={"X": wide, "y": Y[:30]}))
    page = solution.attack(wide, offset=3)
    assert (len(page["rows"]), page["next_offset"], len(page["scores_after"])) == (2, 5, 30)
    form = solution.attack(wide, form="rank_one")["rank_one"]
    assert_allclose((wide + np.outer(form["amounts"], form["direction"]))[3:5], page["rows"])


@pytest.mark.parametrize("constraint", [None, {"type": "matrix_ball", "radius": 27}])
def test_pages_and_files_hold_the_same_matrix(constraint, monkeypatch):
    monkeypatch.setattr("counterplay.model.transform._BLOCK", 20)
    solved, transform = transformer(random_spec(adversary={"constraint": constraint}))
    whole = np.array(solved.result["adversary"]["transform"]["rows"])
    page = transform(offset=7, limit=11).page()
    assert_allclose(page["rows"], whole[7:18])
    assert (page["offset"], page["next_offset"], page["total_rows"]) == (7, 18, 40)
    assert transform(offset=40).page()["rows"] == []
    binary = np.load(io.BytesIO(b"".join(transform(format="npy", offset=3).npy())))
    assert_allclose(binary, whole[3:])
    text = io.BytesIO(b"".join(transform(format="csv", offset=3).csv()))
    assert_array_equal(np.loadtxt(text, delimiter=",", skiprows=1), binary)


def test_the_rank_one_form_rebuilds_the_rows():
    solution = counterplay.fit(random_spec(standardize=True, adversary={"immutable": [1]}))
    amounts, direction = solution.rank_one(c=2)
    assert_allclose(X + np.outer(amounts, direction), solution.transform(c=2))
    assert direction[1] == 0


def test_names_stay_text_in_a_spreadsheet():
    names = ["=1+1", "+a", "-b", "@c", " =d", 'e,"f"\ng']
    _, transform = transformer(random_spec(m=6, data={"feature_names": names}))
    text = b"".join(transform(format="csv").csv()).decode()
    assert next(csv.reader(io.StringIO(text))) == [f"'{name}" for name in names[:5]] + names[5:]


def test_a_method_with_its_own_matrices_serves_those():
    solved, transform = transformer(random_spec(solver={"method": "prg_ie", "max_iterations": 3}))
    own = [transform(atom=k).array() for k in (0, 1)]
    assert_array_equal(own, solved.fitted.strategy.matrices)
    expected = solved.result["adversary"]["transform"]["rows"]
    assert_allclose(0.75 * own[0] + 0.25 * own[1], expected)
    assert_allclose(transform().array(), expected)
    assert refusal(lambda: transform(form="rank_one").page())[0] == "/form"


@pytest.mark.parametrize(
    ("prior", "query", "pointer"),
    [
        (FINITE, {"atom": 2}, "/atom"),
        (GAMMA, {"atom": 0}, "/atom"),
        (FINITE, {"atom": 0, "c": 1}, "/c"),
        (FINITE, {"form": "rank_one", "format": "csv"}, "/form"),
    ],
)
def test_a_transform_is_refused_before_it_streams(prior, query, pointer):
    _, transform = transformer(random_spec(adversary={"prior": prior}))
    assert refusal(transform, **query)[0] == pointer
