import io
import json
import shutil
from argparse import ArgumentTypeError

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import counterplay
from counterplay.cli import main
from counterplay.specs import notation
from tests.support.specs import EXAMPLES, FINITE, GAMMA, tiny_spec

LOANS = [EXAMPLES / "loans.csv", "--label", "outcome", "--target", "repaid"]


@pytest.fixture
def run(capsys):
    def run(*arguments, code=0):
        assert main(["solve", *map(str, arguments)]) == code, capsys.readouterr().err
        out, err = capsys.readouterr()
        return out + err if code else out

    return run


@pytest.mark.parametrize(
    ("read", "text", "value"),
    [
        (notation.prior, "gamma:1,1", GAMMA),
        (notation.prior, "Gamma(scale=1, shape=1)", GAMMA),
        (notation.prior, json.dumps(GAMMA), GAMMA),
        (notation.prior, "2", {"type": "point", "value": 2}),
        (notation.prior, "finite:0.5=0.75,3=0.25", FINITE),
        (notation.prior, "finite:0.5,3", FINITE | {"probabilities": [0.5, 0.5]}),
        (notation.target, "-1", -1),
        (notation.target, "<=50K", "<=50K"),
        (notation.target, "nan", "nan"),
        (notation.target, "shift=-3,min=0", {"shift": -3, "min": 0}),
        (notation.target, "column=asked", {"column": "asked"}),
        (notation.row_value, "<=50K=1,>50K=0", {"by_label": {"<=50K": 1, ">50K": 0}}),
        (notation.feature_value, "town=north=2, age=3", {"town=north": 2, "age": 3}),
        (notation.names, '["a,b", "c"]', ["a,b", "c"]),
    ],
)
def test_notation(read, text, value):
    assert read(text) == value


@pytest.mark.parametrize("text", ["gamma", "gamma:1", "gamma:1,x", "beta:1,1", "{", "point:inf"])
def test_a_bad_prior_is_refused(text):
    with pytest.raises(ArgumentTypeError):
        notation.prior(text)


def test_the_summary_has_the_figures_of_the_result(run):
    result, summary = json.loads(run(*LOANS, "--json")), run(*LOANS)
    assert (result["method"], result["learner"]["loss"]) == ("leader", "logistic")
    for name in ("clean", "attacked", "ordinary_clean", "ordinary_attacked"):
        assert f"{result['training_error'][name]:.1%}" in summary
    for words in ("Nash gap", "Largest weights", "Most manipulated", "stated_income", "Warning"):
        assert words in summary


def test_the_spec_that_is_shown_solves_to_the_same_weights(run, tmp_path):
    flags = [*LOANS, "--loss", "squared", "--immutable", "housing,4", "--lower", "0"]
    spec = json.loads(shown := run(*flags, "--show-spec"))
    assert spec["adversary"]["immutable"] == ["housing", "late_payments"]
    assert spec["adversary"]["constraint"] == {"type": "box", "lower": 0}
    (tmp_path / "spec.json").write_text(shown)
    direct, from_file = run(*flags, "--json"), run(tmp_path / "spec.json", "--json")
    assert json.loads(direct)["learner"] == json.loads(from_file)["learner"]


def test_a_spec_keeps_its_own_defaults_and_flags_amend_it(run, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(json.dumps(tiny_spec()).encode())))
    expected = counterplay.solve(tiny_spec(learner={"l2": 5}))
    assert json.loads(run("-", "--l2", 5, "--json"))["learner"] == expected["learner"]


def test_a_server_gives_what_this_process_gives(run, server, tmp_path):
    for name, where in (("here", []), ("there", ["--server", server.url])):
        scores = ["--predict", EXAMPLES / "applicants.csv", tmp_path / f"{name}.csv"]
        run(*LOANS, *where, *scores, "--transform", tmp_path / f"{name}.npy")
    assert_allclose(np.load(tmp_path / "there.npy"), np.load(tmp_path / "here.npy"), atol=1e-6)
    scores = pd.read_csv(tmp_path / "here.csv")
    assert (list(scores), len(scores)) == (["score", "label", "probability"], 5)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "there.csv"), scores)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (LOANS[:3], "--target: Is missing"),
        ([*LOANS, "--label", "outcom"], "--label: No column is named 'outcom'. Did you mean"),
        ([*LOANS, "--prior", "gamma:0,1"], "--prior shape: Must be a number above 0"),
        ([*LOANS, "--immutable", "age"], "--immutable: No column"),
        ([*LOANS, "--budget", 1, "--lower", 0], "not both"),
        ([*LOANS, "--transform", "nowhere/out.csv"], "existing folder"),
        (["nowhere.csv", "--target", 0], "no readable file"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_flag(run, arguments, words):
    assert words in run(*arguments, code=2)


def test_an_output_never_replaces_the_table(run, tmp_path):
    table = shutil.copy(LOANS[0], tmp_path)
    assert "overwrite" in run(table, *LOANS[1:], "--transform", table, code=2)
    (spec := tmp_path / "spec.json").write_text(run(table, *LOANS[1:], "--show-spec"))
    assert "overwrite" in run(spec, "--transform", table, code=2)


def test_other_exit_codes(run, tmp_path):
    cut_short = ["--method", "prg_ie", "--max-iterations", 2, "--option", "step=0.001"]
    assert "Not converged" in run(EXAMPLES / "spam.json", *cut_short, code=3)
    assert "Baseline" in run(EXAMPLES / "spam.json", "--method", "ridge")
    (tmp_path / "huge.json").write_text(json.dumps(tiny_spec(data={"X": [[1e300, 1]] * 4})))
    assert "error" in run(tmp_path / "huge.json", code=1)


def test_names_are_neither_markup_nor_terminal_commands(run, tmp_path):
    spec = tiny_spec(data={"feature_names": ["[/bold]:smile:", "\x1b[2Jcaps"]})
    (tmp_path / "spec.json").write_text(json.dumps(spec))
    summary = run(tmp_path / "spec.json")
    assert "[/bold]:smile:" in summary
    assert "\x1b" not in summary


def test_values_may_begin_with_a_minus(run):
    flags = ["--target", "-1e3", "--drop", "-2,-3", "--adversary-weights", "-1=0,1=1"]
    spec = json.loads(run(*LOANS[:3], *flags, "--show-spec"))
    assert (spec["adversary"]["target"], spec["data"]["drop"]) == (-1000, ["-2", "-3"])
    assert spec["adversary"]["row_weights"] == {"by_label": {"-1": 0, "1": 1}}


def test_csv_is_not_written_under_the_name_of_another_format(run, tmp_path):
    assert ".csv or .npy" in run(*LOANS, "--transform", tmp_path / "moved.xlsx", code=2)


def test_a_sparse_table_gives_the_scores_of_the_dense_one(run, tmp_path):
    files = {
        "rows.svm": "1 1:2 3:1\n-1 2:1\n1 1:1\n-1 2:3 3:1\n-1 1:1 2:1\n",
        "rows.csv": "label,x1,x2,x3\n1,2,0,1\n-1,0,1,0\n1,1,0,0\n-1,0,3,1\n-1,1,1,0\n",
    }
    scores = []
    for name, text in files.items():
        (path := tmp_path / name).write_text(text)
        run(path, "--label", "label", "--target", "-1", "--predict", path, tmp_path / "out.csv")
        scores.append(pd.read_csv(tmp_path / "out.csv"))
    assert_allclose(*scores, rtol=1e-6)
