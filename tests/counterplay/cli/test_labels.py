import json

import numpy as np
import pandas as pd
import pytest

from counterplay.cli import main
from counterplay.summaries.solution import print_solution
from counterplay.summaries.text import plain_console
from tests.support.specs import random_rows


@pytest.fixture
def solve(tmp_path, capsys):
    X, y = random_rows(120)
    level = np.digitize(y + np.sin(np.arange(120)), np.quantile(y, [0.3, 0.6]))
    frame = pd.DataFrame(X, columns=list("abc"))
    frame.assign(kind=np.array(["fraud", "abuse", "fine"])[level]).to_csv(
        tmp_path / "t.csv", index=False
    )

    def solve(*flags, code=0):
        command = ["solve", str(tmp_path / "t.csv"), "--label", "kind", "--target", "fine"]
        assert main([*command, *flags]) == code
        return "".join(capsys.readouterr())

    return solve


@pytest.mark.parametrize("positive", ["fraud,abuse", '["abuse", "fraud"]'])
def test_a_list_of_labels_makes_a_classifier(solve, positive):
    result = json.loads(solve("--positive", positive, "--json"))
    assert result["learner"]["loss"] == "logistic"
    assert result["labels"]["positive_labels"] == ["abuse", "fraud"]


def test_the_refusal_names_the_flag(solve):
    assert "--positive" in solve(code=2)


def test_attackers_are_the_rows_with_those_labels(solve):
    def weights(*flags):
        return json.loads(solve("--positive", "fine", "--json", *flags))["learner"]["weights"]

    only_fraud = weights("--attackers", "fraud")
    assert only_fraud == weights("--adversary-weights", "fraud=1,abuse=0,fine=0")
    assert only_fraud != weights("--attackers", "fraud,abuse") == weights("--attackers", "not fine")
    assert "--attackers fruad" in solve("--positive", "fine", "--attackers", "fruad", code=2)
    assert "not both" in solve("--attackers", "fraud", "--adversary-weights", "1", code=2)


def test_the_summary_gives_each_class_its_figures(solve, capsys, tmp_path):
    result = json.loads(solve("--positive", "fine", "--json"))
    figures, lines = result["classification"], solve("--positive", "fine").splitlines()
    rate = (pd.read_csv(tmp_path / "t.csv")["kind"] == "fine").mean()
    assert f"Base rate {rate:.1%}: the error of always saying not fine." in lines
    rows = {"Error on fine": "positive_error", "Error on not fine": "negative_error", "AUC": "auc"}
    for title, name in rows.items():
        (line,) = (line for line in lines if line.startswith(title))
        style = ".3f" if name == "auc" else ".1%"
        assert line.split()[-4:] == [f"{value:{style}}" for value in figures[name].values()]

    del result["classification"]  # as release 1 stored it
    print_solution(result, plain_console())
    summary = capsys.readouterr().out
    assert "Training error rate" in summary
    assert "AUC" not in summary


def test_a_service_gives_the_same_answer(solve, server, tmp_path):
    flags = ["--positive", "fraud,abuse", "--attackers", "fraud", "--json"]
    flags += ["--predict", str(tmp_path / "t.csv"), str(tmp_path / "out.csv")]
    local, remote = (json.loads(solve(*flags, *more)) for more in ([], ["--server", server.url]))
    assert remote["labels"] == local["labels"]
    assert remote["classification"]["auc"] == pytest.approx(local["classification"]["auc"])
    assert set(pd.read_csv(tmp_path / "out.csv")["label"]) == {"fine", "abuse or fraud"}
