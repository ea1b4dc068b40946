"""Statements that every job runs.

For a small job on SQLite, SQLAlchemy's work around a statement costs several times the statement.
So these are compiled once, and then go straight to the driver.
"""

import sqlite3
from collections import namedtuple
from collections.abc import Mapping, Sequence
from typing import Any

import orjson
import sqlalchemy as sa
from sqlalchemy import exc
from sqlalchemy.dialects import sqlite

_DIALECT = sqlite.dialect(paramstyle="named")


class Prepared:
    """Of the types that SQLAlchemy converts, only JSON is supported. So is no expanding IN."""

    def __init__(self, statement: sa.Select[Any] | sa.Insert | sa.Update) -> None:
        self._statement = statement
        self._compiled: dict[tuple[str, ...], tuple[str, dict[str, Any], list[str]]] = {}
        columns = list(statement.exported_columns)
        self._row: Any = namedtuple("Row", [column.name for column in columns], rename=True)  # type: ignore[misc]
        self._json_at = [at for at, each in enumerate(columns) if isinstance(each.type, sa.JSON)]

    def first(self, connection: sa.Connection, values: Mapping[str, Any]) -> Any:
        """Run it, and return its first row, with a field for each column, or None."""
        return next(iter(self.all(connection, values)), None)

    def all(self, connection: sa.Connection, values: Mapping[str, Any]) -> Sequence[Any]:
        if connection.dialect.name != "sqlite":
            result = connection.execute(self._statement, values)
            return result.all() if result.returns_rows else []
        names = tuple(values)
        sql, defaults, json_names = self._compiled.get(names) or self._compile(names)
        bound = defaults | dict(values)
        for name in json_names:
            if bound[name] is not None:
                bound[name] = orjson.dumps(bound[name]).decode()
        return [self._decoded(list(row)) for row in run_on_sqlite(connection, sql, bound)]

    def _decoded(self, row: list[Any]) -> Any:
        for at in self._json_at:
            row[at] = row[at] and orjson.loads(row[at])
        return self._row(*row)

    def _compile(self, names: tuple[str, ...]) -> tuple[str, dict[str, Any], list[str]]:
        compiled: Any = self._statement.compile(dialect=_DIALECT, column_keys=list(names))
        binds = compiled.bind_names.items()
        json_names = [name for bind, name in binds if isinstance(bind.type, sa.JSON)]
        self._compiled[names] = (str(compiled), compiled.params, json_names)
        return self._compiled[names]


def run_on_sqlite(
    connection: sa.Connection, sql: str, values: Mapping[str, Any] | Sequence[Any] = ()
) -> list[Any]:
    """Raises the errors that SQLAlchemy would."""
    driver: Any = connection.connection.dbapi_connection
    try:
        return list(driver.execute(sql, values))
    except sqlite3.Error as error:
        raise exc.DBAPIError.instance(sql, None, error, sqlite3.Error) from error
