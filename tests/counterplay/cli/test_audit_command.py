import json

import pytest

import counterplay
from counterplay.cli import main
from tests.support.applicants import applicants, audit_request

WEIGHTS = {"income": 0.1, "debt": -0.2, "insured": 1, "checked": 0}
MODEL = {"weights": WEIGHTS | {"housing=own": 1}, "otherwise": {"housing": 0}, "intercept": -2}
FLAGS = ["audit", "rows.csv", "--label", "outcome", "--drop", "worth", "--immutable", "checked"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    applicants().to_csv("rows.csv", index=False)
    (tmp_path / "live.json").write_text(json.dumps(MODEL))
    (tmp_path / "short.json").write_text(json.dumps(MODEL | {"weights": {"income": 1}}))


def test_a_summary_and_a_figure(capsys, tmp_path):
    assert main([*FLAGS, "--target", "good", "--figure", "audit.svg"]) == 0
    printed = capsys.readouterr().out
    for words in ("A typical cheat needs", "overwhelming", "income", "Simple remedy", "The game"):
        assert words in printed
    assert "Warning: A prior" not in printed
    assert "Worth verifying" in (tmp_path / "audit.svg").read_text()


def test_the_users_model_gives_the_librarys_result_here_and_on_a_server(capsys, server):
    expected = counterplay.audit(audit_request(model=MODEL, reach=3))
    for where in ([], ["--server", server.url]):
        flags = ["--target", "good", "--model", "live.json", "--reach", "determined", "--json"]
        assert main([*FLAGS, *flags, *where]) == 0
        result = json.loads(capsys.readouterr().out)
        assert (result["model"], result["reach"]) == ("given", 3)
        assert result["curve"] == [pytest.approx(each) for each in expected["curve"]]


def test_a_reach_replaces_the_prior_of_a_request_and_nothing_else(capsys, tmp_path):
    adversary = {"target": "lower", "moves": "free", "prior": {"type": "point", "value": 9}}
    data = {"dataset": "rows.csv", "label": "worth", "drop": ["outcome"]}
    (tmp_path / "ask.json").write_text(json.dumps({"data": data, "adversary": adversary}))
    assert main(["audit", "ask.json", "--reach", "2", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["adversary"], result["moves"], result["reach"]) == ("linear", "free", 2)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "--target: Is missing. Say what rows want: a label such as ham, or else higher"),
        (
            ["--target", "good", "--model", "short.json"],
            '--model weights: Has no weight for "debt"',
        ),
        (["--target", "good", "--figure", "audit.pdf"], "--figure: The name must end in"),
    ],
)
def test_bad_input_names_its_flag(capsys, flags, words):
    assert main([*FLAGS, *flags]) == 2
    assert words in capsys.readouterr().err
