"""Uploaded tables. A deleted one is hidden at once, and kept while a job still refers to it."""

from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa

from app.storage.blobs import Blobs
from app.storage.database import Database, now
from app.storage.idempotency import Idempotency, Repeats, idempotency_columns
from app.storage.ids import is_id
from app.storage.parts import Part
from app.storage.prepared import Prepared
from app.storage.rows import delete_parts, insert_parts, select_page
from app.storage.schema import datasets, further_tables, jobs, parts
from counterplay.errors import NotFound

_REPEATS = Repeats(datasets)
_VISIBLE_PART = Prepared(
    sa.select(parts.c.size, parts.c.data, parts.c.blob)
    .join(datasets, datasets.c.id == parts.c.holder)
    .where(
        datasets.c.id == sa.bindparam("id"),
        datasets.c.owner == sa.bindparam("owner"),
        datasets.c.deleted_at.is_(None),
        parts.c.name == sa.bindparam("name"),
    )
)


class NoSuchDataset(NotFound):
    def __init__(self) -> None:
        super().__init__("No dataset has this id. GET /v1/datasets lists yours.")


class DatasetStore:
    def __init__(self, database: Database, blobs: Blobs) -> None:
        self._database = database
        self._blobs = blobs

    def repeated(self, owner: str, idempotency: Idempotency) -> str | None:
        """The id of the dataset that the same upload made before."""
        with self._database.reading() as connection:
            return _REPEATS.find(connection, owner, idempotency)

    def add(
        self,
        owner: str,
        summary: Mapping[str, Any],
        named: Mapping[str, Part],
        idempotency: Idempotency | None = None,
    ) -> str | None:
        """Commit the dataset, or else return the id of the one that it repeats."""
        row = {"id": summary["id"], "owner": owner, "summary": summary, "created_at": now()}
        with self._database.writing(
            exclusive=f"upload {owner}" if idempotency else None
        ) as connection:
            if repeated := _REPEATS.find(connection, owner, idempotency):
                return repeated
            connection.execute(datasets.insert().values(**row, **idempotency_columns(idempotency)))
            insert_parts(connection, summary["id"], named)
        return None

    def part(self, owner: str, id: str, name: str) -> Part:
        """`name` is "table" or "description"."""
        if is_id(id):
            with self._database.reading() as connection:
                key = {"id": id, "owner": owner, "name": name}
                if row := _VISIBLE_PART.first(connection, key):
                    return Part(*row)
        raise NoSuchDataset

    def page(self, owner: str, cursor: str | None, limit: int) -> dict[str, Any]:
        query = sa.select(datasets.c.id, datasets.c.summary).where(
            datasets.c.owner == owner, datasets.c.deleted_at.is_(None)
        )
        with self._database.reading() as connection:
            rows, cursor = select_page(connection, query, cursor, limit)
        return {"items": [row.summary for row in rows], "next_cursor": cursor}

    def delete(self, owner: str, id: str) -> None:
        if not (is_id(id) and self._hide(datasets.c.id == id, datasets.c.owner == owner)):
            raise NoSuchDataset
        self.purge()

    def expire(self, seconds: float) -> int:
        return self._hide(datasets.c.created_at < now() - seconds)

    def purge(self) -> None:
        """Remove the deleted datasets that no job refers to any more."""
        unused = datasets.delete().where(
            datasets.c.deleted_at.is_not(None),
            ~sa.exists().where(jobs.c.dataset_id == datasets.c.id),
            ~sa.exists().where(further_tables.c.dataset_id == datasets.c.id),
        )
        try:
            with self._database.writing() as connection:
                removed = connection.scalars(unused.returning(datasets.c.id)).all()
                blobs = [blob for id in removed for blob in delete_parts(connection, id)]
        except sa.exc.IntegrityError:
            return  # a job took one of them just now; the next purge gets the others
        self._blobs.discard(blobs)

    def _hide(self, *which: sa.ColumnElement[bool]) -> int:
        statement = datasets.update().where(*which, datasets.c.deleted_at.is_(None))
        hidden = statement.values(deleted_at=now(), idempotency_key=None)
        with self._database.writing() as connection:
            return connection.execute(hidden).rowcount
