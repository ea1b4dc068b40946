import pytest

from counterplay.tables.options import ReadLimits, ReadOptions
from counterplay.tables.reading import read_table


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as an upload. Keywords are read options."""

    def read(content, filename=None, limits=None, **options):
        path = tmp_path / "upload"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, filename, ReadOptions(**options), ReadLimits(**(limits or {})))

    return read
