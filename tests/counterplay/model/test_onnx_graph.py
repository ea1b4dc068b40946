import numpy as np
import onnx
import onnxruntime
import pandas as pd
import pytest

import counterplay
from tests.support.models import GAMMA, OF_TABLES, new_rows, solved


def run(model, rows, folder):
    """The graph's outputs by name."""
    model.save(folder / "model.onnx")
    onnx.checker.check_model(folder / "model.onnx", full_check=True)
    session = onnxruntime.InferenceSession(folder / "model.onnx")
    feed = {"X": rows}
    if isinstance(rows, pd.DataFrame):
        feed = {
            each.name: rows[[each.name]].astype(object).fillna("").to_numpy()
            if each.type == "tensor(string)"
            else rows[[each.name]].to_numpy(float)
            for each in session.get_inputs()
        }
    names = [each.name for each in session.get_outputs()]
    return dict(zip(names, session.run(None, feed), strict=True))


@pytest.mark.parametrize("kind", sorted(set(OF_TABLES) - {"words"}))
def test_the_graph_takes_the_tables_columns_and_agrees(kind, tmp_path):
    rows = new_rows(kind)
    rows.loc[:7, "housing"] = ["tent", "villa", None, "RENT", "?", "Castle", "Own", "n/a"]
    rows.loc[:3, "plan"] = ["gold plan", "NA", None, "null"]
    rows.loc[8:9, "income"] = [np.nan, np.inf]
    assert rows["debt"].isna().any() and (rows["checked"] == -999).any()
    expected, outputs = solved(kind).predict(rows), run(solved(kind), rows, tmp_path)
    assert set(outputs) == {name for name in expected if expected[name] and name != "warnings"}
    np.testing.assert_allclose(outputs["scores"], expected["scores"], rtol=1e-12, atol=1e-12)
    if "labels" in outputs:
        assert outputs["labels"].tolist() == expected["labels"]
        np.testing.assert_allclose(outputs["probabilities"], expected["probabilities"], rtol=1e-9)


def test_unnamed_columns_are_one_matrix_and_a_refused_gap_scores_nan(tmp_path):
    rows = new_rows("inline")
    expected = solved("inline").predict(rows)["scores"]
    rows[0, 1] = np.nan
    scores = run(solved("inline"), rows, tmp_path)["scores"]
    np.testing.assert_allclose(scores, [np.nan, *expected[1:]], rtol=1e-12)


def test_any_name_stays_a_columns_name(tmp_path):
    names = ["scores", "constant_5", "größe (m²)/:0", "<b>'; --", "X"]
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 5)), columns=names)
    frame["X"] = np.where(frame["X"] > 0, "Köln", "東京")
    data = {"dataset": frame.assign(y=(frame["scores"] > 0) * 1), "label": "y"}
    model = counterplay.fit({"data": data, "adversary": {"target": 0, "prior": GAMMA}})
    outputs, expected = run(model, frame, tmp_path), model.predict(frame)
    np.testing.assert_allclose(outputs["scores_"], expected["scores"], atol=1e-12)
    assert outputs["labels"].tolist() == expected["labels"]


def test_words_are_refused_by_name(tmp_path):
    with pytest.raises(counterplay.InvalidInput, match='words of "note"'):
        solved("words").save(tmp_path / "model.onnx")
