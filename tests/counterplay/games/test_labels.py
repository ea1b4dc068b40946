"""One class against the rest."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import counterplay
from counterplay.games.build import build_problem
from counterplay.specs.compare import CompareRequest
from counterplay.specs.parsing import parse
from counterplay.specs.spec import Spec
from counterplay.studies.compare.plan import make_plan
from counterplay.studies.compare.results import Comparison
from tests.support.specs import random_rows, refusal

X, SCORES = random_rows(90)
LEVEL = np.digitize(SCORES + np.sin(np.arange(90)), np.quantile(SCORES, [0.3, 0.6]))
WORDS = np.array(["fraud", "abuse", "fine"])[LEVEL]


def spec(y=WORDS, positive="fine", target="fine", **adversary):
    data = {"X": X, "y": y, "positive": positive}
    changes = {"adversary": adversary}
    return counterplay.practical_spec(data, target, classify=True, changes=changes)


def game_of(raw):
    return build_problem(parse(Spec, raw)).game


@pytest.mark.parametrize(
    ("y", "positive", "upper", "names"),
    [
        (WORDS, "FINE", [2], ["not fine", "fine"]),
        (WORDS, ["fraud", "abuse"], [0, 1], ["fine", "abuse or fraud"]),
        (WORDS, "fraud, abuse", [0, 1], ["fine", "abuse or fraud"]),
        (LEVEL, 1, [1], ["not 1", 1]),
        (LEVEL, np.array([1, 2]), [1, 2], [0, "1 or 2"]),
        (np.array(["a", "b", "a,b"])[LEVEL], "a,b", [2], ["not a,b", "a,b"]),
        (np.array(["not ok", "late", "ok"])[LEVEL], "ok", [2], ["not ok (pooled)", "ok"]),
    ],
)
def test_it_is_the_game_of_the_merged_labels(y, positive, upper, names):
    solution = counterplay.fit(spec(y, positive, names[1]))
    merged = counterplay.fit(spec(np.isin(LEVEL, upper), True, True))
    assert_allclose(solution.result["learner"]["weights"], merged.result["learner"]["weights"])
    expected = [names[label] for label in merged.predict(X)["labels"]]
    assert pickle.loads(pickle.dumps(solution)).predict(X)["labels"] == expected
    labels = solution.result["labels"]
    assert set(labels["positive_labels"]) == set(y[np.isin(LEVEL, upper)].tolist())
    assert {*labels["positive_labels"], *labels["negative_labels"]} == set(y.tolist())


def test_two_labels_stay_as_they_were():
    labels = counterplay.solve(spec(np.where(LEVEL > 0, "a", "b"), ["a"], "a"))["labels"]
    assert labels == {"negative": "b", "positive": "a", "negative_code": -1, "positive_code": 1}


@pytest.mark.parametrize(("y", "positive"), [(WORDS, "fine"), (LEVEL, 2), (LEVEL - 1, 1)])
def test_squared_losses_play_on_0_and_1(y, positive):
    raw = spec(y, positive, 1) | {"learner": {"loss": "squared"}}
    assert_array_equal(game_of(raw).y, LEVEL == 2)


@pytest.mark.parametrize(("target", "code"), [("fine", 1), ("fraud", -1), ("not fine", -1)])
def test_a_target_is_a_class_or_a_label_in_it(target, code):
    assert_array_equal(game_of(spec(target=target)).target, np.full(90, code))


@pytest.mark.parametrize(
    ("weights", "by_level"),
    [
        ({"by_label": {"fraud": 3, "abuse": 2, "fine": 0}}, [3, 2, 0]),
        ({"by_label": {"not fine": 2, "fine": 0}}, [2, 2, 0]),
        ({"by_label": {"not fine": 2, "fraud": 3, "fine": 0}}, [3, 2, 0]),
        ({"by_label": {"fraud": 1}, "otherwise": 0}, [1, 0, 0]),
    ],
)
def test_values_by_label_tell_pooled_labels_apart(weights, by_level):
    found = game_of(spec(row_weights=weights)).adversary_weights
    assert_array_equal(found, np.take(by_level, LEVEL))


def test_new_rows_bring_their_own_labels_or_the_classes():
    raw = spec(row_weights={"by_label": {"not fine": 1, "abuse": 0, "fine": 0}})
    frame = pd.DataFrame(X, columns=list("abc")).assign(kind=WORDS)
    raw["data"] = {"dataset": frame, "label": "kind", "positive": "fine"}
    solution = counterplay.fit(raw)
    new = frame[:4].assign(kind=["fraud", "abuse", "fine", "not fine"])
    answer = solution.attack(new)
    moved = ~np.isclose(answer["scores_before"], answer["scores_after"])
    assert moved.tolist() == [True, False, False, True]
    assert '"fnie"' in refusal(solution.attack, new.assign(kind="fnie"))[1]


def test_a_comparison_stratifies_by_class():
    request = spec(row_weights={"by_label": {"fraud": 1}, "otherwise": 0})
    request |= {"stratify": True, "splits": 2, "draws": 5, "methods": ["ridge"], "train_size": 45}
    study = counterplay.compare(request)
    assert Comparison.model_validate(study).labels.negative_labels == ["abuse", "fraud"]
    assert study["rows"][0]["clean_auc"] > 0.8
    splitter = make_plan(parse(CompareRequest, request)).splitter
    for number in range(5):
        assert abs((LEVEL[splitter.split(number)[0]] == 2).sum() - (LEVEL == 2).sum() / 2) <= 1


@pytest.mark.parametrize(
    ("raw", "pointer", "words"),
    [
        (spec(positive=None), "/data/y", 'data.positive (--positive), such as "fraud"'),
        (spec(LEVEL, None, 0), "/data/y", "such as 2. For a quantity"),
        (spec(np.array(["no", "ok", "ok."])[LEVEL], None), "/data/y", '["ok", "ok."]'),
        (spec(positive=["fine", "fien"]), "/data/positive/1", 'not "fien"'),
        (spec(positive=["fine", "fraud", "abuse"]), "/data/positive", "every label"),
        (spec(positive=[]), "/data/positive", ""),
        (spec(target="fien"), "/adversary/target", '"not fine" or "fine"'),
        (spec(LEVEL, 2, {"shift": 1}), "/adversary/target", "cannot be shifted"),
        (
            spec(row_weights={"by_label": {"fine": 0, "fraud": 1}}),
            "/adversary/row_weights/by_label",
            'no value for "abuse"',
        ),
        (
            spec(row_weights={"by_label": {}, "otherwise": -1}),
            "/adversary/row_weights/otherwise",
            "0 or more",
        ),
    ],
)
def test_refusals_show_the_way_out(raw, pointer, words):
    found = refusal(counterplay.solve, raw)
    assert found[0] == pointer
    assert words in found[1]
