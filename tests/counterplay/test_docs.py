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
    text = (ROOT / ("" if page == "README" else "docs") / f"{page}.md").read_text()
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


@pytest.mark.parametrize("page", ["README", "tutorial", "guide", "python", "cli", "live", "models"])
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


def test_the_specs_solve():
    first, second = (json.loads(code) for language, code in blocks("spec") if language == "json")
    assert counterplay.solve(first)["converged"]
    assert second == PRACTICAL


def test_the_readme_takes_its_gains_from_the_measured_table():
    gains = (ROOT / "README.md").read_text().partition("## What it gains")[2].partition("##")[0]
    rows = re.findall(r"^\| ([a-z-]+).*? \| (.*) \|$", gains.replace("*", ""), re.MULTILINE)
    measured = (ROOT / "docs" / "compare.md").read_text()
    assert rows
    for table, errors in rows:
        assert f"| {table} | {errors.replace('|', '/')} |" in measured


def test_every_link_and_anchor_leads_somewhere():
    def prose(page):
        return re.sub(r"^```.*?^```$", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)

    def anchors(page):
        headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}

    broken = []
    for page in (ROOT / "README.md", ROOT / "examples" / "README.md", *ROOT.glob("docs/*.md")):
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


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
