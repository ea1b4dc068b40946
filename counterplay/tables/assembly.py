"""Turn columns of strings and numbers into a table, and say what was decided on the way."""

from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from counterplay.errors import InvalidInput
from counterplay.tables import numerals, spelling
from counterplay.tables.columns import Column, TextColumn
from counterplay.tables.matching import as_number
from counterplay.tables.numerals import Mark, Numerals, Words
from counterplay.tables.options import ReadOptions
from counterplay.tables.packing import PackedLevels
from counterplay.tables.roles import reason_to_leave_out
from counterplay.tables.table import Table, count_missing
from counterplay.tables.wording import MOST_LISTED, counted, listed, number_text, quoted
from solvers.arrays import Array, Indices
from solvers.outcome import Notice

# With more distinct values than this a column holds no categories, and is left as it came.
_MOST_MERGED = 10_000
_ROWS_WORTH_THREADS = 10_000


def _row_number(row: int) -> str:
    return f"row {row + 1}"


@dataclass(eq=False)
class Grid:
    """Columns as a file has them: pyarrow arrays of strings, numbers, or coded strings."""

    names: Sequence[str] | None
    columns: Sequence[Any]
    place: Callable[[int], str] = _row_number  # where a user finds a row, such as "line 7"
    delimiter: str | None = None
    decimal: Mark | None = None  # with which the columns that are numbers already were written
    notices: list[Notice] = field(default_factory=list)


def assemble(grid: Grid, options: ReadOptions) -> tuple[Table, Mark]:
    """The table and its decimal mark. Warnings are added to `grid.notices`."""
    if not grid.columns or not len(grid.columns[0]):
        raise InvalidInput.at("", "The table has no rows of data.")
    given = [" ".join(name.strip(spelling.BLANKS).split()) for name in grid.names or ()]
    "".join(given).encode()  # JSON can spell half a character, which nothing could store
    given = given or [""] * len(grid.columns)
    names = _unique_names(given, grid.notices)
    parsed, matrix = _parse_columns(grid, names, options)
    numbers = {index: item for index, item in enumerate(parsed) if isinstance(item, Numerals)}
    decimal = _settle_decimals(grid, names, numbers, options.decimal)
    if codes := [code for code in map(as_number, options.missing_values) if code is not None]:
        matrix[np.isin(matrix, codes)] = np.nan
    columns: dict[int, Column] = {index: item.values for index, item in numbers.items()}
    texts: dict[int, Column] = {}
    merged: dict[int, str] = {}
    for index, item in enumerate(parsed):
        if isinstance(item, Words):
            texts[index], merged[index] = _text_column(item, options.keep_case)
    reasons = {
        index: reason_to_leave_out(given[index] if grid.names else None, column, index == 0)
        for index, column in sorted((columns | texts).items())
    }
    table = Table(
        names=names,
        numbers=matrix,
        apart=texts,
        missing=count_missing(matrix, texts),
        named=grid.names is not None,
        strays={index: item.strays for index, item in numbers.items() if item.strays},
        left_out={index: reason for index, reason in reasons.items() if reason},
    )
    _report_words(grid, table, parsed)
    if examples := [text for index, text in merged.items() if text and not reasons[index]]:
        message = (
            "Spellings that differ only in case or spacing count as one category: "
            f"{listed(examples, len(examples))}. Set keep_case=true to keep them apart."
        )
        grid.notices.append(Notice("spellings_merged", message))
    if percents := [quoted(names[index]) for index, item in numbers.items() if item.has_percent]:
        message = f"Percentages became fractions, 5% as 0.05, in {listed(percents, len(percents))}."
        grid.notices.append(Notice("percentages", message))
    return table, decimal


def _unique_names(given: Sequence[str], notices: list[Notice]) -> list[str]:
    names: list[str] = []
    renamed = []
    reserved, taken = set(given), set()
    uses: Counter[str] = Counter()
    for index, original in enumerate(given):
        name = stem = original or f"x{index}"
        while name in taken or (name != original and name in reserved):
            uses[stem] += 1
            name = f"{stem}_{uses[stem] + 1}"
        if original and name != original:
            renamed.append(quoted(name))
        taken.add(name)
        names.append(name)
    if renamed:
        message = f"Columns that repeat a name were renamed {listed(renamed, len(renamed))}."
        notices.append(Notice("columns_renamed", message))
    return names


def _parse_columns(
    grid: Grid, names: list[str], options: ReadOptions
) -> tuple[list[Numerals | Words], Array]:
    """Each column, and the matrix of which the values of the number columns are views."""
    outline = Table(names, np.empty((0, len(names))), {}, np.zeros(len(names), dtype=np.int64))
    as_text = {outline.find(key, "/text_columns") for key in options.text_columns}
    declared = pa.array(["", *(value.strip() for value in options.missing_values)])
    missing = pa.concat_arrays([declared, pa.array(sorted(spelling.MISSING))])

    def parse(index: int) -> Numerals | Words | None:
        """None for numbers that need no parsing."""
        cells = grid.columns[index]
        if index in as_text or pa.types.is_dictionary(cells.type):
            return numerals.to_words(cells, declared)
        if pa.types.is_primitive(cells.type):
            return None
        return numerals.read_column(cells, missing, options.decimal)

    def place(index: int) -> Numerals | Words:
        item = parsed[index]
        if isinstance(item, Words):
            return item
        values = matrix[:, slots[index] - 1]
        if item is None:
            return _copy_finite(grid.columns[index], values, grid.decimal)
        values[:] = item.values
        return replace(item, values=values)

    rows, indices = len(grid.columns[0]), range(len(names))
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        each: Callable[..., Any] = map if rows < _ROWS_WORTH_THREADS else pool.map
        parsed: list[Numerals | Words | None] = list(each(parse, indices))
        slots = np.cumsum([not isinstance(item, Words) for item in parsed])
        matrix = np.empty((rows, slots[-1]), order="F")
        return list(each(place, indices)), matrix


def _copy_finite(cells: Any, values: Array, decimal: Mark | None) -> Numerals:
    """Chunk by chunk, so that no whole column is built only to be copied."""
    end = 0
    for chunk in getattr(cells, "chunks", [cells]):
        start, end = end, end + len(chunk)
        values[start:end] = numerals.to_numpy(chunk)
    marks = frozenset([decimal] if decimal else [])
    infinite = np.isinf(values)
    if not infinite.any():
        return Numerals(values, marks)
    strays = TextColumn.sorted_from(np.where(infinite, values > 0, -1), ["-inf", "inf"])
    values[infinite] = np.nan
    return Numerals(values, marks, strays=strays)


def _settle_decimals(
    grid: Grid, names: list[str], numbers: dict[int, Numerals], option: Mark | None
) -> Mark:
    """Read 1.234 and 1,234 by the option, or else by their column, or else by the whole file."""
    in_file = frozenset[Mark]().union(*(item.marks for item in numbers.values()))
    as_thousands = []
    for index, item in numbers.items():
        if item.with_comma is None:
            continue
        row = item.doubtful_row
        cell = grid.columns[index][row].as_py().strip()
        where = f"{quoted(cell)} in {grid.place(row)} of {quoted(names[index])}"
        mark = option or _likely_mark(item.marks, in_file, cell, grid.delimiter)
        if mark is None:
            raise InvalidInput.at(
                "/decimal",
                f"{where} could be {number_text(item.values[row])} or "
                f"{number_text(item.with_comma[row])}, and the other cells don't settle it. "
                'Set decimal to "." or "," to say which is the decimal mark.',
            )
        if mark == ",":
            item.values[:] = item.with_comma
        if mark not in cell and not option:
            as_thousands.append(f"{where} is {number_text(item.values[row])}")
    if as_thousands:
        message = (
            f"Read with thousands separators: {listed(as_thousands, len(as_thousands))}. "
            "If that is wrong, set decimal."
        )
        grid.notices.append(Notice("thousands_separators", message))
    if len(in_file) > 1:
        commas = [quoted(names[index]) for index, item in numbers.items() if "," in item.marks]
        message = (
            "The table has both decimal points and decimal commas. Commas were read as decimal "
            f"marks in {listed(commas, len(commas))}. If they are not, set text_columns."
        )
        grid.notices.append(Notice("mixed_decimal_marks", message))
    return option or ("," if in_file == {","} else ".")


def _likely_mark(
    in_column: frozenset[Mark], in_file: frozenset[Mark], cell: str, delimiter: str | None
) -> Mark | None:
    proven = in_column or in_file
    if len(proven) == 1:
        return next(iter(proven))
    if in_column or delimiter == ";":
        return None
    return "." if "." in cell or (delimiter == "," and not in_file) else None


def _text_column(words: Words, keep_case: bool) -> tuple[TextColumn, str]:
    """The column, and an example of spellings that were merged, if any were."""
    if len(words.levels) > _MOST_MERGED:
        _, offsets, data = words.levels.buffers()
        bounds = np.frombuffer(offsets, np.int64, len(words.levels) + 1, 8 * words.levels.offset)
        return TextColumn(words.codes, PackedLevels(np.frombuffer(data, np.uint8), bounds)), ""
    column, changes = TextColumn(words.codes, words.levels.to_pylist()), dict[str, str]()
    if not keep_case:
        column, changes = column.merged()
    example = " and ".join(map(quoted, changes.popitem())) if changes else ""
    return TextColumn.sorted_from(column.codes, column.levels), example


def _with_unit(column: TextColumn) -> str | None:
    """An example, if the column holds measurements such as "22.8 km"."""
    sample = column.levels[:: max(1, len(column.levels) // 50)]
    found = [level for level in sample if spelling.has_unit(level)]
    return found[0] if len(found) > max(10, 0.8 * len(sample)) else None


def _report_words(grid: Grid, table: Table, parsed: Sequence[Numerals | Words]) -> None:
    def cells(index: int, column: TextColumn, rows: Indices) -> str:
        texts = column.take(rows[:MOST_LISTED]).tolist()
        places = (f"{quoted(text or '')} in {grid.place(rows[i])}" for i, text in enumerate(texts))
        name = quoted(table.names[index])
        return (
            f"{name} has {counted(len(rows), 'cell')} with no number: {listed(places, len(rows))}."
        )

    notices = []
    for index, item in enumerate(parsed):
        if isinstance(item, Numerals) and item.strays:
            found = cells(index, item.strays, np.flatnonzero(item.strays.codes >= 0))
            remedy = "Such cells count as missing. Mend them, or list the column in text_columns."
            notices.append(Notice("stray_words", f"{found} {remedy}"))
        elif isinstance(item, Words) and len(item.odd_rows):
            found = cells(index, table.text(index), item.odd_rows)
            remedy = "So it is a text column. For numbers, list those words in missing_values."
            notices.append(Notice("numbers_as_text", f"{found} {remedy}"))
        elif isinstance(item, Words) and (example := _with_unit(table.text(index))):
            message = (
                f"{quoted(table.names[index])} is a text column, because its numbers have a unit, "
                f"as in {quoted(example)}. To use them as numbers, remove the unit."
            )
            notices.append(Notice("numbers_as_text", message))
    most = 4 * MOST_LISTED
    if len(notices) > most:
        more = f"{len(notices) - most:,} more columns mix numbers and words."
        notices[most:] = [replace(notices[most], message=more)]
    grid.notices += notices
