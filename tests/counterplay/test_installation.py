"""The library in a user's own project, whose modules may have the names of ours."""

import os
import subprocess
import sys

import pytest

from tests.support.specs import EXAMPLES

USE = f"""
import pickle, sys
import counterplay

loans = {{"dataset": {str(EXAMPLES / "loans.csv")!r}, "label": "outcome"}}
spec = counterplay.practical_spec(loans, "repaid", classify=True)
assert pickle.loads(pickle.dumps(counterplay.fit(spec))).result["converged"]
assert counterplay.compare(spec | {{"splits": 2, "methods": ["ridge"]}})["rows"]
model = counterplay.GameRegressor(target=0).fit([[0], [1], [2]], [0, 1, 2])
assert pickle.loads(pickle.dumps(model)).predict([[1]])
counterplay.Client().close()

from counterplay.cli import main
assert main(["solve", loans["dataset"], "--label", "outcome", "--target", "repaid"]) == 0
assert not {{"app", "fastapi", "starlette", "sqlalchemy", "torch"}} & set(sys.modules)
"""


def run_beside(folder, theirs, *arguments):
    (folder / theirs).parent.mkdir(exist_ok=True)
    (folder / theirs).write_text("raise SystemExit('their file was run')")
    env = {name: value for name, value in os.environ.items() if name != "PYTHONSAFEPATH"}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)


@pytest.mark.parametrize("theirs", ["app.py", "app/__init__.py"])
def test_the_library_works_beside_their_app_and_loads_no_service(tmp_path, theirs):
    done = run_beside(tmp_path, theirs, "-c", USE)
    assert done.returncode == 0, done.stderr


def test_the_service_is_found_beside_their_app(tmp_path):
    done = run_beside(tmp_path, "app.py", "-m", "counterplay", "serve", "--help")
    assert "--allow-anonymous" in done.stdout, done.stderr


@pytest.mark.parametrize("theirs", ["solvers.py", "solvers/__init__.py"])
def test_their_solvers_is_named_and_not_run(tmp_path, theirs):
    done = run_beside(tmp_path, theirs, "-c", "import counterplay")
    assert f"{tmp_path / theirs} hides the package `solvers`" in done.stderr
    assert "Rename" in done.stderr


def test_a_plain_folder_named_solvers_is_no_obstacle(tmp_path):
    done = run_beside(tmp_path, "solvers/mine.py", "-c", "import counterplay; counterplay.solve")
    assert done.returncode == 0, done.stderr
