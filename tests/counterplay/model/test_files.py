import copy
import json
import pickle
import random

import numpy as np
import pandas as pd
import pytest

import counterplay
from counterplay import GameClassifier, GameRegressor, InvalidInput
from counterplay.local import Model, open_request
from counterplay.model.copies import written_out
from counterplay.model.files import from_document, to_document
from counterplay.specs.live import LiveSpec
from tests.support.applicants import records_of
from tests.support.games import table
from tests.support.models import GAMMA, SPECS, new_rows, people, solved


def reloaded(model, folder):
    model.save(folder / "model.json")
    return counterplay.load(folder / "model.json")


def document_of(kind):
    return json.loads(json.dumps(to_document(solved(kind)._fitted), allow_nan=False))


@pytest.mark.parametrize("kind", SPECS)
def test_a_loaded_model_predicts_and_attacks_as_the_saved_one(kind, tmp_path):
    solution, rows = solved(kind), new_rows(kind)
    model = pickle.loads(pickle.dumps(reloaded(solution, tmp_path)))
    assert model.predict(rows) == solution.predict(rows)
    assert model.attack(rows, c=2) == solution.attack(rows, c=2)
    assert model.attack(rows) == solution.attack(rows)
    learner = solution.result["learner"]
    assert model.weights.tolist() == learner["weights"]
    assert (model.intercept, model.feature_names) == (
        learner["intercept"],
        learner["feature_names"],
    )
    model.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == (tmp_path / "model.json").read_bytes()


def test_a_loaded_model_reads_files_as_its_training_table_was_read(tmp_path):
    lines = [f"{4 + at % 7}.{at:03d},5;{at % 9}%;{'ab'[at % 2]};{at % 5}" for at in range(40)]
    (tmp_path / "train.csv").write_text("\n".join(["pay;rate;kind;y", *lines, "7.000,5;x;a;1"]))
    (tmp_path / "new.csv").write_text("kind;pay;rate\nb;5.200;x\na;6.100;3%\n")
    data = {"dataset": tmp_path / "train.csv", "label": "y"}
    solution = counterplay.fit({"data": data, "adversary": {"target": 0, "prior": GAMMA}})
    answer = reloaded(solution, tmp_path).predict(tmp_path / "new.csv")
    assert answer == solution.predict(tmp_path / "new.csv")
    assert answer["scores"] == solution.predict([[5200, None, "b"], [6100, 0.03, "a"]])["scores"]


def test_a_libsvm_model_keeps_its_indices(tmp_path):
    (tmp_path / "rows.svm").write_text("1 1:2 4:1\n0 2:1 3:3\n1 1:1 3:1\n0 2:2 4:5\n")
    data = {"dataset": tmp_path / "rows.svm"}
    solution = counterplay.fit({"data": data, "adversary": {"target": 0, "prior": GAMMA}})
    for rows in (tmp_path / "rows.svm", [{"x4": 2}]):
        assert reloaded(solution, tmp_path).predict(rows) == solution.predict(rows)


def test_the_file_holds_nothing_of_single_rows(tmp_path):
    sizes = []
    for rows in (30, 600):
        X, y = table(rows, 3)
        each = np.linspace(1, 2, rows) + 0.0123456
        prior = {"type": "finite", "atoms": [each, 2], "probabilities": [0.5, 0.5]}
        spec = {
            "data": {"X": X, "y": y},
            "adversary": {"target": each, "row_weights": each, "prior": prior},
            "solver": {"method": "pg_rbc", "max_iterations": 2},
        }
        solution = counterplay.fit(spec)
        assert solution._fitted.strategy is not None
        model = reloaded(solution, tmp_path)
        text = (tmp_path / "model.json").read_text()
        assert "1.0123456" not in text
        sizes.append(len(text))
    assert sizes[1] < sizes[0] + 40
    with pytest.raises(InvalidInput, match="a value for each training row"):
        model.attack(X[:2])
    given = {"target": 0, "row_weights": 1, "c": 1}
    assert model.attack(X[:2], **given) == solution.attack(X[:2], **given)


def test_estimators_save_with_the_means_that_fill_their_gaps(tmp_path):
    frame = people()
    numbers = frame[["income", "insured"]]
    regressor = GameRegressor(target=0).fit(numbers, frame["worth"])
    rows = pd.DataFrame({"income": [np.nan, 40], "insured": [1, 0]})
    scores = reloaded(regressor, tmp_path).predict(rows)["scores"]
    np.testing.assert_allclose(scores, regressor.predict(rows))
    mixed = frame[["income", "debt", "housing"]]
    classifier = GameClassifier(target="good").fit(mixed, frame["outcome"])
    answer = reloaded(classifier, tmp_path).predict(mixed)
    assert answer["labels"] == classifier.predict(mixed).tolist()
    np.testing.assert_allclose(answer["probabilities"], classifier.predict_proba(mixed)[:, 1])


def test_a_file_or_its_json_stands_for_a_live_model(tmp_path):
    solution = solved("flagged")
    loaded = reloaded(solution, tmp_path)
    for given in (loaded, tmp_path / "model.json", document_of("flagged")):
        assert written_out(given) == written_out(solution)
    request = {**SPECS["inline"](), "model": str(tmp_path / "model.json")}
    assert open_request(LiveSpec, request)[0].model.intercept == solution.intercept
    with pytest.raises(InvalidInput, match=r"^/model/weights: The model file is damaged"):
        written_out(document_of("flagged") | {"weights": "many"})


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (lambda text: text[: len(text) // 2], "damaged. This is not valid JSON"),
        (lambda text: b"", "no model file"),
        (lambda text: pickle.dumps(print), "no model file"),
        (lambda text: b'{"weights": [1]}', "no model file"),
        (lambda text: text.replace(b'"version": 1', b'"version": 2, "more": 1'), "newer release"),
        (lambda text: text.replace(b'"weights": [', b'"weights": [1,'), "/features: .* 12 weights"),
        (lambda text: text.replace(b'"weights": [', b'"weights": [NaN,'), "/weights/0: .*finite"),
        (lambda text: text.replace(b'"own",', b"", 1), "/features: .*encoding"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(content, complaint, tmp_path):
    solution, path = solved("flagged"), tmp_path / "model.json"
    solution.save(path)
    path.write_bytes(content(path.read_bytes()))
    with pytest.raises(InvalidInput, match=complaint.replace("12", str(len(solution.weights) + 1))):
        counterplay.load(path)


def _places(node, path=()):
    items = node.items() if isinstance(node, dict) else enumerate(node[:2])
    for key, value in items:
        yield (*path, key)
        if isinstance(value, dict | list):
            yield from _places(value, (*path, key))


@pytest.mark.parametrize("kind", ["valid moves", "words", "boxed", "sparse"])
def test_whatever_is_changed_the_model_works_or_says_what_is_wrong(kind):
    original, rng, rows = document_of(kind), random.Random(0), new_rows(kind)[:2]
    rows = records_of(rows) if isinstance(rows, pd.DataFrame) else rows
    values = [None, -1, 0, 3, 1e308, 2**60, "", "x", [], [0], ["x"], {}, True, False, "gone"]
    refused = 0
    places = list(_places(original))
    for *parents, last in places:
        for value in rng.sample(values, 2):
            node = document = copy.deepcopy(original)
            for step in parents:
                node = node[step]
            node[last] = value
            if value == "gone":
                del node[last]
            try:
                model = Model(from_document(document))
                assert len(model.predict(rows)["scores"]) == 2
                assert len(model.attack(rows, c=1)["scores_after"]) == 2
            except InvalidInput:
                refused += 1
    assert len(places) < refused < 2 * len(places)


def test_a_failed_save_leaves_the_old_file(tmp_path):
    path = tmp_path / "model.onnx"
    path.write_text("old")
    with pytest.raises(InvalidInput):
        solved("words").save(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
