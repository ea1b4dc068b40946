"""The quick way to read delimited text: by pyarrow, where every line is one whole row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from counterplay.errors import InvalidInput
from counterplay.tables.conventions import Mark
from counterplay.tables.numerals import may_be_codes
from counterplay.tables.options import WHITESPACE
from counterplay.tables.readers.body import Body
from counterplay.tables.readers.dialect import LONGEST_LINE, Dialect
from counterplay.tables.readers.layout import Layout
from counterplay.tables.readers.source import CHUNK_BYTES, Source
from counterplay.tables.spelling import MISSING, is_doubtful

_BARE_NUMBER = re.compile(r" *[-+]?[0-9]*[.,]?[0-9]+(?:[eE][-+]?[0-9]+)? *")
# Keeping cells such as 5.200 as written is slow, so a large file settles them by itself.
_MOST_ROWS_DOUBTED = 10_000

# -nan parses as a float anyway, and looking for it would slow down every negative number.
_NULLS = sorted(MISSING - {"-nan"})


@dataclass(frozen=True)
class Survey:
    """What one pass over the bytes shows."""

    lines: int
    characters: frozenset[str]  # which occur, of those that the quick way must know about

    @classmethod
    def of(cls, path: Path) -> "Survey":
        lines = unbroken = 0
        seen = set()
        last = b"\n"
        with path.open("rb") as file:
            while chunk := file.read(CHUNK_BYTES):
                breaks = int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
                unbroken = 0 if breaks else unbroken + len(chunk)
                seen |= {mark for mark in "\"'\t\0" if mark.encode() in chunk}
                if unbroken >= LONGEST_LINE or ("\0" in seen and bytes(512) in chunk):
                    fault = "a line of many megabytes" if unbroken else "a blanked block"
                    raise InvalidInput.at(
                        "", f"The file has {fault}, so it is damaged or is not a text table."
                    )
                lines, last = lines + breaks, chunk[-1:]
        return cls(lines + (last != b"\n"), frozenset(seen))


def read_regular(
    source: Source, dialect: Dialect, layout: Layout, survey: Survey, sample: Sequence[list[str]]
) -> Body | None:
    """None if the file is not regular. `sample` holds the first rows of data."""
    is_spaced = dialect.delimiter == WHITESPACE
    if dialect.escape or survey.characters & ({"\0", "\t"} if is_spaced else {"\0"}):
        return None
    if dialect.quote not in survey.characters:
        dialect = replace(dialect, quote=None)  # the parser is quicker without
    elif _has_spaced_quotes(source.path, dialect):
        return None
    lines = np.arange(layout.first_line, survey.lines)
    keeps_doubts = source.options.new_rows or len(lines) <= _MOST_ROWS_DOUBTED
    types, mark = _number_types(sample, layout.width, source, keeps_doubts)
    # Numbers are converted while parsing if they all allow it, and else afterwards from strings.
    for attempt in [types, {}] if types else [{}]:
        try:
            columns = _parse(source.path, dialect, layout, attempt, mark)
        except pa.ArrowInvalid as error:
            if "conversion error" in str(error):
                continue
            return None
        if len(columns[0]) != len(lines) or _has_open_quote(columns[-1]):
            return None
        # With spaces, a run of them looks like empty cells. Only empty lines may have those.
        if is_spaced and len({column.null_count for column in columns}) > 1:
            return None
        body = Body(columns, lines, decimal=mark if attempt else None)
        if not attempt or _are_blank(source.path, lines[body.rows_equal_to([""] * layout.width)]):
            return body
    return None


def _number_types(
    sample: Sequence[list[str]], width: int, source: Source, keeps_doubts: bool
) -> tuple[dict[int, Any], Mark | None]:
    """The columns that begin with bare numbers, and the decimal mark that those prove."""
    if source.options.text_columns or source.options.missing_values:
        return {}, None
    bare = {}
    for index, column in enumerate(zip(*(row for row in sample if len(row) == width), strict=True)):
        cells = set(column) - MISSING
        if not cells or not all(map(_BARE_NUMBER.fullmatch, cells)):
            continue
        marked = [cell.strip() for cell in cells if "." in cell or "," in cell]
        is_open = keeps_doubts and marked and all(map(is_doubtful, marked))
        if not is_open and not may_be_codes({cell.strip() for cell in column}):
            bare[index] = cells
    every = "".join("".join(cells) for cells in bare.values())
    marks: list[Mark] = [mark for mark in (".", ",") if mark in every]
    if not marks:
        return dict.fromkeys(bare, pa.int64()), None
    cells = {cell.strip() for cells in bare.values() for cell in cells if marks[0] in cell}
    if (
        len(marks) > 1
        or all(map(is_doubtful, cells))
        or source.options.decimal not in (None, *marks)
    ):
        return {}, None
    return dict.fromkeys(bare, pa.float64()), marks[0]


def _parse(
    path: Path, dialect: Dialect, layout: Layout, types: dict[int, Any], mark: Mark | None
) -> list[Any]:
    is_spaced = dialect.delimiter == WHITESPACE
    names = [str(index) for index in range(layout.width)]
    block_size = min(2**26, max(2**20, 2**14 * layout.width))
    with path.open("rb") as file:
        offset = sum(map(len, islice(file, layout.first_line)))
    with pa.OSFile(str(path)) as stream:
        stream.seek(offset)
        table = pyarrow.csv.read_csv(
            stream,
            pyarrow.csv.ReadOptions(column_names=names, block_size=block_size),
            pyarrow.csv.ParseOptions(
                delimiter=" " if is_spaced else dialect.delimiter,
                quote_char=dialect.quote or False,
                ignore_empty_lines=False,
            ),
            pyarrow.csv.ConvertOptions(
                column_types={name: types.get(i, pa.string()) for i, name in enumerate(names)},
                decimal_point=mark or ".",
                null_values=_NULLS if types and not is_spaced else [""],
                strings_can_be_null=is_spaced or not types,
                check_utf8=False,
            ),
        )
    return list(table.columns)


def _has_spaced_quotes(path: Path, dialect: Dialect) -> bool:
    """pyarrow takes a quote after a space as text."""
    spaced = f" {dialect.quote}".encode()
    with path.open("rb") as file:
        while chunk := file.read(CHUNK_BYTES) + file.readline():
            if spaced in chunk and (
                dialect.delimiter.encode() + spaced in chunk or b"\n" + spaced in chunk
            ):
                return True
    return False


def _has_open_quote(last_column: Any) -> bool:
    """pyarrow lets a quote that is never closed end with its block."""
    return any("\n" in str(chunk[-1].as_py()) for chunk in last_column.chunks if len(chunk))


def _are_blank(path: Path, lines: Any) -> bool:
    """Once converted, a row of NA looks like an empty line, but only the latter is no row."""
    wanted = set(lines.tolist())
    with path.open("rb") as file:
        numbered = enumerate(islice(file, max(wanted, default=-1) + 1))
        return not any(line.strip(b',;|\t" \r\n') for number, line in numbered if number in wanted)
