"""A file on its way to becoming a table."""

from dataclasses import dataclass, field
from pathlib import Path

from counterplay.tables.assembly import assemble
from counterplay.tables.description import ReadAs
from counterplay.tables.grid import Grid
from counterplay.tables.options import ReadLimits, ReadOptions
from counterplay.tables.table import Table
from solvers.outcome import Notice

CHUNK_BYTES = 2**20


@dataclass
class Source:
    path: Path  # moves into `scratch` when the file is unpacked or decoded
    scratch: Path
    options: ReadOptions
    limits: ReadLimits
    read_as: ReadAs
    notices: list[Notice] = field(default_factory=list)

    def warn(self, code: str, message: str) -> None:
        self.notices.append(Notice(code, message))

    def assemble(self, grid: Grid) -> Table:
        grid.is_typed = self.read_as.format not in ("csv", "arff")
        table = assemble(grid, self.options)
        self.notices += grid.notices
        if self.read_as.format in ("csv", "excel"):
            self.read_as.decimal = table.conventions.decimal or "."
        return table

    def count(self, character: bytes) -> int:
        with self.path.open("rb") as file:
            return sum(
                chunk.count(character) for chunk in iter(lambda: file.read(CHUNK_BYTES), b"")
            )


def head(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        return file.read(size)
