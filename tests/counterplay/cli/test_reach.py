"""--reach, and the flags that go with it."""

import json

import pandas as pd
import pytest

from counterplay.cli import main
from tests.support.specs import ROOT

LOANS = [str(ROOT / "examples" / "loans.csv"), "--label", "outcome", "--target", "repaid"]
SCORES = [LOANS[0], "--label", "credit_score", "--target", "higher"]


def shown(capsys, *flags):
    assert main([*flags, "--show-spec"]) == 0
    return json.loads(capsys.readouterr().out)["adversary"]


@pytest.mark.parametrize("command", ["solve", "compare"])
def test_the_flags_set_the_adversary(command, capsys):
    assert shown(
        capsys, command, *SCORES, "--reach", "Mild", "--one-way", "late_payments=down"
    ) == {
        "loss": "linear",
        "target": "higher",
        "prior": {"type": "gamma", "shape": 2, "scale": 0.25},
        "prior_units": "reach",
        "share": 0.5,
        "moves": "valid",
        "one_way": {"late_payments": "down"},
    }
    free = shown(capsys, command, *LOANS, "--reach", "3", "--moves", "free")
    assert (free["loss"], free["moves"], free["prior"]["scale"]) == ("step", "free", 1.5)
    for flags in (["--prior-units", "reach"], ["--adversary-loss", "step"]):
        own = shown(capsys, command, *LOANS, "--prior", "point:2", *flags)
        assert (own["loss"], own["prior_units"], own["prior"]["value"]) == ("step", "reach", 2)


def test_a_reach_amends_a_spec(capsys):
    spam = str(ROOT / "examples" / "spam.json")
    adversary = shown(capsys, "solve", spam, "--reach", "1", "--loss", "logistic")
    assert (adversary["loss"], adversary["immutable"]) == ("step", ["known_sender"])


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ([*LOANS, "--reach", "1", "--prior", "gamma:1,1"], "remove --prior"),
        ([*LOANS, "--reach", "1", "--adversary-loss", "logistic"], "Remove --adversary-loss"),
        ([*LOANS, "--reach", "1", "--method", "path"], "--method"),
        ([*LOANS, "--moves", "valid"], "Give a reach"),
        ([*LOANS, "--form", "records"], "give --transform"),
        (SCORES, "Give a reach"),
    ],
)
def test_flags_that_disagree_are_refused(flags, said, capsys):
    assert main(["solve", *flags]) == 2
    assert said in capsys.readouterr().err


def test_the_summary_leads_with_cheating_and_asks_for_a_reach_until_it_has_one(capsys, tmp_path):
    assert main(["solve", *LOANS]) == 0
    assert "You did not say" in capsys.readouterr().out
    assert main(["solve", *LOANS, "--reach", "1", "--transform", str(tmp_path / "moved.csv")]) == 0
    summary = capsys.readouterr().out
    assert "You did not say" not in summary
    assert summary.index("Undeserving rows that pass") < summary.index("Training error")
    given, moved = pd.read_csv(LOANS[0]), pd.read_csv(tmp_path / "moved.csv")
    assert moved["application"].equals(given["application"])
    assert set(moved["housing"]) == set(given["housing"])
    assert 0 < (moved["stated_income"] > given["stated_income"]).mean() < 0.5
