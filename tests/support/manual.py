"""The shell commands of the docs, run as they are written."""

import re
import subprocess

from tests.support.processes import ROOT, environment


def shell_blocks(page, heading=None):
    text = (ROOT / "docs" / page).read_text()
    if heading:
        text = re.split(r"^#+ ", text.partition(f"# {heading}\n")[2], flags=re.MULTILINE)[0]
    return re.findall(r"^```sh\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def run_shell(script, folder, **variables):
    env = environment() | {name: str(value) for name, value in variables.items()}
    done = subprocess.run(
        ["sh", "-ec", script], cwd=folder, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
