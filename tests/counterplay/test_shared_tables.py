"""Real tables, from upload to equilibrium to prediction, with the practical set-up."""

import numpy as np
import pytest

import counterplay
from counterplay.local import open_table
from tests.support.specs import ROOT

DATA = ROOT.parent / "shared" / "data"
# The file, its label, whether that is a class, and what a row would like to be given.
TABLES = [
    ("spambase.data", -1, True, 0),
    ("winequality-red.csv", "quality", False, {"min": 6}),
    ("insurance.csv", "charges", False, 0),
    ("german.data", -1, True, 1),
    ("crx.data", -1, True, "+"),
    ("phishing.arff", "Result", True, 1),
    ("heart_scale", 0, True, -1),
    ("auto-mpg.data", 0, False, {"shift": 5}),
    ("Real estate valuation data set.xlsx", -1, False, {"shift": 10}),
]


@pytest.mark.skipif(not DATA.is_dir(), reason="the real tables are not here")
@pytest.mark.parametrize(("name", "label", "classify", "target"), TABLES, ids=lambda x: str(x)[:12])
def test_the_model_stays_sensible_on_unmoved_rows(server, name, label, classify, target):
    with counterplay.Client(server.url) as client:
        dataset = client.upload(DATA / name)["id"]
        data = {"dataset": dataset, "label": label}
        result = client.solve(counterplay.practical_spec(data, target, classify=classify))
        prediction = client.predict(result, dataset)
    assert result["converged"]
    pitfalls = {"label_leak", "missing_code", "gaps_predict_label", "rare_categories"}
    assert not pitfalls & {warning["code"] for warning in result["warnings"]}

    table, _ = open_table(DATA / name, "")
    truth = np.array(table.column(table.find(label, "")).tolist())
    if classify:
        error = np.mean(np.array(prediction["labels"]) != truth)
        guessing = 1 - np.unique(truth, return_counts=True)[1].max() / len(truth)
    else:
        error, guessing = np.sqrt(np.mean((prediction["scores"] - truth) ** 2)), truth.std()
    reported = result["training_error"]
    assert error == pytest.approx(reported["clean"])
    # It keeps at least half of what the ordinary fit gains over a constant guess.
    assert error < (guessing + reported["ordinary_clean"]) / 2
