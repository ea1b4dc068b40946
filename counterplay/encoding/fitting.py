"""Choose a table's features and learn their encoding from the training rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from counterplay.encoding import gaps, matrix
from counterplay.encoding.alignment import Schema
from counterplay.encoding.encoder import Encoded, Encoder
from counterplay.encoding.formats import Formats
from counterplay.encoding.gaps import Missing
from counterplay.errors import InvalidInput
from counterplay.tables.columns import Rows, TextColumn
from counterplay.tables.roles import left_out_notices
from counterplay.tables.table import LeftOut, Table
from counterplay.tables.wording import listed, quoted
from solvers.arrays import Array, Indices


def fit_encoder(
    table: Table,
    *,
    label: str | int | None = None,
    features: Sequence[str | int] | None = None,
    drop: Sequence[str | int] = (),
    missing: Missing = "mean",
    reserved: Mapping[str, str | int] | None = None,
    rows: Indices | None = None,
) -> tuple[Encoder, Encoded]:
    """Learn categories and means from `rows` alone, and encode those rows.

    `reserved` holds the columns that supply targets or row weights, each under the JSON pointer
    of the field that names it.
    """
    label_index = _find_label(table, label)
    set_aside = {pointer: table.find(key, pointer) for pointer, key in (reserved or {}).items()}
    sources, left_out = _choose_sources(table, label_index, set_aside, features, drop)
    chosen: Rows = slice(None) if rows is None else np.asarray(rows, dtype=np.intp)
    needed = [label_index, *set_aside.values()]
    kept, _ = gaps.usable_rows(table, chosen, needed, sources, missing, "/data/missing")

    counts = gaps.count_gaps(table, sources, kept)
    empty = counts == len(gaps.row_indices(table, kept))
    left_out |= dict.fromkeys(sources[empty].tolist(), "empty")
    sources, counts = sources[~empty], counts[~empty]
    notices = left_out_notices(table.names, left_out)
    if not len(sources):
        reasons = "".join(f" {notice.message}" for notice in notices)
        raise InvalidInput.at(
            "/data/features", f"No column is left to be a feature, and one is needed.{reasons}"
        )

    categories, means = _learn(table, sources, kept, counts)
    schema = Schema(table.names, table.named, table.indexed, sources, label_index, set_aside)
    encoder = Encoder(schema, categories, means, missing, formats=Formats.of(table))
    encoded = encoder.apply(table, rows=rows, labelled=True, pointer="/data/missing")
    return encoder, replace(encoded, warnings=[*table.notices, *notices, *encoded.warnings])


def _find_label(table: Table, label: str | int | None) -> int:
    key = table.default_label if label is None else label
    if key is None:
        names = listed(map(quoted, table.names), len(table.names))
        raise InvalidInput.at(
            "/data/label",
            f"Give the column to predict, by name or index (-1 is the last). There are {names}.",
        )
    index = table.find(key, "/data/label")
    if table.missing[index] == table.rows:
        raise InvalidInput.at(
            "/data/label", f"{quoted(table.names[index])} is empty. Choose another column."
        )
    return index


def _choose_sources(
    table: Table,
    label: int,
    set_aside: Mapping[str, int],
    features: Sequence[str | int] | None,
    drop: Sequence[str | int],
) -> tuple[Indices, dict[int, LeftOut]]:
    """The columns that give features, and those left out without the user having said so."""
    roles = {index: f"is used by {pointer}" for pointer, index in set_aside.items()}
    roles[label] = "is the label"
    dropped = {table.find(key, f"/data/drop/{position}") for position, key in enumerate(drop)}
    if features is None:
        excluded = dropped | set(roles)
        left_out = {i: reason for i, reason in table.left_out.items() if i not in excluded}
        return np.delete(np.arange(len(table.names)), list(excluded | set(left_out))), left_out
    sources = []
    for position, key in enumerate(features):
        pointer = f"/data/features/{position}"
        index = table.find(key, pointer)
        if index in roles:
            raise InvalidInput.at(
                pointer, f"{quoted(table.names[index])} {roles[index]}. Remove it from this list."
            )
        roles[index] = "is listed twice"
        if index not in dropped:
            sources.append(index)
    return np.array(sources, dtype=np.intp), {}


def _learn(
    table: Table, sources: Indices, rows: Rows, counts: Indices
) -> tuple[dict[int, Sequence[str]], Array]:
    """The categories of the text sources, and the mean of every feature."""
    slots = table.slots[sources]
    inside = slots >= 0
    widths = np.ones(len(sources), dtype=np.intp)
    categories: dict[int, Sequence[str]] = {}
    apart = [np.zeros(0)]
    for position in np.flatnonzero(~inside):
        column = table.column(sources[position])
        if isinstance(column, TextColumn):
            column = column.take(rows)
            tally = np.bincount(column.codes[column.codes >= 0])
            categories[int(sources[position])] = column.levels
            widths[position] = len(tally)
            apart.append(tally / tally.sum())
        else:
            apart.append(matrix.column_means(column[rows, None], counts[[position]]))
    means = np.empty(widths.sum())
    from_matrix = np.repeat(inside, widths)
    block = matrix.select(table.numbers, rows, slots[inside])
    means[from_matrix] = matrix.column_means(block, counts[inside])
    means[~from_matrix] = np.concatenate(apart)
    return categories, means
