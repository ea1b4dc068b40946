"""Requests as they are stored: a JSON document, and beside it the arrays that it holds."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from pydantic import BaseModel

from counterplay.specs.bulk import TRUSTED, is_sparse
from counterplay.specs.parsing import Request
from counterplay.tables.packing import require_version
from counterplay.tables.table import TextColumn

Arrays: TypeAlias = dict[str, np.ndarray[Any, Any]]
Packed: TypeAlias = tuple[dict[str, Any], Arrays]
Path: TypeAlias = tuple[str | int, ...]

VERSION = 1
_CSR_PARTS = ("data", "indices", "indptr")
_LONGEST_SHOWN = 1000


def map_bulk(value: Any, replace: Callable[[Any, Path], Any], path: Path = ()) -> Any:
    """The fields that were given, as JSON values, with `replace` applied to each array."""
    if isinstance(value, BaseModel):
        given = value.model_fields_set
        value = {name: field for name, field in value if name in given}
    if isinstance(value, dict):
        return {key: map_bulk(item, replace, (*path, key)) for key, item in value.items()}
    if isinstance(value, list):
        if all(isinstance(item, str | float | int | None) for item in value):
            return list(value)
        return [map_bulk(item, replace, (*path, at)) for at, item in enumerate(value)]
    if isinstance(value, np.ndarray | TextColumn) or is_sparse(value):
        return replace(value, path)
    return value


def pack(request: BaseModel) -> Packed:
    arrays: Arrays = {}
    entries: list[dict[str, Any]] = []

    def set_aside(value: Any, path: Path) -> None:
        name = f"a{len(entries)}"
        entry: dict[str, Any] = {"name": name, "path": list(path)}
        if isinstance(value, np.ndarray):
            entry["kind"], arrays[name] = "dense", value
        elif isinstance(value, TextColumn):
            entry["kind"], entry["levels"], arrays[name] = "text", list(value.levels), value.codes
        else:
            entry["kind"], entry["shape"] = "csr", list(map(int, value.shape))
            arrays.update({f"{name}.{part}": getattr(value, part) for part in _CSR_PARTS})
        entries.append(entry)

    return {"version": VERSION, "fields": map_bulk(request, set_aside), "arrays": entries}, arrays


def unpack(model: type[Request], document: Mapping[str, Any], arrays: Mapping[str, Any]) -> Request:
    """The arrays are neither copied nor read, so memory maps stay cheap."""
    require_version(document, VERSION, "job")
    fields = map_bulk(document["fields"], lambda value, _: value)
    for entry in document["arrays"]:
        *parents, last = entry["path"]
        node = fields
        for step in parents:
            node = node[step]
        node[last] = _restore(entry, arrays)
    return model.model_validate(fields, context=TRUSTED)


def _restore(entry: Mapping[str, Any], arrays: Mapping[str, Any]) -> Any:
    name = entry["name"]
    if entry["kind"] == "dense":
        return np.asarray(arrays[name])
    if entry["kind"] == "text":
        return TextColumn(np.asarray(arrays[name]), entry["levels"])
    from scipy import sparse

    parts = tuple(np.asarray(arrays[f"{name}.{part}"]) for part in _CSR_PARTS)
    matrix = sparse.csr_array(parts, shape=tuple(entry["shape"]))
    matrix.has_canonical_format = True
    return matrix


def as_json(value: Any) -> Any:
    """An array of a request, in the form in which JSON carries it."""
    if not is_sparse(value):
        return value.tolist()
    parts = {"indptr": value.indptr, "indices": value.indices, "values": value.data}
    return {"shape": list(value.shape), **{name: part.tolist() for name, part in parts.items()}}


def describe(request: BaseModel) -> dict[str, Any]:
    """The request as it was given, with `{"omitted": shape}` for its data and any long array."""

    def shorten(value: Any, path: Path) -> Any:
        array = value.codes if isinstance(value, TextColumn) else value
        if path[0] == "data" or path[1:] in (("X",), ("y",)) or array.size > _LONGEST_SHOWN:
            return {"omitted": list(map(int, array.shape))}
        return as_json(value)

    described: dict[str, Any] = map_bulk(request, shorten)
    return described
