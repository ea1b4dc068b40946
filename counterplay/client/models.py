"""A service's named models, which a client has as `client.models`."""

import os
import uuid
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from counterplay.client.connection import Connection
from counterplay.client.references import Json, escape
from counterplay.client.uploads import as_records, is_large
from counterplay.errors import Forbidden, InvalidInput
from counterplay.inputs import is_frame, rows_request

# Up to here a frame is sent as records, which takes one request where an upload takes three.
_MOST_INLINE_CELLS = 100_000


class Models:
    """Where a `version` may be given, the default is the live one."""

    def __init__(
        self,
        connection: Connection,
        ask: Callable[[str, Any, Mapping[str, Any], Mapping[str, Any]], Json],
        pages: Callable[[str], Iterator[Json]],
    ) -> None:
        self._connection, self._ask, self._pages = connection, ask, pages

    def publish(
        self, name: str, source: Any, *, live: bool = True, idempotency_key: str | None = None
    ) -> Json:
        """Add a version: of a job, a `Solution`, a loaded model, an estimator or a `Path`."""
        body = {**_source(source), "live": live}
        headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}
        return self._json("POST", f"{_path(name)}/versions", body, headers=headers)

    def promote(self, name: str, version: int) -> Json:
        """Make a version live. To roll back, promote the description's `previous`."""
        return self._json("PUT", f"{_path(name)}/live", {"version": version})

    def predict(self, name: str, rows: Any, *, version: int | None = None) -> Json:
        """As `Client.predict`. The answer also has the `name` and the `version`."""
        path, query = f"{_path(name)}/predict", {"version": version}
        if is_frame(rows) and rows.size <= _MOST_INLINE_CELLS:
            return self._json("POST", path, _inline(rows), params=query)
        try:
            return self._ask(path, rows, {}, query)
        except Forbidden as error:
            # A key that only predicts may not upload.
            if error.code != "predict_only" or not (is_frame(rows) or is_large(rows)):
                raise
        return self._json("POST", path, _inline(rows), params=query)

    def attack(self, name: str, rows: Any, *, version: int | None = None, **fields: Any) -> Json:
        """As `Client.attack`."""
        return self._ask(f"{_path(name)}/attack", rows, fields, {"version": version})

    def save(self, name: str, path: str | os.PathLike[str], *, version: int | None = None) -> None:
        """Write its model file, or ONNX if `path` ends in .onnx."""
        save_file(self._connection, f"{_path(name)}/file", path, version=version)

    def get(self, name: str) -> Json:
        """Its versions, how much each is used, and which is live."""
        return self._json("GET", _path(name))

    def list(self) -> Iterator[Json]:
        """Newest first, without their versions."""
        return self._pages("/v1/models")

    def delete(self, name: str) -> None:
        self._connection.send("DELETE", _path(name))

    def _json(self, method: str, path: str, body: Any = None, **options: Any) -> Json:
        answer: Json = self._connection.json(method, path, body, **options)
        return answer


def save_file(
    connection: Connection, route: str, path: str | os.PathLike[str], **query: Any
) -> None:
    from counterplay.model.files import format_for, write_file

    response = connection.send("GET", route, params={"format": format_for(path), **query})
    write_file(path, response.content)


def _path(name: str) -> str:
    from counterplay.specs.live import NAME_RULE, is_model_name

    if not is_model_name(name):
        raise InvalidInput.at("/name", NAME_RULE)
    return f"/v1/models/{escape(name)}"


def _inline(rows: Any) -> Json:
    request = rows_request(rows)
    return {"records": as_records(rows)} if "dataset" in request else request


def _source(source: Any) -> Json:
    from counterplay.model.files import is_document, read_file, to_document

    if isinstance(source, os.PathLike):
        return {"model": to_document(read_file(Path(source)))}
    if hasattr(source, "_portable"):
        return {"model": to_document(source._portable())}
    if hasattr(source, "_fitted"):
        return {"model": to_document(source._fitted)}
    if is_document(source):
        return {"model": source}
    job = source.get("job_id") or source.get("id") if isinstance(source, Mapping) else source
    if not isinstance(job, str) or Path(job).suffix:
        raise InvalidInput.at(
            "",
            "Give a job, a Solution, a loaded model, a fitted estimator of Counterplay's, or a "
            "model file as a pathlib.Path.",
        )
    return {"job": job}
