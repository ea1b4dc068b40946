"""Use a job: its spec, its result, its figure, the moved rows, attacks, and its model file."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response

from app.routes.job_schemas import AnyResult
from app.routes.model_use import FILE_ANSWER, ask, file_response
from app.tasks import answers as tasks
from app.tasks.kind import FigureFormat
from app.web.openapi import json_body, problems
from app.web.requests import Id, context
from app.web.responses import part_response, stream_response
from counterplay.model.files import FileFormat
from counterplay.specs.requests import AttackRequest, TransformQuery
from counterplay.specs.results import AttackResult, TransformPage

router = APIRouter(
    prefix="/v1/jobs/{id}", tags=["results"], responses=problems(401, 403, 404, 413, 422, 503)
)

_MEDIA_TYPES = {
    "json": "application/json",
    "csv": "text/csv",
    "npy": "application/octet-stream",
    "svg": "image/svg+xml",
    "png": "image/png",
}


def _answers(model: Any, *formats: str) -> dict[int | str, dict[str, Any]]:
    content: dict[str, Any] = {_MEDIA_TYPES[format]: {} for format in formats}
    return {200: {"model": model, "content": content}, **problems(409)}


def _attachment(name: str, id: str, format: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}-{id}.{format}"'}


@router.get("/spec", summary="Get the request", responses={200: {"model": dict[str, Any]}})
async def get_spec(request: Request, id: Id) -> Response:
    """The request as it was given, with `{"omitted": shape}` in place of bulk data."""
    service, owner = context(request)
    kind, (spec,) = await service.call(service.backend.jobs.parts, owner, id, "spec")
    content = await service.helpers.run(tasks.describe_spec, kind, spec)
    return Response(content, media_type=_MEDIA_TYPES["json"])


@router.get("/result", summary="Get the result alone", responses=_answers(AnyResult, "csv"))
async def get_result(request: Request, id: Id, format: Literal["json", "csv"] = "json") -> Response:
    """CSV is for comparisons."""
    service, owner = context(request)
    kind, (result,) = await service.call(service.backend.jobs.parts, owner, id, "result")
    if format == "json":
        return await part_response(service, result)
    content = await service.helpers.run(tasks.result_as_csv, kind, result)
    return Response(content, 200, _attachment(kind, id, format), _MEDIA_TYPES[format])


@router.get(
    "/figure",
    summary="Draw the result",
    response_class=Response,
    responses=_answers(None, "svg", "png"),
)
async def get_figure(request: Request, id: Id, format: FigureFormat = "svg") -> Response:
    service, owner = context(request)
    kind, (result,) = await service.call(service.backend.jobs.parts, owner, id, "result")
    content = await service.helpers.run(tasks.draw_figure, kind, result, format)
    headers = {"Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'"}
    return Response(content, 200, headers, _MEDIA_TYPES[format])


@router.get(
    "/transform", summary="Get the moved rows", responses=_answers(TransformPage, "csv", "npy")
)
async def get_transform(
    request: Request, id: Id, query: Annotated[TransformQuery, Query()]
) -> Response:
    """The training rows as the adversary moves them: in expectation, for one atom, or at one c."""
    service, owner = context(request)
    if "format" not in request.query_params and request.headers.get("accept") == "text/csv":
        query = query.model_copy(update={"format": "csv"})
    names = ("model", "spec", "table")
    kind, parts = await service.call(service.backend.jobs.parts, owner, id, *names)
    if query.format == "json":
        content = await service.helpers.run(tasks.transform_page, kind, *parts, query)
        return Response(content, media_type=_MEDIA_TYPES["json"])
    chunks = service.downloads.stream(tasks.transform_file, query.format, kind, *parts, query)
    headers = _attachment("transform", id, query.format)
    return await stream_response(chunks, _MEDIA_TYPES[query.format], headers)


@router.post(
    "/attack",
    summary="Move new rows as the adversary would",
    responses=_answers(AttackResult) | problems(400),
    openapi_extra=json_body(AttackRequest),
)
async def attack(request: Request, id: Id) -> Response:
    service, owner = context(request)
    answer = await ask(request, "attack", await service.models.cache.of_job(owner, id))
    return Response(answer.content, media_type=_MEDIA_TYPES["json"])


@router.get(
    "/file",
    summary="Download the model file",
    response_class=Response,
    responses=FILE_ANSWER | problems(409),
)
async def get_file(request: Request, id: Id, format: FileFormat = "json") -> Response:
    service, owner = context(request)
    _, (model,) = await service.call(service.backend.jobs.parts, owner, id, "model")
    return await file_response(service, model, format, f"model-{id}")
