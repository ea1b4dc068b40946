import json

from counterplay.tables.options import ReadOptions
from tests.support.manual import run_shell, shell_blocks
from tests.support.processes import ROOT


def test_the_examples_run(server, tmp_path):
    plain, with_options = (
        json.loads(run_shell(block, tmp_path, URL=server.url))
        for block in shell_blocks("datasets.md")
    )
    assert [row[:2] for row in plain["preview"]] == [[1, 2400.5], [2, None], [3, 980]]
    assert with_options["preview"][2][:2] == ["3", None]


def test_every_option_is_documented():
    page = (ROOT / "docs" / "datasets.md").read_text()
    assert [name for name in ReadOptions.model_fields if f"\n| `{name}` |" not in page] == []
