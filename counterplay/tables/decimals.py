"""Settle what 1.234 and 1,234 mean in a table, and record how its numbers were written."""

from collections.abc import Mapping, Sequence

from counterplay.errors import InvalidInput
from counterplay.tables.conventions import Conventions, Mark, NumberFormat
from counterplay.tables.grid import Grid
from counterplay.tables.numerals import Numerals
from counterplay.tables.options import ReadOptions
from counterplay.tables.wording import listed, number_text, quoted
from solvers.outcome import Notice


def settle_decimals(
    grid: Grid, names: Sequence[str], numbers: Mapping[int, Numerals], options: ReadOptions
) -> Conventions:
    """By the option, or else by their column, or else by the whole file. Changes the values."""
    in_file = frozenset[Mark]().union(*(item.marks for item in numbers.values()))
    chosen: dict[int, Mark | None] = {}
    doubts = {}
    as_thousands = []
    for index, item in numbers.items():
        if item.with_comma is None:
            continue
        row = item.doubtful_row
        cell = grid.columns[index][row].as_py().strip()
        where = f"{quoted(cell)} in {grid.place(row)} of {quoted(names[index])}"
        given = options.decimal or grid.assumed_decimal
        mark = chosen[index] = given or _likely_mark(item.marks, in_file, cell, grid.delimiter)
        if mark is None:
            doubts[index] = (
                f"{where} could be {number_text(item.values[row])} or "
                f"{number_text(item.with_comma[row])}, and the other cells don't settle it. "
                'Set decimal to "." or "," to say which is the decimal mark.'
            )
            if not options.new_rows:
                raise InvalidInput.at("/decimal", doubts[index])
            continue
        if mark == ",":
            item.values[:] = item.with_comma
        if mark not in cell and not given:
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

    # A typed number is spelt with a point, whatever its writer uses.
    unproven = frozenset(["."] if grid.is_typed else [])
    decimal = options.decimal or only_mark(in_file - unproven)
    formats = {}
    for index, item in numbers.items():
        mark = chosen.get(index) or options.decimal or only_mark(item.marks - unproven) or decimal
        if (format := NumberFormat(mark, item.has_percent, item.currency)) != NumberFormat(decimal):
            formats[index] = format
    is_declared = options.decimal is not None
    return Conventions(decimal, is_declared, options.missing_values, options.trim, formats, doubts)


def only_mark(marks: frozenset[Mark]) -> Mark | None:
    return next(iter(marks)) if len(marks) == 1 else None


def _likely_mark(
    in_column: frozenset[Mark], in_file: frozenset[Mark], cell: str, delimiter: str | None
) -> Mark | None:
    if proven := only_mark(in_column or in_file):
        return proven
    if in_column or delimiter == ";":
        return None
    return "." if "." in cell or (delimiter == "," and not in_file) else None
