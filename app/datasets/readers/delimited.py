"""CSV, TSV and tables lined up with spaces."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from app.datasets.options import WHITESPACE
from app.datasets.readers.body import Body, to_grid
from app.datasets.readers.dialect import LONGEST_LINE, Dialect, detect_dialect
from app.datasets.readers.layout import Layout, find_layout
from app.datasets.readers.source import CHUNK_BYTES, Source
from app.datasets.table import Table
from app.errors import InvalidInput

_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 2**18
_FEWEST_SAMPLE_LINES = 12


def read(source: Source) -> Table:
    options = source.options
    survey = _Survey.of(source.path)
    skip = options.skip_rows or 0
    lines = _sample(source.path, skip)
    # Excel's way of naming the delimiter.
    if lines and (declared := re.fullmatch(r'"?sep=([,;|\t:])"?[,;\s]*', lines[0], re.IGNORECASE)):
        options = options.model_copy(update={"delimiter": options.delimiter or declared[1]})
        skip, lines = skip + 1, lines[1:]
    for mark in options.delimiter or ",;|\t ":
        if any(len(line) > _SAMPLE_CHARACTERS and line.count(mark) > 2**20 for line in lines):
            source.limits.check_grid(1, max(line.count(mark) for line in lines) + 1)
    dialect = detect_dialect(lines, options)
    source.read_as.delimiter, source.read_as.quote = dialect.delimiter, dialect.quote or "none"
    sample = [(skip + line, cells) for line, cells in dialect.split(lines)]
    if len(sample) < len(lines) and skip + len(lines) == survey.lines:
        sample = list(_rows(source.path, dialect, skip))
    layout = find_layout(sample, source, "line")
    source.limits.check_grid(survey.lines - layout.first_line, layout.width)
    body = _read_regular(source.path, dialect, layout, survey) or Body.gather(
        _rows(source.path, dialect, layout.first_line), layout.width
    )
    return source.assemble(to_grid(body, layout, source))


@dataclass(frozen=True)
class _Survey:
    lines: int
    characters: frozenset[str]  # which occur, of those that the quick way must know about

    @classmethod
    def of(cls, path: Path) -> "_Survey":
        lines = unbroken = 0
        seen = set()
        last = b"\n"
        with path.open("rb") as file:
            while chunk := file.read(CHUNK_BYTES):
                breaks = int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
                unbroken = 0 if breaks else unbroken + len(chunk)
                if unbroken >= LONGEST_LINE or bytes(512) in chunk:
                    fault = (
                        "a line of many megabytes"
                        if unbroken >= LONGEST_LINE
                        else "a blanked block"
                    )
                    raise InvalidInput.at(
                        "", f"The file has {fault}, so it is damaged or is not a text table."
                    )
                seen |= {mark for mark in "\"'\t\0" if mark.encode() in chunk}
                lines, last = lines + breaks, chunk[-1:]
        return cls(lines + (last != b"\n"), frozenset(seen))


def _open(path: Path) -> TextIO:
    return path.open(encoding="utf-8", newline="")


def _sample(path: Path, skip: int) -> list[str]:
    lines: list[str] = []
    size = filled = 0
    with _open(path) as file:
        for line in islice(file, skip, skip + 100 * _SAMPLE_LINES):
            lines.append(line)
            size, filled = size + len(line), filled + bool(line.strip(",; \t\r\n"))
            is_enough = size > _SAMPLE_CHARACTERS and len(lines) >= _FEWEST_SAMPLE_LINES
            if is_enough or filled == _SAMPLE_LINES:
                break
    return lines


def _read_regular(path: Path, dialect: Dialect, layout: Layout, survey: _Survey) -> Body | None:
    """The quick way, for files in which every line is one whole row. None for any other."""
    is_spaced = dialect.delimiter == WHITESPACE
    if dialect.escape or survey.characters & ({"\0", "\t"} if is_spaced else {"\0"}):
        return None
    names = [str(index) for index in range(layout.width)]
    with path.open("rb") as file:
        offset = sum(map(len, islice(file, layout.first_line)))
    try:
        with pa.OSFile(str(path)) as stream:
            stream.seek(offset)
            table = pyarrow.csv.read_csv(
                stream,
                pyarrow.csv.ReadOptions(
                    column_names=names, block_size=min(2**26, max(2**22, 2**14 * layout.width))
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=" " if is_spaced else dialect.delimiter,
                    quote_char=dialect.quote or False,
                    ignore_empty_lines=False,
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                    check_utf8=False,
                ),
            )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != survey.lines - layout.first_line:
        return None
    # With spaces, a run of them looks like empty cells. Only empty lines may have those.
    if is_spaced and len({column.null_count for column in table.columns}) > 1:
        return None
    if dialect.quote in survey.characters and _has_loose_quotes(path, dialect, table):
        return None
    return Body(table.columns, np.arange(layout.first_line, survey.lines))


def _has_loose_quotes(path: Path, dialect: Dialect, table: pa.Table) -> bool:
    """pyarrow takes a quote after a space as text, and lets an open quote end with its block."""
    spaced = f" {dialect.quote}".encode()
    with path.open("rb") as file:
        while chunk := file.read(CHUNK_BYTES) + file.readline():
            if dialect.delimiter.encode() + spaced in chunk or b"\n" + spaced in chunk:
                return True
    return any(
        "\n" in (chunk[-1].as_py() or "") for chunk in table.columns[-1].chunks if len(chunk)
    )


def _rows(path: Path, dialect: Dialect, first_line: int) -> Iterator[tuple[int, list[str]]]:
    pending: list[str] = []

    def remembered(lines: Iterator[str]) -> Iterator[str]:
        for line in lines:
            pending.append(line)
            yield line

    with _open(path) as file:
        for line, cells in dialect.split(remembered(islice(file, first_line, None))):
            if len(pending) > 1:
                dialect.check_quotes(pending, first_line + line)
            pending.clear()
            yield first_line + line, cells
