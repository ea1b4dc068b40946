import copy
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import counterplay
from tests.support.specs import EXAMPLES, GAMMA, codes, random_rows, random_spec, refusal, tiny_spec

X, Y = random_rows()


def weights(spec):
    return counterplay.solve(spec)["learner"]["weights"]


def test_the_public_names_are_these():
    assert set(counterplay.__all__) == {
        *(
            "solve",
            "fit",
            "compare",
            "Solution",
            "practical_spec",
            "read_table",
            "Client",
            "GameRegressor",
            "GameClassifier",
        ),
        *(
            "CounterplayError",
            "CounterplayWarning",
            "InvalidInput",
            "SolveFailed",
            "LimitExceeded",
            "NotFound",
        ),
        *("Conflict", "Forbidden", "QueueFull", "Unauthorized", "Unavailable"),
        *("JobCancelled", "WaitTimeout"),
        *("audit", "calibrate", "load", "Model"),
    }
    assert all(callable(getattr(counterplay, name)) for name in counterplay.__all__)


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        ("import counterplay.cli; counterplay.cli.build_parser()", {"numpy", "pydantic", "rich"}),
        (f"import counterplay; counterplay.solve({tiny_spec()})", {"torch", "pandas", "fastapi"}),
    ],
)
def test_only_what_is_needed_is_imported(code, heavy):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    modules = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "counterplay" in modules
    assert not heavy & set(modules)


@pytest.mark.parametrize(
    "wrap",
    [np.ndarray.tolist, np.asfortranarray, sparse.csr_matrix, sparse.coo_array, pd.DataFrame],
)
def test_every_kind_of_matrix_gives_the_same_weights(wrap):
    spec = random_spec(data={"X": wrap(X), "y": pd.Series(Y)})
    assert_allclose(weights(spec), weights(random_spec()), rtol=1e-7)


def test_the_spec_and_its_arrays_are_not_written_to():
    spec = random_spec(standardize=True, learner={"intercept": True})
    spec["data"]["X"].flags.writeable = spec["data"]["y"].flags.writeable = False
    adversary = copy.deepcopy(spec["adversary"])
    assert counterplay.solve(spec)["converged"]
    assert spec["adversary"] == adversary


def test_numpy_scalars_and_tuples_stand_for_numbers_and_lists():
    adversary = {
        "immutable": (0,),
        "prior": GAMMA | {"shape": np.int64(1)},
        "target": np.float32(0),
    }
    spec = tiny_spec(learner={"l2": np.float32(1)}, adversary=adversary, standardize=np.False_)
    assert weights(spec) == weights(tiny_spec(adversary={"immutable": [0]}))


def test_a_whole_number_may_be_written_as_a_float():
    spec = tiny_spec(adversary={"immutable": [1.0], "target": np.array(0)}, solver={"seed": 1e3})
    assert weights(spec) == weights(tiny_spec(adversary={"immutable": [1]}))


def test_a_series_of_costs_is_read_by_name():
    by_name = tiny_spec(adversary={"feature_costs": pd.Series({"caps": 9, "links": 2})})
    assert weights(by_name) == weights(tiny_spec(adversary={"feature_costs": pd.Series([2, 9])}))


def test_a_frame_gives_its_names():
    spec = random_spec(
        data={"X": pd.DataFrame(X, columns=list("abc"))}, adversary={"immutable": ["b"]}
    )
    result = counterplay.solve(spec)
    assert result["learner"]["feature_names"] == list("abc")
    assert result["adversary"]["mean_shift"][1] == 0


def test_a_file_a_frame_and_a_frame_with_labels_apart_agree():
    frame = pd.read_csv(EXAMPLES / "loans.csv")
    results = [
        counterplay.solve(counterplay.practical_spec(data, "repaid"))
        for data in (
            {"dataset": EXAMPLES / "loans.csv", "label": "outcome"},
            {"dataset": frame, "label": "outcome"},
            {"X": frame.drop(columns="outcome"), "y": frame["outcome"]},
        )
    ]
    for result in results:
        assert codes(result) == ["column_left_out", "missing_values", "fractional_categories"]
        assert result["learner"]["feature_names"] == results[0]["learner"]["feature_names"]
        assert_allclose(result["learner"]["weights"], results[0]["learner"]["weights"], rtol=1e-6)


@pytest.mark.parametrize(
    ("spec", "pointer"),
    [
        (None, ""),
        (
            tiny_spec() | {"data": {"X": pd.DataFrame({"a": ["x", "y"]}), "y": [[1], 2]}},
            "/data/y/0",
        ),
        (counterplay.practical_spec(tiny_spec()["data"], 0, changes={"solver": "path"}), "/solver"),
        ({"data": 3, "adversary": tiny_spec()["adversary"]}, "/data"),
        (tiny_spec() | {"data": {"dataset": "nowhere.csv", "label": 0}}, "/data/dataset"),
        (tiny_spec() | {"data": {"X": pd.DataFrame({"a": ["x", "y"]})}}, "/data/y"),
        (tiny_spec() | {"data": {"X": pd.DataFrame({"a": ["x", "y"]}), "y": [1]}}, "/data/y"),
    ],
)
def test_bad_input_is_pointed_at(spec, pointer):
    assert refusal(counterplay.solve, spec)[0] == pointer


def test_how_a_file_was_read_is_reported_once(tmp_path):
    (path := tmp_path / "rows.csv").write_text("town,y\nOslo,1\nOSLO,2\nRome,4\nOslo,3\n")
    result = counterplay.solve(tiny_spec() | {"data": {"dataset": path, "label": "y"}})
    assert codes(result).count("spellings_merged") == 1


def test_a_named_method_brings_its_own_concept_to_the_practical_set_up():
    data = {"X": X, "y": Y}
    assert counterplay.solve(counterplay.practical_spec(data, 0))["method"] == "leader"
    spec = counterplay.practical_spec(data, 0, changes={"solver": {"method": "path"}})
    assert counterplay.solve(spec)["equilibrium"] == "bayes_nash"


@pytest.mark.parametrize("as_dataset", [False, True])
def test_true_and_false_name_boolean_labels(as_dataset):
    def game(y, target, positive):
        frame = pd.DataFrame(X).add_prefix("x").assign(y=y)
        data = {"dataset": frame, "label": "y"} if as_dataset else {"X": X, "y": y}
        return counterplay.practical_spec({**data, "positive": positive}, target, classify=True)

    assert_allclose(weights(game(Y > 0, False, np.True_)), weights(game(1 * (Y > 0), 0, 1)))


def test_inline_labels_in_other_letter_case_are_one_label():
    clean, mixed = ["ham", "spam", "ham", "spam"], ["ham", "Spam", "HAM", "spam "]
    assert weights(tiny_spec(data={"y": mixed})) == weights(tiny_spec(data={"y": clean}))


def test_records_for_a_libsvm_model_leave_out_zeros(tmp_path):
    (path := tmp_path / "rows").write_text("1 1:2 3:1\n0 2:1\n1 1:1\n0 2:3 3:1\n")
    solution = counterplay.fit(counterplay.practical_spec({"dataset": path}, {"shift": 1}))
    records = [{"x3": 2, "x1": 1, "label": 1}, {"x2": 5, "x9": 1, "label": 0}, {"label": 0}]
    moved, dense = solution.attack(records), [[1, 0, 2], [0, 5, 0], [0, 0, 0]]
    assert_allclose(moved["rows"], solution.attack(dense, y=[1, 0, 0])["rows"])
    assert [warning["code"] for warning in moved["warnings"]] == ["unknown_features"]
    assert solution.predict({})["scores"] == [solution.result["learner"]["intercept"]]
    with pytest.raises(counterplay.InvalidInput, match="/records/0/x1"):
        solution.predict([{"x1": "one"}])
    with pytest.raises(counterplay.InvalidInput, match="none of the model's features"):
        solution.predict([{"age": 1}])
