"""CSV, TSV and tables lined up with spaces."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TextIO

from counterplay.errors import InvalidInput
from counterplay.tables.readers.body import Body, to_grid
from counterplay.tables.readers.dialect import Dialect, detect_dialect, is_wrapped
from counterplay.tables.readers.junk import remove_junk
from counterplay.tables.readers.layout import find_layout
from counterplay.tables.readers.regular import Survey, read_regular
from counterplay.tables.readers.source import Source
from counterplay.tables.table import Table

_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 2**18
_FEWEST_SAMPLE_LINES = 12


def read(source: Source) -> Table:
    skip, quote = source.options.skip_rows or 0, source.options.quote
    if quote in (None, '"') and is_wrapped(_sample(source.path, skip)):
        _unwrap(source)
    remove_junk(source, _sample(source.path, skip))
    earlier = len(source.notices)
    try:
        return _read(source)
    except InvalidInput as error:
        is_tsv = source.read_as.delimiter == "\t"
        if error.errors[0].pointer != "/quote" or source.options.quote or not is_tsv:
            raise
    # Many programs write TSV without quoting, so a quote that never closes is just text.
    del source.notices[earlier:]
    source.options = source.options.model_copy(update={"quote": "none"})
    source.warn("quotes_as_text", "The quotes do not pair up, so they were read as plain text.")
    return _read(source)


def _read(source: Source) -> Table:
    options = source.options
    survey = Survey.of(source.path)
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
    mark = dialect.delimiter
    sentences = {
        skip + at for at, line in enumerate(lines) if 0 < line.count(mark) == line.count(f"{mark} ")
    }
    layout = find_layout(sample, source, "line", sentences)
    source.limits.check_grid(survey.lines - layout.first_line, layout.width)
    first_rows = [cells for line, cells in sample if line >= layout.first_line]
    body = read_regular(source, dialect, layout, survey, first_rows) or Body.gather(
        _rows(source.path, dialect, layout.first_line), layout.width
    )
    table = source.assemble(
        to_grid(body, layout, source, partial(_empty_rows, source.path, layout.width))
    )
    if len(table.names) == 1 and table.apart and not (options.delimiter or options.new_rows):
        message = (
            "No delimiter was found, so each line is one cell. If there is one, set delimiter."
        )
        source.warn("one_column", message)
    return table


def _empty_rows(path: Path, width: int, lines: list[int]) -> list[int]:
    """A row has delimiters or quotes. In a single column, any line above the last value is one."""
    wanted, rows, bare = set(lines), [], list[int]()
    with _open(path) as file:
        for number, line in enumerate(file if width == 1 else islice(file, max(lines) + 1)):
            if number not in wanted:
                rows += bare
                bare.clear()
            elif line.strip(" \r\n\x1a\0"):
                rows.append(number)
            elif width == 1:
                bare.append(number)
    return sorted(rows)


def _unwrap(source: Source) -> None:
    target = source.scratch / "unwrapped"
    with _open(source.path) as reader, target.open("w", encoding="utf-8") as writer:
        for line in map(str.strip, reader):
            is_quoted = len(line) > 1 and line[0] == line[-1] == '"'
            writer.write((line[1:-1].replace('""', '"') if is_quoted else line) + "\n")
    source.path = target
    source.warn(
        "lines_unquoted",
        "Each line is in quotes as a whole, so its cells were read from within them.",
    )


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
