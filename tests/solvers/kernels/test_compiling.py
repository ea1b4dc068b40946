import os
import shutil
import subprocess
import sys
from pathlib import Path

import solvers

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
    shutil.copy(Path(solvers.__file__).parent / "kernels" / "compiling.py", kernels)
    for folder in (kernels, kernels.parent):
        (folder / "__init__.py").touch()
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
