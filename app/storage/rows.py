"""Queries that the job store and the dataset store share."""

from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa

from app.storage.parts import Part
from app.storage.prepared import Prepared
from app.storage.schema import parts

_INSERT = Prepared(parts.insert())
_SELECT = Prepared(
    sa.select(parts.c.size, parts.c.data, parts.c.blob).where(
        parts.c.holder == sa.bindparam("holder"), parts.c.name == sa.bindparam("name")
    )
)


def insert_parts(connection: sa.Connection, holder: str, named: Mapping[str, Part]) -> None:
    for name, part in named.items():
        _INSERT.first(connection, {"holder": holder, "name": name, **vars(part)})


def select_part(connection: sa.Connection, holder: str | None, name: str) -> Part | None:
    if holder is None:
        return None
    row = _SELECT.first(connection, {"holder": holder, "name": name})
    return Part(*row) if row else None


def delete_parts(connection: sa.Connection, holder: str) -> list[str]:
    """Returns the blobs, to be deleted once the transaction has committed."""
    statement = parts.delete().where(parts.c.holder == holder).returning(parts.c.blob)
    return [blob for blob in connection.scalars(statement) if blob]


def select_page(
    connection: sa.Connection, query: sa.Select[Any], cursor: str | None, limit: int
) -> tuple[list[sa.Row[Any]], str | None]:
    """The newest rows that are older than `cursor`, and the cursor of the page after."""
    id = query.selected_columns.id
    if cursor:
        query = query.where(id < cursor)
    rows = list(connection.execute(query.order_by(id.desc()).limit(limit + 1)))
    return rows[:limit], rows[limit - 1].id if len(rows) > limit else None
