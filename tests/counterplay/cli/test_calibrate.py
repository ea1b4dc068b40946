import json
from pathlib import Path

import pytest

from counterplay.cli import main
from tests.support.traffic import INTERCEPT, NUMBERS, gamed, honest, labelled

TABLE = ["honest.csv", "--label", "y", "--target", "good"]
FLAGS = [*TABLE, "--model", "live.json", "--observed", "later.csv"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    true = honest(500).assign(id=range(500))
    labelled(honest(500, 7)).to_csv("honest.csv", index=False)
    gamed(true).to_csv("later.csv", index=False, sep=";")
    true[::3].to_csv("audits.csv", index=False)
    Path("live.json").write_text(json.dumps({"weights": NUMBERS, "intercept": INTERCEPT}))

    def run(*arguments, code=0, command="calibrate"):
        assert main([command, *arguments]) == code, capsys.readouterr().err
        out, err = capsys.readouterr()
        return err if code else out

    return run


def test_from_files_to_a_solved_spec(run):
    audits = ["--verified", "audits.csv", "--key", "id"]
    printed = run(*FLAGS, *audits, "--save-spec", "learnt.json", "--figure", "scores.svg")
    assert printed.startswith("The model is being gamed") and "fixed: age." in printed
    assert "Cost of faking" in Path("scores.svg").read_text()
    assert json.loads(Path("learnt.json").read_text())["adversary"]["share"] != 0.5
    errors = json.loads(run("learnt.json", "--json", command="solve"))["training_error"]
    assert errors["attacked"] < 0.8 * errors["ordinary_attacked"]


def test_a_request_in_a_file_is_amended_by_flags(run, monkeypatch):
    known = ["--share", "0.5", "--adversary-loss", "step", "--moves", "free", "--json"]
    expected = json.loads(run(*FLAGS, *known))["adversary"]
    request = {
        "data": {"dataset": "honest.csv", "label": "y"},
        "learner": {"loss": "logistic", "intercept": True},
        "adversary": {"target": "good"},
        "standardize": True,
        "model": json.loads(Path("live.json").read_text()),
        "observed": {"dataset": "later.csv"},
    }
    Path("request.json").write_text(json.dumps(request))
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert json.loads(run("../request.json", *known))["adversary"] == expected
    assert expected["share"] == 0.5


def test_a_solves_output_and_its_job_are_the_same_model(run, server):
    remote = ["--server", server.url]
    solved = run(*TABLE, "--positive", "bad", "--json", *remote, command="solve")
    Path("solved.json").write_text(solved)
    flags = [*TABLE, "--observed", "later.csv", "--json", "--model"]
    local = json.loads(run(*flags, "solved.json"))
    served = json.loads(run(*flags, json.loads(solved)["job_id"], *remote))
    assert local["gaming"]["detected"] and local["adversary"] == served["adversary"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (FLAGS[:-2], "--observed: Is missing"),
        ([*TABLE, "--observed", "later.csv"], "--model: Is missing"),
        ([*FLAGS, "--model", "later.csv"], "--model: This is not valid JSON"),
        ([*FLAGS, "--drop", "age"], "--model weights/age: The data has no feature"),
        ([*FLAGS, "--observed", "absent.csv"], "--observed: There is no readable file"),
        ([*FLAGS, "--verified", "audits.csv"], "joins them with --key"),
        ([*FLAGS, "--save-spec", "live.json"], "--save-spec: This would overwrite"),
        ([*FLAGS, "--figure", "scores.jpg"], "--figure: The name must end"),
        ([*FLAGS, "--share", "2"], "--share: Must be at most 1"),
    ],
)
def test_errors_name_the_flag(run, arguments, words):
    assert words in run(*arguments, code=2)


def test_an_unreadable_file_is_named_by_its_flag(run, server):
    Path("empty.csv").touch()
    for where in ([], ["--server", server.url]):
        assert "--verified: " in run(*FLAGS, "--verified", "empty.csv", *where, code=2)
