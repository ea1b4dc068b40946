"""Scores of new rows, by a named model or by a job's.

FastAPI takes longer to find a route and to check its parameters than a small prediction takes.
So this router comes first, and its routes read their own parameters.
"""

import time
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, TypeAdapter, ValidationError

from app.routes.model_schemas import ModelPrediction
from app.routes.model_use import Name, Number, ask, naming
from app.web.handlers import invalid_parameters
from app.web.openapi import json_body, problems
from app.web.requests import context
from counterplay.errors import CounterplayError
from counterplay.specs.requests import PredictRequest
from counterplay.specs.results import Prediction

router = APIRouter(prefix="/v1", responses=problems(400, 401, 403, 404, 409, 413, 422, 503))


class _Which(BaseModel):
    name: Name
    version: Number = None


def _taking(**places: tuple[str, Any]) -> dict[str, Any]:
    """The OpenAPI description of the body, and of each parameter by its place and type."""
    parameters = [
        {
            "name": name,
            "in": at,
            "required": at == "path",
            "schema": TypeAdapter(kind).json_schema(),
        }
        for name, (at, kind) in places.items()
    ]
    return json_body(PredictRequest) | {"parameters": parameters}


@router.post(
    "/models/{name}/predict",
    tags=["models"],
    summary="Score new rows",
    responses={200: {"model": ModelPrediction}},
    openapi_extra=_taking(name=("path", Name), version=("query", Number)),
)
async def predict_with_model(request: Request) -> Response:
    service, owner = context(request)
    began, usage = time.monotonic(), service.models.usage
    version = request.query_params.get("version") if request.scope["query_string"] else None
    try:
        which = _Which.model_validate({"name": request.path_params["name"], "version": version})
    except ValidationError as error:
        raise invalid_parameters(error.errors()) from None
    found, model = await service.models.cache.of_name(owner, which.name, which.version)
    try:
        answer = await ask(request, "predict", model)
    except CounterplayError:
        usage.count(found, None, time.monotonic() - began)
        raise
    usage.count(found, answer, time.monotonic() - began)
    return naming(found, answer)


@router.post(
    "/jobs/{id}/predict",
    tags=["results"],
    summary="Score new rows",
    responses={200: {"model": Prediction}},
    openapi_extra=_taking(id=("path", str)),
)
async def predict(request: Request) -> Response:
    service, owner = context(request)
    model = await service.models.cache.of_job(owner, request.path_params["id"])
    return Response((await ask(request, "predict", model)).content, media_type="application/json")
