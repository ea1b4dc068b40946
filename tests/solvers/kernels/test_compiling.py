import os
import shutil
import subprocess
import sys
from pathlib import Path

import solvers

ROOT = Path(solvers.__file__).parents[1]
CALLER = """
from solvers.kernels.callee import half
from solvers.kernels.compiling import compiled

@compiled
def twice(x):
    return 2 * half(x)
"""
CALLEE = """
from solvers.kernels.compiling import compiled

@compiled
def half(x):
    return x / {}
"""


def test_a_wait_is_explained_once_and_the_cache_sees_a_change_in_another_file(tmp_path):
    kernels = tmp_path / "solvers" / "kernels"
    kernels.mkdir(parents=True)
    for name in ("__init__.py", "compiling.py"):
        shutil.copy(Path(solvers.__file__).parent / "kernels" / name, kernels)
    (kernels.parent / "__init__.py").touch()
    (kernels / "caller.py").write_text(CALLER)

    def run():
        program = "from solvers.kernels.caller import twice; print(twice(6.0))"
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", program]
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        return float(done.stdout), done.stderr.count("Compiling the solver")

    (kernels / "callee.py").write_text(CALLEE.format(2))
    assert [run(), run()] == [(6, 1), (6, 0)]
    (kernels / "callee.py").write_text(CALLEE.format(3))
    assert run() == (4, 1)


def test_loading_a_kernel_is_not_taken_for_a_slow_pass_over_the_rows():
    program = """
import solvers.driver
from solvers.settings import Settings
from solvers.solve import solve
from tests.support.solver_games import plain_game

# A clock that runs only while kernels load.
solvers.driver.perf_counter = lambda: 1.0 * (solvers.kernels.loads > 0)
assert solve(plain_game(learner="logistic"), Settings(time_limit=15)).converged
"""
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)


def test_squared_losses_load_no_kernel_by_any_method():
    program = """
import sys, counterplay
from tests.support.games import game

for method in ("path", "leader", "prg_ie", "pg_rbc", "bayes_fp", "nash_at_mean", "ridge"):
    counterplay.solve(game(solver={"method": method, "max_iterations": 20, "time_limit": 60}))
    assert "numba" not in sys.modules, method
"""
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)
