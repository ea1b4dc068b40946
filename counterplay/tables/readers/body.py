"""Clear the body of a table of what is not data: empty rows and columns, totals and notes."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from counterplay.errors import InvalidInput
from counterplay.tables.conventions import Mark
from counterplay.tables.grid import Grid
from counterplay.tables.numerals import Strings, to_numpy, trim
from counterplay.tables.options import WHITESPACE
from counterplay.tables.readers.layout import Layout
from counterplay.tables.readers.shape import Row
from counterplay.tables.readers.source import Source
from counterplay.tables.spelling import BLANKS, cell_text, is_numeral, is_word
from counterplay.tables.wording import counted, listed
from solvers.arrays import Indices

_BATCH_CELLS = 500_000
_MOST_FOOTER_ROWS = 20
_TOTAL = re.compile(
    r"(?:grand |sub)?totals?|sum|summe|gesamt|totale|totaal|average|mean|合计", re.IGNORECASE
)
_NOTE = re.compile(
    r"#\D|\*|©|```|[(\[]\d+ rows|(?:source|notes?|generated|exported)\b", re.IGNORECASE
)


@dataclass(eq=False)
class Body:
    columns: list[Any]  # pyarrow arrays of strings or numbers
    lines: Indices  # of each row in the file, counting from 0
    odd_widths: dict[int, int] = field(default_factory=dict)  # cells in each row that doesn't fit
    decimal: Mark | None = None  # of the columns that are numbers already

    @classmethod
    def gather(cls, rows: Iterable[tuple[int, list[str]]], width: int) -> "Body":
        chunks: list[list[Any]] = [[] for _ in range(width)]
        lines: list[int] = []
        odd_widths = {}
        rows = iter(rows)
        while batch := list(islice(rows, max(100, _BATCH_CELLS // width))):
            for line, cells in batch:
                if len(cells) != width:
                    if cells and (len(cells) < width or "".join(cells[width:]).strip(BLANKS)):
                        odd_widths[len(lines)] = len(cells)
                    cells[:] = cells[:width] + [""] * (width - len(cells))
                lines.append(line)
            flat = pa.array([cell or None for _, row in batch for cell in row], pa.large_string())
            for index, column in enumerate(chunks):
                column.append(flat.take(np.arange(index, len(flat), width)))
        columns = [pa.chunked_array(column, pa.large_string()) for column in chunks]
        return cls(columns, np.array(lines, dtype=np.intp), odd_widths)

    def row(self, index: int) -> Row:
        cells = [cell_text(column[index].as_py()).strip(BLANKS) for column in self.columns]
        return Row(int(self.lines[index]), cells)

    def rows_equal_to(self, cells: Sequence[str]) -> Indices:
        """Narrows the search column by column, so that it seldom looks past the first."""
        rows = None
        for column, cell in zip(self.columns, cells, strict=True):
            found = np.flatnonzero(_equals(column if rows is None else column.take(rows), cell))
            rows = found if rows is None else rows[found]
            if not len(rows):
                break
        return np.asarray(rows)


def to_grid(
    body: Body, layout: Layout, source: Source, empty_rows: Callable[[list[int]], list[int]]
) -> Grid:
    """`empty_rows` picks, of lines without a value, those that are rows and not mere spacing."""
    keep = np.ones(len(body.lines), dtype=bool)
    blank = body.rows_equal_to([""] * layout.width)
    keep[[row for row in blank.tolist() if body.odd_widths.get(row, 0) <= layout.width]] = False
    names = layout.names or []
    skipped: list[int] = body.rows_equal_to(names).tolist() if any(map(is_word, names)) else []
    skipped += [row for row in body.odd_widths if _is_comment(body.columns[0][row].as_py())]
    keep[skipped] = False
    footer = _footer(body, np.flatnonzero(keep), layout, source.options.new_rows)
    skipped += footer
    if skipped:
        keep[skipped] = False
        which = listed((body.row(row).show(layout.unit) for row in sorted(skipped)), len(skipped))
        source.warn("rows_skipped", f"Skipped as a total, a note or a repeated header: {which}.")
    _check_widths(body, [row for row in body.odd_widths if keep[row]], layout, source)

    count = int(keep.sum())
    if keep[:count].all():
        columns = [column.slice(0, count) for column in body.columns]
    else:
        columns = [column.filter(pa.array(keep)) for column in body.columns]
    used = _used_columns(columns, layout.names)
    lines = body.lines[keep]
    empty = [*layout.gap, *body.lines[blank[~keep[blank]]].tolist()]
    if footer:
        empty = [line for line in empty if line < lines[-1]]
    return Grid(
        names=layout.names and [layout.names[index] for index in used],
        columns=[columns[index] for index in used],
        place=lambda row: f"{layout.unit} {lines[row] + 1}",
        delimiter=source.read_as.delimiter,
        decimal=body.decimal,
        empty_rows=np.searchsorted(lines, empty_rows(empty)).tolist() if empty else (),
        is_header_guessed=bool(names) and source.options.header is None,
    )


def _equals(column: Any, cell: str) -> NDArray[np.bool_]:
    if pa.types.is_primitive(column.type):
        return np.zeros(len(column), dtype=bool) if cell else to_numpy(column.is_null())
    return to_numpy(pc.equal(trim(column), cell).fill_null(not cell))


def _is_comment(first_cell: str | None) -> bool:
    return bool(re.match(r"#(?!\d|N/A)", first_cell or ""))


def _footer(body: Body, rows: Indices, layout: Layout, is_new: bool) -> list[int]:
    footer: list[int] = []
    for index in rows[:0:-1][:_MOST_FOOTER_ROWS].tolist():
        row = body.row(index)
        position, lead = next(((i, cell) for i, cell in enumerate(row.cells) if cell), (0, ""))
        has_numbers = any(is_numeral(row.cells[i]) for i in layout.numeric)
        is_odd = index in body.odd_widths or row.filled <= layout.filled / 2
        if _TOTAL.fullmatch(lead.rstrip(": ")):
            # "Total" may be a category, like the oil company, if other rows have it too.
            is_footer = _equals(body.columns[position], lead).sum() == 1
        else:
            # A row may have no value but a category, such as "New York".
            may_be_row = index not in body.odd_widths and (
                is_new or position > 0 or _equals(body.columns[position], lead).sum() > 1
            )
            if position in layout.numeric:
                is_prose = is_word(lead) and (" " in lead or not (may_be_row and is_new))
            else:
                is_prose = is_word(lead) and " " in lead and not may_be_row
            is_footer = is_odd and (bool(_NOTE.match(lead)) or (is_prose and not has_numbers))
        if not is_footer:
            break
        footer.append(index)
    return footer


def _check_widths(body: Body, rows: list[int], layout: Layout, source: Source) -> None:
    is_spaced = source.read_as.delimiter == WHITESPACE
    for row in rows:
        if is_spaced or body.odd_widths[row] > layout.width:
            gap = "Write ? for a missing value, and put" if is_spaced else "Put"
            unset = [
                name for name in ("delimiter", "skip_rows") if getattr(source.options, name) is None
            ]
            options = f", or set {' or '.join(unset)}" if unset else ""
            raise InvalidInput.at(
                "",
                f"Line {body.lines[row] + 1} has {counted(body.odd_widths[row], 'cell')}, but the "
                f"table has {counted(layout.width, 'column')}. {gap} quotes around a cell that "
                f"holds the delimiter{options}.",
            )
    if rows:
        lines = listed((str(body.lines[row] + 1) for row in rows), len(rows))
        source.warn(
            "short_rows",
            f"These lines have fewer than {layout.width} cells, so their last columns count as "
            f"missing: {lines}. Check that no cell was left out before the end.",
        )


def _used_columns(columns: Sequence[Strings], names: Sequence[str] | None) -> list[int]:
    """An empty column without a name is dropped, unless others are known by their position."""

    def is_empty(column: Strings) -> bool:
        return all(_equals(cells, "").all() for cells in (column.slice(0, 100), column))

    if names:
        return [index for index, name in enumerate(names) if name or not is_empty(columns[index])]
    indices = range(len(columns))
    first = next((index for index in indices if not is_empty(columns[index])), 0)
    last = next((index for index in reversed(indices) if not is_empty(columns[index])), -1)
    return list(range(first, last + 1))
