"""What a user is told about a table that was read."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field

from counterplay.tables.columns import TextColumn
from counterplay.tables.options import Format
from counterplay.tables.roles import left_out_notices
from counterplay.tables.table import LeftOut, Table
from solvers.outcome import Notice

_PREVIEW_ROWS = 10
_PREVIEW_COLUMNS = 100
_PREVIEW_CHARACTERS = 200
_MOST_LISTED_COLUMNS = 200_000


class ReadAs(BaseModel):
    """How the file was read. A field is null where the format has no such thing."""

    format: Format
    compression: Literal["gzip", "bzip2", "xz", "zip"] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    quote: str | None = None
    decimal: Literal[".", ","] | None = None
    header: bool | None = None
    skip_rows: int | None = None
    sheet: str | None = None


# Not a model, as those take ten times as long to make, and a sparse table has very many columns.
@dataclass(slots=True)
class ColumnDescription:
    """One column of a table."""

    name: str
    type: Literal["number", "text"]
    missing: Annotated[int, Field(description="How many rows have no value.")]
    categories: Annotated[
        int | None, Field(description="How many distinct values a text column has.")
    ] = None
    left_out: Annotated[
        LeftOut | None,
        Field(description="Why the column is no feature unless `data.features` lists it."),
    ] = None


class TableDescription(BaseModel):
    rows: int
    column_count: int
    columns: list[ColumnDescription] = Field(
        description=f"The columns in order, up to {_MOST_LISTED_COLUMNS:,} of them."
    )
    sparse: bool
    default_label: str | None = Field(description="The label, if the format marks one.")
    read_as: ReadAs
    warnings: list[Notice]
    preview: list[list[float | str | None]] = Field(
        description=f"The first {_PREVIEW_ROWS} rows of the first {_PREVIEW_COLUMNS} columns."
    )


def describe(table: Table, read_as: ReadAs, notices: list[Notice]) -> TableDescription:
    columns = []
    counts = table.missing[:_MOST_LISTED_COLUMNS].tolist()
    for index, (name, missing) in enumerate(zip(table.names, counts, strict=False)):
        column = table.apart.get(index)
        categories = len(column.levels) if isinstance(column, TextColumn) else None
        columns.append(
            ColumnDescription(
                name=name,
                type="number" if categories is None else "text",
                missing=missing,
                categories=categories,
                left_out=table.left_out.get(index),
            )
        )
    return TableDescription(
        rows=table.rows,
        column_count=len(table.names),
        columns=columns,
        sparse=table.is_sparse,
        default_label=None if table.default_label is None else table.names[table.default_label],
        read_as=read_as,
        warnings=notices + left_out_notices(table.names, table.left_out),
        preview=_preview(table),
    )


def about_reading(notices: Iterable[Notice]) -> list[Notice]:
    """Without those that the encoding repeats for the columns that are used."""
    return [notice for notice in notices if notice.code not in ("column_left_out", "stray_words")]


def _preview(table: Table) -> list[list[float | str | None]]:
    corner = table.numbers[:_PREVIEW_ROWS][:, :_PREVIEW_COLUMNS]
    if table.is_sparse:
        corner = corner.toarray()
    columns: list[list[float | str | None]] = []
    for index, slot in enumerate(table.slots[:_PREVIEW_COLUMNS]):
        column = corner[:, slot] if slot >= 0 else table.apart[index]
        if isinstance(column, TextColumn):
            texts = column.take(slice(_PREVIEW_ROWS)).tolist()
            columns.append([text and text[:_PREVIEW_CHARACTERS] for text in texts])
        else:
            values = column[:_PREVIEW_ROWS].tolist()
            columns.append([None if np.isnan(value) else value for value in values])
    return [list(row) for row in zip(*columns, strict=True)]
