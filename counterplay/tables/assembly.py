"""Turn columns of strings and numbers into a table, and say what was decided on the way."""

from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from counterplay.errors import InvalidInput
from counterplay.tables import numerals, spelling
from counterplay.tables.cautions import cautions
from counterplay.tables.columns import Column, TextColumn
from counterplay.tables.conventions import Mark
from counterplay.tables.decimals import settle_decimals
from counterplay.tables.grid import Grid
from counterplay.tables.numerals import Numerals, Words
from counterplay.tables.options import ReadOptions
from counterplay.tables.packing import PackedLevels
from counterplay.tables.roles import reason_to_leave_out
from counterplay.tables.table import Table, count_missing
from counterplay.tables.wording import listed, quoted
from solvers.arrays import Array
from solvers.outcome import Notice

# With more distinct values than this a column holds no categories, and is left as it came.
_MOST_MERGED = 10_000
_ROWS_WORTH_THREADS = 10_000
# Warnings that do not hold for new rows, whose cells the model reads again.
_UP_TO_THE_MODEL = {
    "leading_zeros",
    "missing_spelling",
    "mixed_decimal_marks",
    "numbers_as_text",
    "percentages",
    "similar_categories",
    "spellings_merged",
    "stray_words",
    "thousands_separators",
}


def assemble(grid: Grid, options: ReadOptions) -> Table:
    """Warnings are added to `grid.notices`."""
    if not grid.columns or not len(grid.columns[0]):
        raise InvalidInput.at("", "The table has no rows of data.")
    given = [" ".join(name.strip(spelling.BLANKS).split()) for name in grid.names or ()]
    "".join(given).encode()  # JSON can spell half a character, which nothing could store
    given = given or [""] * len(grid.columns)
    names = _unique_names(given, grid.notices)
    parsed, matrix = _parse_columns(grid, names, options)
    numbers = {index: item for index, item in enumerate(parsed) if isinstance(item, Numerals)}
    conventions = settle_decimals(grid, names, numbers, options)
    if codes := conventions.missing_codes:
        matrix[np.isin(matrix, codes)] = np.nan
    columns: dict[int, Column] = {index: item.values for index, item in numbers.items()}
    texts: dict[int, Column] = {}
    merged: dict[int, str] = {}
    written = {}
    for index, item in enumerate(parsed):
        cells = item.written
        if isinstance(item, Words):
            texts[index], merged[index] = _text_column(item, options.keep_case, options.trim)
            cells = cells or (item if merged[index] else None)
        if cells:
            written[index] = _text_column(cells, keep_case=True)[0]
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
        conventions=conventions,
        written=written,
        empty_rows=grid.empty_rows,
        guessed_header=given if grid.is_header_guessed and not numbers else (),
    )
    grid.notices += cautions(table, parsed, grid.place)
    if examples := [text for index, text in merged.items() if text and not reasons[index]]:
        message = (
            "Spellings that differ only in case or spacing count as one category: "
            f"{listed(examples, len(examples))}. Set keep_case=true to keep them apart."
        )
        grid.notices.append(Notice("spellings_merged", message))
    if percents := [quoted(names[index]) for index, item in numbers.items() if item.has_percent]:
        message = f"Percentages became fractions, 5% as 0.05, in {listed(percents, len(percents))}."
        grid.notices.append(Notice("percentages", message))
    if options.new_rows:
        grid.notices[:] = [notice for notice in grid.notices if notice.code not in _UP_TO_THE_MODEL]
    return table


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
        return numerals.read_column(cells, missing, options.decimal or grid.assumed_decimal)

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


def _text_column(words: Words, keep_case: bool, trim: str = "") -> tuple[TextColumn, str]:
    """The column, and an example of spellings that were merged, if any were."""
    if len(words.levels) > _MOST_MERGED:
        _, offsets, data = words.levels.buffers()
        bounds = np.frombuffer(offsets, np.int64, len(words.levels) + 1, 8 * words.levels.offset)
        return TextColumn(words.codes, PackedLevels(np.frombuffer(data, np.uint8), bounds)), ""
    column, changes = (
        TextColumn(words.codes, words.levels.to_pylist()).trimmed(trim),
        dict[str, str](),
    )
    if not keep_case:
        column, changes = column.merged()
    example = " and ".join(map(quoted, changes.popitem())) if changes else ""
    return TextColumn.sorted_from(column.codes, column.levels), example
