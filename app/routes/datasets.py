"""Upload tables, list them, and delete them."""

import hashlib
from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field, ValidationError

from app.service import Service
from app.storage.idempotency import Idempotency
from app.storage.parts import Part
from app.tasks.upload import store_upload
from app.web.handlers import invalid_parameters
from app.web.multipart import Form, receive_form
from app.web.openapi import problems
from app.web.receiving import Spool, read_chunks
from app.web.requests import Cursor, Id, IdempotencyKey, PageSize, context
from app.web.responses import json_response, part_response
from counterplay.tables.description import TableDescription
from counterplay.tables.options import ReadOptions

router = APIRouter(prefix="/v1/datasets", tags=["datasets"], responses=problems(401, 403, 422, 503))

_LIST_OPTIONS = ("missing_values", "text_columns")
_FILE = {"type": "string", "format": "binary"}
_UPLOAD_BODY = {
    "required": True,
    "content": {
        "multipart/form-data": {
            "schema": {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}
        },
        "text/csv": {
            "schema": {"type": "string"},
            "example": "links,caps,spam\n0.2,1.0,0\n1.5,0.3,1\n0.1,0.4,0\n2.2,1.9,1\n",
        },
        "application/octet-stream": {"schema": _FILE},
    },
}


class UploadOptions(ReadOptions):
    filename: str | None = Field(
        None, max_length=255, description="The file's name, as a hint at its format."
    )


class DatasetSummary(BaseModel):
    id: str
    filename: str | None
    size_bytes: int = Field(description="Of the file as it was uploaded.")
    created_at: datetime
    rows: int
    column_count: int


class Dataset(TableDescription, DatasetSummary):
    pass


class DatasetList(BaseModel):
    items: list[DatasetSummary] = Field(description="Newest first.")
    next_cursor: str | None = Field(description="The `cursor` of the next page; null on the last.")


@router.post(
    "",
    summary="Upload a table",
    status_code=201,
    responses={201: {"model": Dataset}, **problems(400, 413)},
    openapi_extra={"requestBody": _UPLOAD_BODY},
)
async def upload_dataset(
    request: Request,
    options: Annotated[UploadOptions, Query()],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """The file is the raw body, or the one file of a form. The answer says how it was read."""
    service, owner = context(request)
    content_type = request.headers.get("content-type", "")
    chunks, digest = read_chunks(request, "max_upload_bytes"), hashlib.sha256()
    async with Spool(service, digest if idempotency_key else None) as spool:
        if content_type.lower().startswith("multipart/form-data"):
            options = _with_form(options, await receive_form(content_type, chunks, spool))
        else:
            async for chunk in chunks:
                await spool.write(chunk)
        # Of the file and its options, not of the body: a form's boundary differs each time.
        asked = digest.digest() + options.model_dump_json(exclude_defaults=True).encode()
        fingerprint = hashlib.sha256(asked).hexdigest()
        idempotency = Idempotency(idempotency_key, fingerprint) if idempotency_key else None
        id, description = await _store(service, owner, spool, options, idempotency)
    response = await part_response(service, description)
    response.status_code = 201
    response.headers["Location"] = f"{request.scope['root_path']}/v1/datasets/{id}"
    return response


@router.get("", summary="List your datasets", responses={200: {"model": DatasetList}})
async def list_datasets(request: Request, cursor: Cursor = None, limit: PageSize = 50) -> Response:
    service, owner = context(request)
    return json_response(await service.call(service.backend.datasets.page, owner, cursor, limit))


@router.get("/{id}", summary="Get a dataset", responses={200: {"model": Dataset}, **problems(404)})
async def get_dataset(request: Request, id: Id) -> Response:
    service, owner = context(request)
    part = await service.call(service.backend.datasets.part, owner, id, "description")
    return await part_response(service, part)


@router.delete("/{id}", summary="Delete a dataset", status_code=204, responses=problems(404))
async def delete_dataset(request: Request, id: Id) -> None:
    """Jobs that used it go on working. Its rows are removed with the last of them."""
    service, owner = context(request)
    await service.call_blobs(service.backend.datasets.delete, owner, id)


async def _store(
    service: Service,
    owner: str,
    spool: Spool,
    options: UploadOptions,
    idempotency: Idempotency | None,
) -> tuple[str, Part]:
    """The id and the description of the new dataset, or of the one that this upload repeats."""
    datasets = service.backend.datasets
    first = await service.call(datasets.repeated, owner, idempotency) if idempotency else None
    if first is None:
        await spool.flush()
        reading = options.model_dump(exclude={"filename"}, exclude_unset=True)
        summary, parts = await service.helpers.run(
            store_upload, spool.path, options.filename, reading
        )
        first = await service.call(datasets.add, owner, summary, parts, idempotency)
        if first is None:
            return summary["id"], parts["description"]
        await service.discard(*parts.values())
    return first, await service.call(datasets.part, owner, first, "description")


def _with_form(options: UploadOptions, form: Form) -> UploadOptions:
    """A form may carry the options as fields. The query has the last word."""
    given: dict[str, Any] = {"filename": (form.filename or "")[-255:] or None}
    for name, value in form.fields:
        text = value.decode(errors="replace")
        given[name] = [*given.get(name, ()), text] if name in _LIST_OPTIONS else text
    try:
        return UploadOptions.model_validate(given | options.model_dump(exclude_defaults=True))
    except ValidationError as error:
        raise invalid_parameters(error.errors()) from None
