"""Comparisons on test rows that were really gamed."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.linear_model import LogisticRegression, Ridge

import counterplay
from counterplay.cli import main
from counterplay.comparison import compare
from tests.support.specs import codes, random_rows, random_spec, refusal

X, Y = random_rows(60)
GAMED, TRUE = random_rows(30, seed=1)
GAMED = GAMED + np.array([1, 0, 0])
EXPECTED = np.sqrt(np.mean((Ridge(1, fit_intercept=False).fit(X, Y).predict(GAMED) - TRUE) ** 2))
HONEST = pd.DataFrame(X, columns=list("abc")).assign(y=Y)
SEEN = pd.DataFrame(GAMED, columns=list("abc")).assign(y=TRUE)[["y", "c", "a", "b"]]
INLINE, FRAME = {"X": X, "y": Y}, {"dataset": HONEST, "label": "y"}


def request(data, test, **fields):
    return random_spec() | {"data": data, "test": test, "methods": ["ridge"]} | fields


@pytest.mark.parametrize(
    ("data", "test"),
    [
        (INLINE, {"X": GAMED, "y": TRUE}),
        (INLINE, {"X": sparse.csr_array(GAMED), "y": TRUE}),
        (FRAME, {"X": GAMED, "y": TRUE}),
        (FRAME, SEEN),
        (FRAME, {"X": SEEN.drop(columns="y"), "y": SEEN.y}),
        (FRAME, {"dataset": SEEN.rename(columns={"y": "truth"}), "label": "truth"}),
        (INLINE | {"feature_names": list("abc")}, {"dataset": SEEN, "label": "y"}),
        (INLINE, {"X": np.tile(GAMED, (1200, 1)), "y": np.tile(TRUE, 1200)}),
    ],
)
def test_all_rows_train_and_the_gamed_ones_are_scored_as_they_are(data, test, server):
    with counterplay.Client(server.url) as client:
        for result in (compare(request(data, test)), client.compare(request(data, test))):
            assert (result["attack"], result["splits"], result["train_size"]) == ("observed", 1, 60)
            assert_allclose(result["rows"][0]["rmse"], EXPECTED)
            assert result["rows"][0]["clean_rmse"] is None
        assert client.figure(result).startswith(b"<?xml")


def test_standard_errors_are_paired_over_the_gamed_rows_and_splits_give_clean_figures():
    names = np.array(["no", "yes"])
    truth = names[1 * (TRUE > 0)]
    seen = SEEN.assign(y=[None, *truth[1:]])
    spec = request(FRAME | {"dataset": HONEST.assign(y=names[1 * (Y > 0)])}, seen)
    spec["learner"], spec["adversary"]["target"] = {"loss": "logistic", "intercept": True}, "yes"
    spec["methods"] = ["ridge", {"method": "ridge", "label": "stiff", "l2": 1000}]
    wrong = [
        1.0 * (LogisticRegression(C=0.5 / l2).fit(X, Y > 0).predict(GAMED) != (TRUE > 0))[1:]
        for l2 in (1, 1000)
    ]
    result = compare(spec)
    stiff, saved = result["rows"][1], wrong[0] - wrong[1]
    assert_allclose([stiff["gain"], stiff["gain_se"]], [saved.mean(), stats.sem(saved)])
    assert_allclose(stiff["error_rate_se"], stats.sem(wrong[1]))
    assert result["test_size"] == 29 and "test_rows_skipped" in codes(result)
    result = compare(spec | {"splits": 3})
    assert (result["train_size"], result["test_size"]) == (42, 29)
    assert result["rows"][0]["clean_error_rate"] < 0.3


@pytest.mark.parametrize(
    ("test", "fields", "pointer", "words"),
    [
        ({"X": GAMED}, {}, "/test/y", "true label"),
        ({"X": GAMED, "y": Y}, {}, "/test/y", "30 rows"),
        ({"X": GAMED[:, :2], "y": TRUE}, {}, "/test/X", "columns"),
        (SEEN.drop(columns="a"), {}, "/test/dataset", "'a'"),
        (SEEN.drop(columns="y"), {}, "/test/label", "lack"),
        (SEEN.assign(y="high"), {}, "/test/dataset", "row 1"),
        ({"dataset": "nowhere.csv"}, {}, "/test/dataset", "no readable file"),
        (SEEN, {"true_share": 1}, "/true_share", "simulated"),
        (SEEN, {"sweep": {"parameter": "true_share", "values": [1]}}, "/sweep/parameter", "test"),
    ],
)
def test_bad_gamed_rows_are_refused_with_their_field(test, fields, pointer, words):
    found, detail = refusal(compare, request(FRAME, test, **fields))
    assert found == pointer and words in detail


def test_a_service_keeps_one_keys_tables_from_another(start_server):
    keys = "a" * 32, "b" * 32
    url = start_server(api_keys=",".join(keys), workers=1).url
    with counterplay.Client(url, keys[0]) as mine, counterplay.Client(url, keys[1]) as theirs:
        spec = request(FRAME, {"dataset": mine.upload(SEEN)["id"]})
        assert refusal(theirs.compare, spec)[0] == "/test/dataset"
        assert refusal(mine.compare, request(FRAME, SEEN.drop(columns="a")))[0] == "/test/dataset"
        assert list(mine.jobs()) == []
        assert_allclose(mine.compare(spec)["rows"][0]["rmse"], EXPECTED)


def test_the_command_line_takes_the_file_by_flag_or_from_a_spec(tmp_path, capsys, server):
    HONEST.to_csv(tmp_path / "honest.csv", index=False)
    SEEN.to_csv(tmp_path / "seen.csv", index=False)
    spec = request({"dataset": "honest.csv", "label": "y"}, {"dataset": "seen.csv"})
    (tmp_path / "with.json").write_text(json.dumps(spec))
    (tmp_path / "without.json").write_text(json.dumps(spec | {"test": None}))
    by_flag = [str(tmp_path / "without.json"), "--test", str(tmp_path / "seen.csv")]
    for flags in ([str(tmp_path / "with.json")], by_flag, [*by_flag, "--server", server.url]):
        assert main(["compare", *flags]) == 0
        printed = capsys.readouterr().out
        assert f"{EXPECTED:.3g} ±" in printed and "really gamed" in printed
    assert main(["compare", *by_flag, "--csv", by_flag[-1]]) == 2
    assert "overwrite" in capsys.readouterr().err
