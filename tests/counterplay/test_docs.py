"""The examples of the users' pages, run in order, as a reader would."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from pydantic import BaseModel

import counterplay
from counterplay.specs import priors, requests, results, spec
from counterplay.specs.practical import PRACTICAL
from tests.support.specs import ROOT


def blocks(page):
    text = (ROOT / "docs" / f"{page}.md").read_text()
    return re.findall(r"^```(\w+)\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)


def script_of(page):
    """The shell blocks, and then the Python blocks as one program."""
    steps, program = [], ""
    for language, code in blocks(page):
        if language == "sh" and "scripts/serve" not in code:
            steps.append(code)
        elif language == "python":
            program += code
    return "".join(steps) + f"python -c {shlex.quote(program)}"


@pytest.mark.parametrize("page", ["tutorial", "guide", "python", "cli", "models"])
def test_the_commands_run_and_print_what_the_page_shows(page, server, tmp_path):
    script = script_of(page).replace("http://127.0.0.1:8000", server.url)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    run = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", script.replace("/tmp/", f"{tmp_path}/")],
        cwd=ROOT,
        env=os.environ | {"PATH": path, "NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    shown = [code for language, code in blocks(page) if language == "text"]
    for line in "".join(shown).splitlines():
        assert line in run.stdout


@pytest.mark.parametrize("page", ["tutorial", "spec"])
def test_the_specs_solve(page):
    first, *others = [json.loads(code) for language, code in blocks(page) if language == "json"]
    assert counterplay.solve(first)["converged"]
    assert all(other == PRACTICAL for other in others)


def test_the_reference_names_every_field():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "spec.md").read_text()))
    # The page on methods has the diagnosis.
    elsewhere = (results.Diagnosis, results.OtherEquilibrium)
    for module in (spec, priors, requests, results):
        for model in vars(module).values():
            if (
                isinstance(model, type)
                and BaseModel in model.__mro__[1:]
                and model not in elsewhere
            ):
                assert set(model.model_fields) <= words
