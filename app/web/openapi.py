"""The OpenAPI document. Routes read their own bodies, so their schemas are added here."""

from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from app.problems import MEDIA_TYPE, Problem

_SCHEMAS = "#/components/schemas/"
_MEANINGS = {
    400: "The body's framing or compression is broken.",
    401: "The server has API keys, and the request has none of them.",
    403: "The key can only predict, or a server without keys is called from elsewhere.",
    404: "There is nothing with this id or name under this key.",
    409: "The job has no result, or not of this kind; or no version is live.",
    413: "A limit is exceeded. The detail names its setting.",
    422: "The input has to be changed. `errors` points at each field.",
    429: "Too many of this key's jobs are waiting. See `Retry-After`.",
    503: "Storage is full or out of reach, or the server is stopping or busy. See `Retry-After`.",
}

_models: list[type[BaseModel]] = [Problem]


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {MEDIA_TYPE: {"schema": {"$ref": f"{_SCHEMAS}Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def json_body(model: type[BaseModel]) -> dict[str, Any]:
    _models.append(model)
    content = {"application/json": {"schema": {"$ref": _SCHEMAS + model.__name__}}}
    return {"requestBody": {"required": True, "content": content}}


def complete_openapi(app: FastAPI) -> None:
    generate = app.openapi
    document: dict[str, Any] = {}

    def openapi() -> dict[str, Any]:
        if not document:
            document.update(_completed(generate()))
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _completed(document: dict[str, Any]) -> dict[str, Any]:
    _, found = models_json_schema(
        [(model, "validation") for model in _models], ref_template=_SCHEMAS + "{model}"
    )
    schemas = document["components"]["schemas"]
    for name, schema in found["$defs"].items():
        if (
            schemas.get(name, schema).get("properties", {}).keys()
            != schema.get("properties", {}).keys()
        ):
            raise RuntimeError(f"Two models are named {name}.")
        schemas[name] = schema
    document["components"]["securitySchemes"] = {"apiKey": {"type": "http", "scheme": "bearer"}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            if path.startswith("/v1/"):
                operation["security"] = [{"apiKey": []}, {}]
            _offer_examples(operation, schemas)
    return document


def _offer_examples(operation: dict[str, Any], schemas: dict[str, Any]) -> None:
    """Swagger UI lets the reader choose among the examples of a body, not those of its schema."""
    content = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
    name = content.get("schema", {}).get("$ref", "").removeprefix(_SCHEMAS)
    if examples := schemas.get(name, {}).get("examples"):
        content["examples"] = {
            f"Example {number}": {"value": value} for number, value in enumerate(examples, 1)
        }
