import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from counterplay.cli import main
from counterplay.specs import compare as request
from counterplay.specs.practical import practical_spec
from counterplay.specs.spec import Spec
from counterplay.studies.compare import results
from tests.support.specs import EXAMPLES, ROOT, random_rows

LOANS = [EXAMPLES / "loans.csv", "--label", "outcome", "--target", "repaid", "--loss", "squared"]
QUICK = ["--splits", 2, "--draws", 10]


@pytest.fixture
def run(capsys):
    def run(*arguments, code=0):
        assert main(["compare", *map(str, arguments)]) == code, capsys.readouterr().err
        out, err = capsys.readouterr()
        return err if code else out

    return run


def test_a_server_gives_what_this_process_does(run, server, tmp_path):
    flags = [*LOANS, *QUICK, "--sweep", "true_share=0,1", "--train-size", 300, "--seed", 4]
    local = json.loads(run(*flags, "--json"))
    files = ["--csv", tmp_path / "rows.csv", "--figure", tmp_path / "rows.PNG"]
    printed = run(*flags, "--server", server.url, *files)
    assert (local["attack"], local["train_size"], local["seed"]) == ("best_response", 300, 4)
    expected = [row["rmse"] for row in local["rows"]]
    assert_allclose(pd.read_csv(tmp_path / "rows.csv").rmse, expected, rtol=1e-6)
    assert all(f"{value:.3f} ±" in printed for value in expected)
    assert (tmp_path / "rows.PNG").read_bytes().startswith(b"\x89PNG")


def test_flags_amend_a_request_file_and_labels_stay_text(run, tmp_path):
    methods = [{"method": "path", "label": "[bold]a\x1b[2J"}]
    spec = json.loads((EXAMPLES / "spam.json").read_text()) | {"methods": methods, "splits": 50}
    (tmp_path / "request.json").write_text(json.dumps(spec))
    shown = json.loads(run(tmp_path / "request.json", "--splits", 1, "--show-spec"))
    assert shown == spec | {"splits": 1}
    printed = run(tmp_path / "request.json", "--splits", 1)
    assert "1 split of 11 training and 5 test rows" in printed
    assert "[bold]a" in printed and "\x1b" not in printed


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--methods", "ridge,paht"], "--methods: Must be one of"),
        (["--train-size", 900], "--train-size: The data has 800 usable rows"),
        (["--sweep", "mu=1,2"], "--sweep: With a gamma prior"),
        (["--immutable", "nothing"], "--immutable: "),
        (["--figure", "rows.pdf"], "--figure: The name must end in"),
        (["--csv", "loans.csv"], "--csv: This would overwrite"),
    ],
)
def test_errors_name_the_flag(run, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    assert message in run(shutil.copy(LOANS[0], tmp_path), *LOANS[1:], *flags, code=2)


def test_the_manual_names_every_field_and_its_examples_run(server, tmp_path):
    page = (ROOT / "docs" / "compare.md").read_text()
    fields = set(request.CompareRequest.model_fields) - set(Spec.model_fields)
    for model in (
        results.Comparison,
        results.ComparisonRun,
        results.ComparisonFailure,
        results.Verdict,
        results.RemedyModel,
    ):
        fields |= set(model.model_fields)
    assert fields <= set(re.findall(r"\w+", page))

    blocks = re.findall(r"^```(\w+)\n(.*?)^```$", page, re.DOTALL | re.MULTILINE)
    script = "".join(
        code if language == "sh" else f"python -c {shlex.quote(code)}\n"
        for language, code in blocks
        if language in ("sh", "python")
    )
    (tmp_path / "examples").symlink_to(EXAMPLES)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-ec", script.replace("http://127.0.0.1:8000", server.url)],
        cwd=tmp_path,
        env=os.environ | {"PATH": path, "NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    shown = "".join(code for language, code in blocks if language == "text")
    estimates = re.findall(r"\S+ ± [\d.]+", shown)
    assert estimates and all(estimate in done.stdout for estimate in estimates)


def test_a_remedy_that_is_as_good_is_described_and_the_advice_that_follows_runs(run, tmp_path):
    X, y = random_rows(40, 25)
    y += random_rows(40, seed=1)[1]  # noise, which few rows for each weight cannot see through
    pd.DataFrame(X).add_prefix("x").assign(y=y).to_csv(tmp_path / "wide.csv", index=False)
    spec = practical_spec({"dataset": "wide.csv", "label": "y"}, "higher", reach=0.01)
    spec["adversary"]["moves"] = "free"
    spec["standardize"] = False
    (tmp_path / "request.json").write_text(json.dumps(spec))
    flags = [tmp_path / "request.json", "--splits", 3, "--true-adversary", '{"share": 0}']
    printed = run(*flags)
    assert "A simple remedy is" in printed and "The ordinary fit, with l2 = " in printed
    advice = shlex.split(re.search("--methods .*", printed)[0])
    assert "--methods" not in (tuned := run(*flags, *advice)) and "tuned" in tuned
    assert "--true-adversary share: " in run(*flags[:-1], '{"share": 2}', code=2)
