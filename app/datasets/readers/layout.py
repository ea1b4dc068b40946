"""Find the header and the first row of data among the first rows of a file or a sheet."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_high

from app.datasets.matching import fold
from app.datasets.options import WHITESPACE
from app.datasets.readers.source import Source
from app.datasets.spelling import BLANKS, MISSING, is_numeral, is_word
from app.datasets.wording import counted, listed, quoted
from app.errors import InvalidInput


@dataclass(frozen=True)
class Row:
    line: int  # counting from 0
    cells: list[str]

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    def show(self, unit: str) -> str:
        return f"{unit} {self.line + 1} ({quoted(' '.join(filter(None, self.cells)))})"


@dataclass(frozen=True)
class Layout:
    names: list[str] | None
    first_line: int  # of the data
    width: int
    numeric: frozenset[int]  # the columns that seem to hold numbers
    unit: str  # "line" or "row"


class _Shape:
    """What the bulk of the rows look like, against which one row is judged."""

    def __init__(self, rows: Sequence[Row]) -> None:
        bulk = rows[len(rows) // 3 :] if len(rows) > 5 else rows[1:] or rows
        widths = Counter(len(row.cells) for row in bulk)
        self.width = max(widths, key=lambda width: (widths[width], width))
        self.filled = median_high(row.filled for row in bulk)
        wide = [row for row in rows if not self.is_slight(row)] or rows
        self.body = [row for row in wide[1:] if row.cells != wide[0].cells] or wide
        self.columns = [
            [
                row.cells[i]
                for row in self.body
                if i < len(row.cells) and row.cells[i] not in MISSING
            ]
            for i in range(self.width)
        ]
        self.numeric = frozenset(
            i
            for i, cells in enumerate(self.columns)
            if sum(map(is_numeral, cells)) >= max(1, sum(map(is_word, cells)))
        )

    def is_slight(self, row: Row) -> bool:
        """Too empty for a header: a title, or a note such as "Exported, 2024"."""
        filled = row.filled + (len(row.cells) == self.width and row.cells[0] == "")
        return filled < self.filled and filled <= max(2, self.filled / 2)

    def numerals(self, row: Row) -> list[str]:
        return [cell for i, cell in enumerate(row.cells) if i in self.numeric and is_numeral(cell)]

    def words(self, row: Row) -> int:
        """The words where the other rows have numbers."""
        return sum(i in self.numeric and is_word(cell) for i, cell in enumerate(row.cells))

    def recurring(self, row: Row) -> list[bool]:
        """For each column of categories, whether the row's cell is one of them."""
        found = []
        for i, (cell, cells) in enumerate(zip(row.cells, self.columns, strict=False)):
            others = Counter(map(fold, cells))
            if i not in self.numeric and cell not in MISSING and len(others) <= 0.7 * len(cells):
                found.append(others[fold(cell)] > any(row is other for other in self.body))
        return found

    def fits(self, row: Row) -> bool:
        return not any(row.cells[self.width :]) and len(row.cells) >= self.extent

    @property
    def extent(self) -> int:
        """The width without empty columns at the end."""
        return max((i + 1 for i, cells in enumerate(self.columns) if cells), default=0)

    def has_row_names(self, header: Row) -> bool:
        """R writes a header one cell short, above a first column of row names."""
        first = self.columns[0]
        if header.filled != self.width - 1 or len(header.cells) != header.filled:
            return False
        if not self.columns[-1] or len(set(first)) < len(first):
            return False
        return 0 not in self.numeric or first == [str(i + 1) for i in range(len(first))]


def find_layout(sample: Sequence[tuple[int, Sequence[str]]], source: Source, unit: str) -> Layout:
    """`sample` holds rows and their line numbers, from below those that the user skips."""
    rows = [Row(line, [cell.strip(BLANKS) for cell in cells]) for line, cells in sample]
    rows = [row for row in rows if row.filled]
    if not rows:
        raise InvalidInput.at("", "The table has no rows of data.")
    source.limits.check_grid(1, max(len(row.cells) for row in rows))
    shape = _Shape(rows)
    if source.read_as.delimiter == WHITESPACE:
        rows = [_without_hash(row, shape) for row in rows]
    header, start = _find_header(rows, shape, source, unit)
    top = header or rows[start]
    if skipped := [row for row in rows[:start] if row is not header]:
        which = listed((row.show(unit) for row in skipped), len(skipped))
        message = f"Skipped above the data: {which}. If that is wrong, set skip_rows and header."
        source.warn("rows_skipped", message)
    source.read_as.header, source.read_as.skip_rows = header is not None, top.line
    if start == len(rows):
        raise InvalidInput.at("", "The table has a header but no rows of data.")
    if header is None:
        return Layout(None, top.line, shape.width, shape.numeric, unit)
    names = [""] * shape.has_row_names(header) + header.cells
    if len(names) < shape.extent:
        raise _mismatch(header, shape, unit)
    if names[0].startswith("# ") and not names[0].startswith("# of"):
        names[0] = names[0][2:]
    width = max(shape.width, max(i + 1 for i, name in enumerate(names) if name))
    names = (names + [""] * width)[:width]
    return Layout(names, rows[start].line, width, shape.numeric, unit)


def _without_hash(row: Row, shape: _Shape) -> Row:
    """numpy writes its header as a comment."""
    is_header = row.cells[0] == "#" and len(row.cells) == shape.width + 1
    return Row(row.line, row.cells[1:]) if is_header else row


def _find_header(
    rows: list[Row], shape: _Shape, source: Source, unit: str
) -> tuple[Row | None, int]:
    """The header, and the position of the first row of data."""
    options = source.options
    is_spaced = source.read_as.delimiter == WHITESPACE
    if options.skip_rows is not None:
        has_header = options.header
        if has_header is None:
            has_header = _is_header(rows[0], shape, source, unit)
        return (rows[0], 1) if has_header else (None, 0)

    # The first row that has the table's shape is the header or data. All above it is a title.
    first = next(
        (i for i, row in enumerate(rows) if shape.fits(row) and not shape.is_slight(row)), 0
    )
    if options.header is not False and _is_header(rows[first], shape, source, unit):
        last = first
        while last + 2 < len(rows) and _is_second_header(rows[last + 1], shape):
            last += 1
        return _best_header(rows[first : last + 1], is_spaced), last + 1

    # Without a header there, an incomplete row of data must not pass for a title.
    start = next((i for i in range(first) if _may_be_data(rows[i], shape)), first)
    above = rows[start - 1] if start else None
    if options.header is False:
        return None, start
    if above and above.filled > 1 and not any(map(is_numeral, above.cells)):
        is_remark = is_spaced or above.cells[0].startswith("#") or above.line + 1 < rows[start].line
        if shape.has_row_names(above) or options.header or not is_remark:
            return above, start
    return (rows[first], first + 1) if options.header else (None, start)


def _may_be_data(row: Row, shape: _Shape) -> bool:
    if row.cells[0].startswith("#") or shape.words(row):
        return False
    return bool(shape.numerals(row)) or any(shape.recurring(row))


def _is_second_header(row: Row, shape: _Shape) -> bool:
    """A line of units, the names below a line of groups, or a rule of dashes."""
    if shape.numerals(row) or any(shape.recurring(row)):
        return False
    return shape.words(row) >= 2 or all(
        len(cell) > 2 and not cell.strip("-=:") for cell in row.cells
    )


def _best_header(rows: list[Row], is_spaced: bool) -> Row:
    """The row with the most distinct names. Of equals, the first, unless it may be a title."""
    best = rows[0]
    for row in rows[1:]:
        lead = len(set(filter(is_word, row.cells))) - len(set(filter(is_word, best.cells)))
        may_be_title = is_spaced or best.cells[0].startswith("#") or best.line + 1 < row.line
        is_units = all(not cell[:1].isalnum() for cell in row.cells)
        if not is_units and (lead > 0 or (lead == 0 and may_be_title)):
            best = row
    return best


def _is_header(row: Row, shape: _Shape, source: Source, unit: str) -> bool:
    verdict, is_sure = _judge(row, shape)
    if source.options.header:
        return verdict is not False
    if verdict is None:
        raise InvalidInput.at(
            "/header",
            f"{unit.capitalize()} {row.line + 1} has both numbers and words where the other rows "
            f"have numbers ({quoted(' '.join(row.cells))}), so it could be names or data. "
            "Set header to true or false.",
        )
    if not is_sure:
        role, other = ("column names", "false") if verdict else ("data", "true")
        message = f"Took {row.show(unit)} as {role}. If that is wrong, set header={other}."
        source.warn("header_guessed", message)
    return verdict


def _judge(row: Row, shape: _Shape) -> tuple[bool | None, bool]:
    """Whether a row is the header (None if it can't be told), and whether that is sure."""
    numerals, words, recurring = shape.numerals(row), shape.words(row), shape.recurring(row)
    is_familiar = sum(recurring) > len(recurring) / 2
    if not numerals:
        if words > 1 or (words and not is_familiar):
            return True, True
        if recurring:
            return not is_familiar, len(set(recurring)) == 1 and not words
        return not shape.numeric or any(map(is_word, row.cells)), False
    if is_familiar:
        return False, True
    is_series = _is_series(numerals) and not all(
        _is_series(shape.numerals(other)) for other in shape.body[:3]
    )
    if words:
        return (True, False) if words >= len(numerals) or is_series else (None, False)
    # Names can be numbers too: pandas writes 0, 1, 2, and wide tables have years.
    counts_up = is_series and len(numerals) > 1 and numerals[0][:2] in ("0", "19", "20")
    counts_up = counts_up and int(numerals[-1]) - int(numerals[0]) == len(numerals) - 1
    if all(cell == str(i) for i, cell in enumerate(row.cells[row.cells[0] == "" :])):
        counts_up = row.filled > 1
    if not counts_up or shape.body[0] is row:
        return False, True
    stands_out = any(
        cell and cells and not any(other.isdigit() and len(other) == len(cell) for other in cells)
        for cell, cells in zip(row.cells, shape.columns, strict=False)
    )
    return stands_out or len(numerals) > 4, False


def _is_series(numerals: list[str]) -> bool:
    """Whole numbers that rise by equal steps, as years or wavelengths in a header do."""
    if not all(cell.isascii() and cell.isdigit() for cell in numerals):
        return False
    steps = {int(after) - int(before) for before, after in pairwise(numerals)}
    return len(steps) == 1 and min(steps) > 0


def _mismatch(header: Row, shape: _Shape, unit: str) -> InvalidInput:
    return InvalidInput.at(
        "/delimiter",
        f"The header in {header.show(unit)} has {counted(len(header.cells), 'name')}, but the rows "
        f"have {counted(shape.extent, 'cell')}. If numbers or text hold the delimiter, put them in "
        "quotes, or set delimiter. If that line is a title, set skip_rows.",
    )
