"""Named models. Each version has a copy of its own, which never changes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from app.storage.blobs import Blobs
from app.storage.database import Database, now
from app.storage.idempotency import Idempotency
from app.storage.ids import new_id, timestamp
from app.storage.parts import Part
from app.storage.prepared import Prepared
from app.storage.rows import delete_parts, insert_parts, select_page, select_part
from app.storage.schema import model_versions as versions
from app.storage.schema import models
from counterplay.errors import Conflict, NotFound

COUNTS = ("requests", "warned", "refused", "rows")

_NAMED = sa.and_(models.c.owner == sa.bindparam("who"), models.c.name == sa.bindparam("called"))
_MODEL = Prepared(sa.select(models).where(_NAMED))
_WANTED = sa.func.coalesce(sa.bindparam("wanted", type_=sa.Integer), models.c.live)
_VERSION = Prepared(
    sa.select(versions.c.id, models.c.id.label("model_id"), versions.c.number, models.c.latest)
    .select_from(models)
    .outerjoin(versions, sa.and_(versions.c.model_id == models.c.id, versions.c.number == _WANTED))
    .where(_NAMED)
)


class NoSuchModel(NotFound):
    def __init__(self) -> None:
        super().__init__("No model has this name. GET /v1/models lists yours.")


class NoSuchVersion(NotFound):
    def __init__(self, latest: int) -> None:
        super().__init__(f"The model has no such version. Its versions go from 1 to {latest}.")


@dataclass(frozen=True)
class Version:
    id: str
    model_id: str
    name: str
    number: int


@dataclass(frozen=True)
class NewModel:
    """A version before it has a row in the database."""

    part: Part
    summary: dict[str, Any]
    live: bool


class ModelStore:
    def __init__(self, database: Database, blobs: Blobs) -> None:
        self._database = database
        self._blobs = blobs

    def add(self, owner: str, name: str, new: NewModel, idempotency: Idempotency | None) -> int:
        """The number of the new version, or of the one that this request repeats."""
        with self._writing(owner, name) as connection:
            repeated = _repeated(connection, owner, name, idempotency)
            number = repeated or _insert(connection, owner, name, new, idempotency)
        if repeated and new.part.blob:
            self._blobs.discard([new.part.blob])
        return number

    def repeated(self, owner: str, name: str, idempotency: Idempotency) -> int | None:
        with self._database.reading() as connection:
            return _repeated(connection, owner, name, idempotency)

    def promote(self, owner: str, name: str, number: int) -> None:
        with self._writing(owner, name) as connection:
            model = _model(connection, owner, name)
            if number > model.latest:
                raise NoSuchVersion(model.latest)
            _make_live(connection, model.id, number)

    def find(self, owner: str, name: str, number: int | None) -> Version:
        """The live version, unless a number is given."""
        with self._database.reading() as connection:
            row = _VERSION.first(connection, {"who": owner, "called": name, "wanted": number})
        if row is None:
            raise NoSuchModel
        if row.id is None and number is not None:
            raise NoSuchVersion(row.latest)
        if row.id is None:
            raise Conflict(
                f"No version of the model is live. Promote one with PUT /v1/models/{name}/live, or "
                "ask for a version.",
                "no_live_version",
            )
        return Version(row.id, row.model_id, name, row.number)

    def part(self, version: Version) -> Part:
        with self._database.reading() as connection:
            part = select_part(connection, version.id, "model")
        if part is None:
            raise NoSuchModel
        return part

    def describe(self, owner: str, name: str) -> dict[str, Any]:
        with self._database.reading() as connection:
            model = _model(connection, owner, name)
            own = sa.and_(versions.c.model_id == model.id, versions.c.number <= model.latest)
            query = sa.select(versions).where(own).order_by(versions.c.number.desc())
            rows = connection.execute(query).mappings().all()
        return _shown(model) | {"versions": [_shown_version(row, model.live) for row in rows]}

    def page(self, owner: str, cursor: str | None, limit: int) -> dict[str, Any]:
        query = sa.select(models).where(models.c.owner == owner)
        with self._database.reading() as connection:
            rows, cursor = select_page(connection, query, cursor, limit)
        return {"items": [_shown(row) for row in rows], "next_cursor": cursor}

    def delete(self, owner: str, name: str) -> str:
        """Returns the id that the model had."""
        with self._writing(owner, name) as connection:
            id = str(_model(connection, owner, name).id)
            own = versions.delete().where(versions.c.model_id == id).returning(versions.c.id)
            holders = connection.scalars(own).all()
            blobs = [blob for holder in holders for blob in delete_parts(connection, holder)]
            connection.execute(models.delete().where(models.c.id == id))
        self._blobs.discard(blobs)
        return id

    def count_use(self, version_id: str, counts: Mapping[str, int]) -> None:
        sums = {name: versions.c[name] + count for name, count in counts.items()}
        statement = versions.update().where(versions.c.id == version_id)
        with self._database.writing(flush=False) as connection:
            connection.execute(statement.values(**sums, used_at=now()))

    def _writing(self, owner: str, name: str) -> Any:
        return self._database.writing(exclusive=f"model {owner} {name}")


def _model(connection: sa.Connection, owner: str, name: str) -> Any:
    if model := _MODEL.first(connection, {"who": owner, "called": name}):
        return model
    raise NoSuchModel


def _repeated(
    connection: sa.Connection, owner: str, name: str, idempotency: Idempotency | None
) -> int | None:
    if idempotency is None:
        return None
    query = sa.select(versions.c.number, versions.c.fingerprint).join(models)
    query = query.where(_NAMED, versions.c.idempotency_key == idempotency.key)
    if (first := connection.execute(query, {"who": owner, "called": name}).first()) is None:
        return None
    idempotency.require_same(first.fingerprint)
    return int(first.number)


def _insert(
    connection: sa.Connection, owner: str, name: str, new: NewModel, idempotency: Idempotency | None
) -> int:
    if model := _MODEL.first(connection, {"who": owner, "called": name}):
        model_id, number = model.id, int(model.latest) + 1
        connection.execute(models.update().where(models.c.id == model_id).values(latest=number))
    else:
        model_id, number = new_id(), 1
        row = {"id": model_id, "owner": owner, "name": name, "latest": 1, "created_at": now()}
        connection.execute(models.insert().values(row))
    id = new_id()
    connection.execute(
        versions.insert()
        .values(id=id, model_id=model_id, number=number, summary=new.summary, created_at=now())
        .values(dict.fromkeys(COUNTS, 0))
        .values(idempotency_key=idempotency and idempotency.key)
        .values(fingerprint=idempotency and idempotency.fingerprint)
    )
    insert_parts(connection, id, {"model": new.part})
    if new.live:
        _make_live(connection, model_id, number)
    return number


def _make_live(connection: sa.Connection, model_id: str, number: int) -> None:
    """A repeat changes nothing, so `previous` still names the version to roll back to."""
    other = models.update().where(models.c.id == model_id, models.c.live.is_distinct_from(number))
    connection.execute(other.values(live=number, previous=models.c.live, promoted_at=now()))


def _shown(model: Any) -> dict[str, Any]:
    return {
        **{name: getattr(model, name) for name in ("name", "id", "live", "previous", "latest")},
        **{name: timestamp(getattr(model, name)) for name in ("created_at", "promoted_at")},
    }


def _shown_version(row: sa.RowMapping, live: int | None) -> dict[str, Any]:
    return {
        "version": row["number"],
        "live": row["number"] == live,
        "created_at": timestamp(row["created_at"]),
        **row["summary"],
        "usage": {name: row[name] for name in COUNTS} | {"used_at": timestamp(row["used_at"])},
    }
