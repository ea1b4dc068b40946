"""Named models: add versions, promote and roll back, attack, export, remove."""

import hashlib

from fastapi import APIRouter, Request, Response

from app import logs, metrics
from app.routes import model_schemas as shapes
from app.routes.model_use import FILE_ANSWER, Name, Number, ask, file_response, naming
from app.service import Service
from app.storage.idempotency import Idempotency
from app.storage.model_store import NewModel
from app.tasks.bodies import Body, parse_body
from app.tasks.models import NewVersion, draft_version
from app.web.openapi import json_body, problems
from app.web.receiving import receive_json
from app.web.requests import Cursor, IdempotencyKey, PageSize, context
from app.web.responses import json_response
from counterplay.errors import InvalidInput, NotFound
from counterplay.model.files import FileFormat
from counterplay.specs.requests import AttackRequest

_LONGEST_PROMOTION_BYTES = 2**12
_SAVE_SECONDS = 2

router = APIRouter(prefix="/v1/models", tags=["models"], responses=problems(401, 403, 422, 503))


@router.post(
    "/{name}/attack",
    summary="Move new rows as the adversary would",
    responses={200: {"model": shapes.ModelAttack}, **problems(400, 404, 409, 413)},
    openapi_extra=json_body(AttackRequest),
)
async def attack_model(request: Request, name: Name, version: Number = None) -> Response:
    service, owner = context(request)
    found, model = await service.models.cache.of_name(owner, name, version)
    return naming(found, await ask(request, "attack", model))


@router.post(
    "/{name}/versions",
    summary="Add a version",
    status_code=201,
    responses={201: {"model": shapes.VersionName}, **problems(400, 409, 413)},
    openapi_extra=json_body(NewVersion),
)
async def add_version(
    request: Request, name: Name, idempotency_key: IdempotencyKey = None
) -> Response:
    """The first version makes the model. It outlives its job, its dataset and retention."""
    service, owner = context(request)
    store, digest = service.backend.models, hashlib.sha256()
    async with receive_json(request, digest if idempotency_key else None) as body:
        idempotency = Idempotency(idempotency_key, digest.hexdigest()) if idempotency_key else None
        number = None
        if idempotency is not None:
            number = await service.call(store.repeated, owner, name, idempotency)
        new = None if number else await _draft(service, owner, body)
    try:
        if new is not None:
            number = await service.call(store.add, owner, name, new, idempotency)
            logs.info("version added", model=name, version=number, live=new.live)
    finally:
        service.models.cache.forget_name(owner, name)
    response = json_response({"name": name, "version": number})
    response.status_code = 201
    response.headers["Location"] = f"{request.scope['root_path']}/v1/models/{name}"
    return response


@router.put(
    "/{name}/live",
    summary="Promote a version, or roll back",
    responses={200: {"model": shapes.VersionName}, **problems(400, 404, 413)},
    openapi_extra=json_body(shapes.Promotion),
)
async def promote_version(request: Request, name: Name) -> Response:
    """It answers at once on this replica, and within a second on all others."""
    service, owner = context(request)
    async with receive_json(request) as body:
        if not isinstance(body, bytes) or len(body) > _LONGEST_PROMOTION_BYTES:
            raise InvalidInput.at("", 'Is too long. Send just {"version": n}.')
        number = parse_body(shapes.Promotion, body, service.settings).version
    try:
        await service.call(service.backend.models.promote, owner, name, number)
    finally:
        service.models.cache.forget_name(owner, name)
    logs.info("version promoted", model=name, version=number)
    return json_response({"name": name, "version": number})


@router.get(
    "/{name}/file",
    summary="Download a version's file",
    response_class=Response,
    responses=FILE_ANSWER | problems(404, 409, 413),
)
async def get_model_file(
    request: Request, name: Name, format: FileFormat = "json", version: Number = None
) -> Response:
    service, owner = context(request)
    found = await service.call(service.backend.models.find, owner, name, version)
    part = await service.call(service.backend.models.part, found)
    return await file_response(service, part, format, f"{name}-{found.number}")


@router.get("", summary="List your models", responses={200: {"model": shapes.ModelList}})
async def list_models(request: Request, cursor: Cursor = None, limit: PageSize = 50) -> Response:
    service, owner = context(request)
    return json_response(await service.call(service.backend.models.page, owner, cursor, limit))


@router.get(
    "/{name}",
    summary="Describe a model",
    responses={200: {"model": shapes.ModelDescription}, **problems(404)},
)
async def get_model(request: Request, name: Name) -> Response:
    service, owner = context(request)
    await service.models.usage.save(_SAVE_SECONDS)
    return json_response(await service.call(service.backend.models.describe, owner, name))


@router.delete("/{name}", summary="Delete a model", status_code=204, responses=problems(404))
async def delete_model(request: Request, name: Name) -> None:
    """With all of its versions. Other replicas stop answering within a second."""
    service, owner = context(request)
    try:
        metrics.MODELS.forget(await service.call_blobs(service.backend.models.delete, owner, name))
    finally:
        service.models.cache.forget_name(owner, name)
    logs.info("model deleted", model=name)


async def _draft(service: Service, owner: str, body: Body) -> NewModel:
    await service.call(service.backend.require_room)
    new = await service.helpers.run(draft_version, body, None)
    if isinstance(new, str):
        try:
            _, (part,) = await service.call(service.backend.jobs.parts, owner, new, "model")
        except NotFound as error:
            raise InvalidInput.at("/job", error.detail) from None
        new = await service.helpers.run(draft_version, body, part)
    assert isinstance(new, NewModel)
    return new
