"""Telling a repeated request from a new one."""

from dataclasses import dataclass

import sqlalchemy as sa

from app.storage.prepared import Prepared
from counterplay.errors import InvalidInput


@dataclass(frozen=True)
class Idempotency:
    key: str
    fingerprint: str  # of what the request asks for

    def require_same(self, stored_fingerprint: str) -> None:
        if stored_fingerprint != self.fingerprint:
            detail = "This Idempotency-Key was used with another request. Use a new key."
            error = InvalidInput.at("", detail)
            error.code = "idempotency_key_reused"
            raise error


def idempotency_columns(idempotency: Idempotency | None) -> dict[str, str | None]:
    if idempotency is None:
        return {"idempotency_key": None, "fingerprint": None}
    return {"idempotency_key": idempotency.key, "fingerprint": idempotency.fingerprint}


class Repeats:
    def __init__(self, table: sa.Table) -> None:
        self._by_key = Prepared(
            sa.select(table.c.id, table.c.fingerprint).where(
                table.c.owner == sa.bindparam("who"), table.c.idempotency_key == sa.bindparam("key")
            )
        )

    def find(
        self, connection: sa.Connection, owner: str, idempotency: Idempotency | None
    ) -> str | None:
        """The id of the row that the same request made before."""
        if idempotency is None:
            return None
        first = self._by_key.first(connection, {"who": owner, "key": idempotency.key})
        if first is None:
            return None
        idempotency.require_same(first.fingerprint)
        return str(first.id)
