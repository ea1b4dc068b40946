"""Find the header and the first row of data among the first rows of a file or a sheet."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise

from counterplay.errors import InvalidInput
from counterplay.tables.options import WHITESPACE, ReadOptions
from counterplay.tables.readers.alignment import align_names
from counterplay.tables.readers.shape import Row, Shape
from counterplay.tables.readers.source import Source
from counterplay.tables.spelling import BLANKS, is_numeral
from counterplay.tables.wording import listed, quoted

_UNIT = re.compile(
    r"[(\[%°$€£].*|\S+/\S+|[kcmµn]?[gmlsvw]|h|min|kwh|usd|eur|gbp|chf|pcs|count"
    r"|(?:year|month|day|hour|second|dollar|euro|unit)s?|(?:int|float)\d*|integer|string|text"
    r"|number|numeric|continuous|discrete",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    names: list[str] | None
    first_line: int  # of the data
    width: int
    filled: int  # how many cells of a typical row are not empty
    numeric: frozenset[int]  # the columns that seem to hold numbers
    unit: str  # "line" or "row"
    gap: range  # the empty lines just above the data


def find_layout(
    sample: Sequence[tuple[int, Sequence[str]]],
    source: Source,
    unit: str,
    sentences: Collection[int] = (),
) -> Layout:
    """`sample` holds rows and their line numbers, from below those that the user skips.

    `sentences` are the lines in which a space follows each delimiter.
    """
    rows = [
        Row(line, [cell.strip(BLANKS) for cell in cells], line in sentences)
        for line, cells in sample
    ]
    rows = [row for row in rows if row.filled]
    if not rows:
        raise InvalidInput.at("", "The table has no rows of data.")
    source.limits.check_grid(1, max(len(row.cells) for row in rows))
    shape = Shape(rows)
    if source.read_as.delimiter == WHITESPACE:
        rows = [_without_hash(row, shape) for row in rows]
    header, start = _find_header(rows, shape, source, unit)
    top = header or rows[start]
    if skipped := [row for row in rows[:start] if row is not header]:
        which = listed((row.show(unit) for row in skipped), len(skipped))
        source.warn("rows_skipped", f"Skipped above the data: {which}. {_remedy(source.options)}")
    source.read_as.header, source.read_as.skip_rows = header is not None, top.line
    if start == len(rows):
        raise InvalidInput.at("", "The table has a header but no rows of data.")
    if header is None:
        gap = range(top.line if start else sample[0][0], top.line)
        return Layout(None, top.line, shape.width, shape.filled, shape.numeric, unit, gap)
    names = list(align_names(header, shape, source, unit))
    if names[0].startswith("# ") and not names[0].startswith("# of"):
        names[0] = names[0][2:]
    width = max(shape.width, max(i + 1 for i, name in enumerate(names) if name))
    names = (names + [""] * width)[:width]
    gap = range(rows[start - 1].line + 1, rows[start].line)
    return Layout(names, rows[start].line, width, shape.filled, shape.numeric, unit, gap)


def _remedy(options: ReadOptions) -> str:
    if options.skip_rows is not None:
        return "If that is data, move it further down."
    return f"If that is wrong, set skip_rows{' and header' if options.header is None else ''}."


def _without_hash(row: Row, shape: Shape) -> Row:
    """numpy writes its header as a comment."""
    is_header = row.cells[0] == "#" and len(row.cells) == shape.width + 1
    return Row(row.line, row.cells[1:]) if is_header else row


def _find_header(
    rows: list[Row], shape: Shape, source: Source, unit: str
) -> tuple[Row | None, int]:
    """The header, and the position of the first row of data."""
    wanted, is_spaced = source.options.header, source.read_as.delimiter == WHITESPACE
    if source.options.skip_rows is not None:
        has_header = _is_header(rows[0], shape, source, unit) if wanted is None else wanted
        return (rows[0], _below_header(rows, 0, shape)) if has_header else (None, 0)

    first = _first_of_table(rows, shape)
    if wanted is not False and _is_header(rows[first], shape, source, unit):
        start = _below_header(rows, first, shape)
        _doubt_header(rows, first, start, shape, source, unit)
        return _best_header(rows[first:start], is_spaced), start

    # Without a header there, an incomplete row of data must not pass for a title.
    start = next((i for i in range(first) if _may_be_data(rows[i], shape)), first)
    if wanted is False:
        return None, start
    if start and not any(map(is_numeral, (above := rows[start - 1]).cells)):
        is_remark = is_spaced or above.is_comment or above.line + 1 < rows[start].line
        # Two columns of digits below one name may be one column with decimal commas.
        is_split = len(above.cells) == 1 and shape.width == 2 and source.read_as.delimiter == ","
        is_split = is_split and all(cell.isdigit() for cell in shape.columns[1] + shape.columns[0])
        is_names = above.filled > 1 or is_split
        if shape.has_row_names(above) or (is_names and (wanted or not is_remark)):
            return above, start
    return (rows[first], first + 1) if wanted else (None, start)


def _first_of_table(rows: list[Row], shape: Shape) -> int:
    """The first row that has the table's shape, which is the header or data."""
    fitting = [i for i, row in enumerate(rows) if shape.fits(row) and not shape.is_slight(row)]
    for position, following in pairwise(fitting):
        # A comment, or a line that stands apart, is the header only if no other row can be.
        row = rows[position]
        may_be_title = row.is_comment or (
            _stands_apart(rows, position) and not _may_be_data(row, shape)
        )
        if may_be_title and _judge(rows[following], shape) == (True, True):
            continue
        if shape.novelty(rows[following]) < 2 or not _reads_as_title(
            rows, position, following, shape
        ):
            return position
    return fitting[-1] if fitting else 0


def _reads_as_title(rows: list[Row], position: int, following: int, shape: Shape) -> bool:
    """Whether a row as wide as the table is more like a title than the one that follows it."""
    row, below = rows[position], rows[following]
    if any(map(_UNIT.fullmatch, below.cells)) and not row.is_sentence:
        return False
    if row.is_sentence and not below.is_sentence:
        return True
    if _may_be_data(row, shape):
        return False
    is_wordier = all(
        a.count(" ") > b.count(" ") for a, b in zip(row.cells, below.cells[:2], strict=False)
    )
    return (
        row.names < below.names
        or row.cells[0].endswith(":")
        or _stands_apart(rows, position)
        or (is_wordier and bool(shape.numeric))
    )


def _doubt_header(
    rows: list[Row], header: int, start: int, shape: Shape, source: Source, unit: str
) -> None:
    """Among categories, a header below a title looks just like a row of rare values."""
    if start + 1 >= len(rows) or not (novelty := shape.novelty(rows[start])):
        return
    if novelty > 1 or _reads_as_title(rows, header, start, shape):
        source.warn(
            "header_guessed",
            f"Took {rows[start].show(unit)} as data, though it is unlike the rows below it. "
            f"If it holds the column names, set skip_rows={rows[start].line}.",
        )


def _stands_apart(rows: list[Row], position: int) -> bool:
    """Whether an empty line follows this row and not the next."""
    lines = [row.line for row in rows[position : position + 3]]
    return len(lines) == 3 and lines[1] - lines[0] > lines[2] - lines[1]


def _below_header(rows: list[Row], header: int, shape: Shape) -> int:
    start = header + 1
    while start + 1 < len(rows) and _is_second_header(rows[start], shape):
        start += 1
    return start


def _may_be_data(row: Row, shape: Shape) -> bool:
    if row.is_comment or shape.words(row):
        return False
    return bool(shape.numerals(row)) or any(shape.recurring(row))


def _is_second_header(row: Row, shape: Shape) -> bool:
    """A line of units, the names below a line of groups, or a rule of dashes."""
    if shape.numerals(row) or any(shape.recurring(row)):
        return False
    above_numbers = {cell for index, cell in enumerate(row.cells) if index in shape.numeric}
    if len(above_numbers) == 1 and (word := above_numbers.pop()).isalpha():
        # One word for every number, such as "unknown", marks a row with gaps.
        return shape.words(row) >= 2 and bool(_UNIT.fullmatch(word))
    return shape.words(row) >= 2 or (
        not "".join(row.cells).strip("-=:") and set(row.cells) != {"-"}
    )


def _best_header(rows: list[Row], is_spaced: bool) -> Row:
    """The row with the most distinct names. Of equals, the first, unless it may be a title."""
    best = rows[0]
    for row in rows[1:]:
        lead = row.names - best.names
        may_be_title = is_spaced or len(best.cells) < len(row.cells)
        is_units = all(not cell[:1].isalnum() for cell in row.cells)
        if not is_units and (lead > 0 or (lead == 0 and may_be_title)):
            best = row
    return best


def _is_header(row: Row, shape: Shape, source: Source, unit: str) -> bool:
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


def _judge(row: Row, shape: Shape) -> tuple[bool | None, bool]:
    """Whether a row is the header (None if it can't be told), and whether that is sure."""
    numerals, words, recurring = shape.numerals(row), shape.words(row), shape.recurring(row)
    is_familiar = sum(recurring) > len(recurring) / 2
    if not numerals:
        if words > 1 or (words and not is_familiar):
            return True, True
        if recurring:
            return not is_familiar, len(set(recurring)) == 1 and not words
        return not shape.numeric or (row.cells[0] == "" and shape.is_numbered), False
    if is_familiar:
        return False, True
    step = _step(numerals)
    is_series = step > 0 and any(_step(shape.numerals(other)) != step for other in shape.body[:3])
    if words:
        return (True, False) if words >= len(numerals) or is_series else (None, False)
    # Names can be numbers too: pandas writes 0, 1, 2, and wide tables have years.
    counts_up = is_series and step == 1 and bool(re.fullmatch(r"0|(19|20)\d\d", numerals[0]))
    if all(cell == str(i) for i, cell in enumerate(row.cells[row.cells[0] == "" :])):
        counts_up = row.filled > 1
    if not counts_up or shape.body[0] is row:
        return False, True
    stands_out = any(
        cell and cells and not any(other.isdigit() and len(other) == len(cell) for other in cells)
        for cell, cells in zip(row.cells, shape.columns, strict=False)
    )
    return stands_out or len(numerals) > 4, False


def _step(numerals: list[str]) -> int:
    """The step of whole numbers that are evenly spaced, as years in a header are; else 0."""
    if not all(cell.isascii() and cell.isdigit() for cell in numerals):
        return 0
    steps = {int(after) - int(before) for before, after in pairwise(numerals)}
    return steps.pop() if len(steps) == 1 else 0
