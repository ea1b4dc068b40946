"""Missing values: count them, and drop or refuse the rows that have them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from counterplay.encoding import matrix
from counterplay.errors import InvalidInput
from counterplay.tables.columns import Column, Rows, is_missing
from counterplay.tables.table import Table, count_missing
from counterplay.tables.wording import counted, listed, quoted
from solvers.arrays import Indices
from solvers.outcome import Notice

Missing: TypeAlias = Literal["mean", "flag", "drop", "error"]


def row_indices(table: Table, rows: Rows) -> Indices:
    return np.arange(table.rows)[rows]


def among(few: Iterable[int], many: Indices) -> list[int]:
    """Those of a few columns that are among many, in order, without sorting the many."""
    return sorted(set(many[np.isin(many, np.fromiter(few, np.intp))].tolist()))


def blank_codes(table: Table, codes: Mapping[int, Sequence[float]]) -> Table:
    """The table with a gap wherever a number column holds one of its codes."""
    changed: dict[int, Column] = {}
    for index, values in codes.items():
        column = table.column(index)
        if isinstance(column, np.ndarray) and (coded := np.isin(column, values)).any():
            changed[index] = np.where(coded, np.nan, column)
    return replace(table.with_columns(changed), strays=table.strays) if changed else table


def count_gaps(table: Table, columns: Indices, rows: Rows) -> NDArray[np.int64]:
    """How many of `rows` each of `columns` lacks."""
    counts = table.missing[columns]
    if isinstance(rows, slice):
        return counts
    slots = table.slots[columns]
    if (inside := (counts > 0) & (slots >= 0)).any():
        counts[inside] = count_missing(matrix.select(table.numbers, rows, slots[inside]), {})
    for position in np.flatnonzero((counts > 0) & (slots < 0)):
        counts[position] = is_missing(table.column(columns[position]))[rows].sum()
    return counts


def describe_gaps(table: Table, columns: Indices, counts: NDArray[np.int64]) -> str:
    lacking = np.flatnonzero(counts)
    return listed(
        (f"{counts[i]:,} in {quoted(table.names[columns[i]])}" for i in lacking), len(lacking)
    )


def filling_notice(counts: Mapping[str, int], flagged: bool) -> Notice:
    """`counts` has the gaps of each column that has some."""
    where = listed((f"{count:,} in {quoted(name)}" for name, count in counts.items()), len(counts))
    message = (
        f"{'Flagged and filled' if flagged else 'Filled'} "
        f"{counted(sum(counts.values()), 'missing value')} with the mean of the "
        f"training rows: {where}."
    )
    return Notice("missing_values", message)


def refuse_gaps(table: Table, columns: Indices, rows: Rows, pointer: str) -> None:
    counts = count_gaps(table, columns, rows)
    if not counts.any():
        return
    column = int(columns[np.flatnonzero(counts)[0]])
    row = row_indices(table, rows)[is_missing(table.column(column))[rows]][0]
    raise InvalidInput.at(
        pointer,
        f"Values are missing: {describe_gaps(table, columns, counts)}. "
        f"The first is in row {row + 1} of {quoted(table.names[column])}, counting from 1. "
        'Fill them in, or train on a dataset with data.missing set to "mean", "flag" or "drop".',
    )


def usable_rows(
    table: Table,
    rows: Rows,
    needed: Sequence[int],
    sources: Indices,
    missing: Missing,
    pointer: str,
) -> tuple[Rows, list[Notice]]:
    """The rows that have every `needed` column and, unless means fill in, every source."""
    columns = np.array(needed, dtype=np.intp)
    columns = np.flatnonzero(
        np.bincount(columns if missing in ("mean", "flag") else np.append(columns, sources))
    )
    if missing == "error":
        refuse_gaps(table, columns, rows, pointer)
    counts = count_gaps(table, columns, rows)
    if not counts.any():
        return rows, []
    lacking = columns[counts > 0]
    slots = table.slots[lacking]
    incomplete = matrix.rows_with_gaps(matrix.select(table.numbers, rows, slots[slots >= 0]))
    for index in lacking[slots < 0]:
        incomplete |= is_missing(table.column(index))[rows]
    where = describe_gaps(table, columns, counts)
    if incomplete.all():
        raise InvalidInput.at(
            pointer,
            f"Every row lacks a value that it needs ({where}). "
            "Fill them in, or do without those columns.",
        )
    message = (
        f"Dropped {counted(int(incomplete.sum()), 'row')} of {len(incomplete):,} "
        f"for missing values: {where}."
    )
    return row_indices(table, rows)[~incomplete], [Notice("rows_dropped", message)]


def stray_notices(table: Table, columns: Indices, rows: Rows) -> list[Notice]:
    """Name the words that stand for missing values in these number columns."""
    cells: list[str] = []
    total = 0
    for index in among(table.strays, columns):
        words = table.strays[index]
        found = row_indices(table, rows)[words.codes[rows] >= 0]
        total += len(found)
        cells += [
            f"{quoted(words.levels[words.codes[row]])} in row {row + 1} of "
            + quoted(table.names[index])
            for row in found[:5]
        ]
    message = f"Words in number columns count as missing values: {listed(cells, total)}."
    return [Notice("stray_words", message)] if total else []
