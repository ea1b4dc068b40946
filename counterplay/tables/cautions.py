"""Warnings about columns that may not mean what they were read as."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from counterplay.tables import spelling
from counterplay.tables.columns import TextColumn
from counterplay.tables.numerals import Numerals, Words
from counterplay.tables.table import Table
from counterplay.tables.wording import MOST_LISTED, counted, listed, quoted
from solvers.arrays import Indices
from solvers.outcome import Notice

# Spellings of a missing value that are also names: of North America, of sodium, of a person.
_ALSO_NAMES = ("NA", "na", "NAN", "NULL", "Null", "null")


def cautions(
    table: Table, parsed: Sequence[Numerals | Words], place: Callable[[int], str]
) -> list[Notice]:
    notices = list(_about_words(table, parsed, place))
    most = 4 * MOST_LISTED
    if len(notices) > most:
        more = f"{len(notices) - most:,} more columns mix numbers and words."
        notices[most:] = [replace(notices[most], message=more)]
    return notices + _about_zeros(table, parsed) + _about_missing_names(table) + _about_twins(table)


def _about_words(
    table: Table, parsed: Sequence[Numerals | Words], place: Callable[[int], str]
) -> Iterator[Notice]:
    def cells(index: int, column: TextColumn, rows: Indices) -> str:
        texts = column.take(rows[:MOST_LISTED]).tolist()
        places = (f"{quoted(text or '')} in {place(rows[i])}" for i, text in enumerate(texts))
        name = quoted(table.names[index])
        return (
            f"{name} has {counted(len(rows), 'cell')} with no number: {listed(places, len(rows))}."
        )

    for index, item in enumerate(parsed):
        if isinstance(item, Numerals) and item.strays:
            found = cells(index, item.strays, np.flatnonzero(item.strays.codes >= 0))
            remedy = "Such cells count as missing. Mend them, or list the column in text_columns."
            yield Notice("stray_words", f"{found} {remedy}")
        elif isinstance(item, Words) and len(item.odd_rows):
            found = cells(index, table.text(index), item.odd_rows)
            remedy = "So it is a text column. For numbers, list those words in missing_values."
            yield Notice("numbers_as_text", f"{found} {remedy}")
        elif isinstance(item, Words) and (example := _with_unit(table.text(index))):
            message = (
                f"{quoted(table.names[index])} is a text column, because its numbers have a unit, "
                f"as in {quoted(example)}. To use them as numbers, remove the unit."
            )
            yield Notice("numbers_as_text", message)


def _with_unit(column: TextColumn) -> str | None:
    """An example, if the column holds measurements such as "22.8 km"."""
    sample = column.levels[:: max(1, len(column.levels) // 50)]
    found = [level for level in sample if spelling.has_unit(level)]
    return found[0] if len(found) > max(10, 0.8 * len(sample)) else None


def _about_zeros(table: Table, parsed: Sequence[Numerals | Words]) -> list[Notice]:
    found = [
        f"{quoted(item.padded)} in {quoted(table.names[index])}"
        for index, item in enumerate(parsed)
        if isinstance(item, Numerals) and item.padded and index not in table.left_out
    ]
    message = (
        f"Numbers with leading zeros were read as quantities: {listed(found, len(found))}. "
        "If they are codes, list the column in text_columns."
    )
    return [Notice("leading_zeros", message)] if found else []


def _about_twins(table: Table) -> list[Notice]:
    found, marks = [], set()
    for index, column in table.apart.items():
        if not isinstance(column, TextColumn) or index in table.left_out:
            continue
        levels = set(column.levels)
        twins = [
            word for word in column.levels if word.endswith((".", ",", ";")) and word[:-1] in levels
        ]
        marks |= {word[-1] for word in twins}
        found += [
            f"{quoted(word[:-1])} and {quoted(word)} in {quoted(table.names[index])}"
            for word in twins[:1]
        ]
    message = (
        f"These differ only in punctuation, but count as two categories: "
        f"{listed(found, len(found))}. "
        f'To make them one, set trim to "{"".join(sorted(marks)) + table.conventions.trim}".'
    )
    return [Notice("similar_categories", message)] if found else []


def _about_missing_names(table: Table) -> list[Notice]:
    found = [
        f"{quoted(name)} in {quoted(table.names[index])}"
        for index, cells in table.written.items()
        if index in table.apart and index not in table.left_out
        for name in _ALSO_NAMES
        if name in cells.levels
        and name not in table.conventions.missing_values
        and table.text(index).codes[cells.codes == cells.levels.index(name)][0] < 0
    ]
    message = (
        f"Read as a missing value: {listed(found, len(found))}. If it is a category, list the "
        "column in text_columns. If it is missing, list it in missing_values."
    )
    return [Notice("missing_spelling", message)] if found else []
