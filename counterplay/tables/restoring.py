"""Put back rows that a reader left out, as every new row is owed an answer."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from counterplay.tables.columns import Column, TextColumn
from counterplay.tables.names import default_names
from counterplay.tables.table import Table, count_missing


def with_empty_rows(table: Table) -> Table:
    return replace(_with_rows(table, table.empty_rows, {}), empty_rows=())


def with_header_as_row(table: Table) -> Table:
    """For a table of text whose first row was guessed to be names."""
    cells = {index: cell for index, cell in enumerate(table.guessed_header) if cell}
    return replace(
        _with_rows(table, [0], cells),
        names=default_names(len(table.names)),
        named=False,
        empty_rows=[before + 1 for before in table.empty_rows],
        guessed_header=(),
    )


def _with_rows(table: Table, before: Sequence[int], cells: Mapping[int, str]) -> Table:
    """Each inserted row has `cells` in those text columns, and else missing values."""
    if not before:
        return table

    def text(index: int, column: TextColumn) -> TextColumn:
        if index not in cells:
            return TextColumn(np.insert(column.codes, before, -1), column.levels)
        codes = np.insert(column.codes, before, len(column.levels))
        return TextColumn.sorted_from(codes, [*column.levels, cells[index]])

    numbers = np.insert(table.numbers, before, np.nan, axis=0)
    apart: dict[int, Column] = {
        index: text(index, each)
        if isinstance(each, TextColumn)
        else np.insert(each, before, np.nan)
        for index, each in table.apart.items()
    }
    return replace(
        table,
        numbers=numbers,
        apart=apart,
        missing=count_missing(numbers, apart),
        strays={index: text(index, words) for index, words in table.strays.items()},
        written={index: text(index, words) for index, words in table.written.items()},
    )
