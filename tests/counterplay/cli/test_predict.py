import csv
import io
from argparse import Namespace
from pathlib import Path

import pytest

from counterplay.cli import main
from counterplay.cli.live_model import model_of

TOWNS = ["Ulm", "Bad Ems", "Орёл"]
BODY = "".join(
    f"{20 + i * 7 % 31},{TOWNS[i % 3]},{'ab'[i % 3 == 0 or i % 7 == 0]}\n" for i in range(30)
)
NEW = "id,town,age\n007,Орёл,30\n=1+1,Rom,\n"
SOLVE = ["solve", "train.csv", "--label", "-1", "--target", "a", "--json"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("train.csv").write_text("age,town,y\n" + BODY)
    Path("new.csv").write_text(NEW)


@pytest.mark.parametrize("remote", [False, True])
def test_a_saved_model_scores_as_solve_does(remote, request, capsys):
    where = ["--server", request.getfixturevalue("server").url] if remote else []
    scoring = ["--predict", "new.csv", "solved.csv", "--keep", "id"]
    assert main([*SOLVE, *where, *scoring, "--save", "model.json"]) == 0
    assert main(["predict", "model.json", "new.csv", "--keep", "id", "-o", "scores.csv"]) == 0
    assert Path("scores.csv").read_bytes() == Path("solved.csv").read_bytes()
    capsys.readouterr()
    assert main(["predict", "model.json", "new.csv", "--keep", "id"]) == 0
    out, err = capsys.readouterr()
    assert out == Path("scores.csv").read_text()
    assert [row["id"] for row in csv.DictReader(io.StringIO(out))] == ["007", "'=1+1"]
    assert "'Rom'" in err
    assert main([*SOLVE, *where, "--save", "model.onnx"]) == 0
    assert b"LabelEncoder" in Path("model.onnx").read_bytes()


def test_files_without_a_header_keep_their_first_row(capsys):
    Path("train.csv").write_text("".join(line.partition(",")[2] for line in BODY.splitlines(True)))
    Path("new.csv").write_text("Ulm\nBad Ems\nUlm\n")
    assert main([*SOLVE, "--no-header", "--save", "model.json"]) == 0
    for flags in ([], ["--no-header", "--delimiter", "comma"]):
        capsys.readouterr()
        assert main(["predict", "model.json", "new.csv", *flags]) == 0
        _, first, second, third = capsys.readouterr().out.splitlines()
        assert first == third != second


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["predict", "new.csv", "model.json"], "no model file"),
        (["predict", "absent.json", "new.csv"], "cannot be read"),
        (["predict", "model.json", "new.csv", "-o", "new.csv"], "would overwrite"),
        (["predict", "model.json", "new.csv", "--keep", "idd"], "--keep: No column"),
        (["predict", "model.json", "new.csv", "--delimiter", "abc"], "--delimiter: Give"),
        ([*SOLVE, "--save", "train.csv"], "would overwrite"),
    ],
)
def test_a_slip_is_named_and_costs_no_file(words, complaint, capsys):
    main([*SOLVE, "--save", "model.json"])
    assert main(words) == 2
    assert complaint in capsys.readouterr().err
    assert Path("new.csv").read_text() == NEW


@pytest.mark.parametrize(
    ("text", "model"),
    [
        ("a" * 32, {"job": "a" * 32}),
        ("loans.eu", {"name": "loans.eu", "version": None}),
        ("loans@3", {"name": "loans", "version": 3}),
    ],
)
def test_the_model_flag_names_a_job_or_a_model_on_a_server(text, model):
    assert model_of(Namespace(server="a server", model=text)) == model


@pytest.mark.parametrize("remote", [False, True])
def test_a_model_file_is_a_live_model(remote, request, capsys):
    where = ["--server", request.getfixturevalue("server").url] if remote else []
    main([*SOLVE, "--save", "model.json"])
    Path("newer.json").write_text(Path("model.json").read_text().replace('n": 1', 'n": 2'))
    command = ["calibrate", *SOLVE[1:], *where, "--observed", "train.csv", "--model"]
    assert main([*command, "model.json"]) == 0
    assert main([*command, "newer.json"]) == 2
    assert "newer release" in capsys.readouterr().err
