"""Every error leaves the server as a problem document."""

from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from app import logs
from app.problems import MEDIA_TYPE, describe_error
from counterplay.errors import CounterplayError, FieldError, InvalidInput
from counterplay.specs.fields import pointer_to

_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "1"},
    503: {"Retry-After": "2"},
}


def problem_response(error: CounterplayError, headers: Mapping[str, str] | None = None) -> Response:
    problem = {
        "type": f"urn:counterplay:problem:{error.code}",
        "status": error.status,
        **describe_error(error),
        "request_id": logs.request_id(),
    }
    headers = headers or _HEADERS.get(error.status)
    return Response(orjson.dumps(problem), error.status, headers, MEDIA_TYPE)


def invalid_parameters(faults: Iterable[Mapping[str, Any]], skip: int = 0) -> InvalidInput:
    """Pydantic's faults, less `skip` leading steps of their paths, and without the input."""

    def explain(fault: Mapping[str, Any]) -> FieldError:
        detail = fault["msg"].removeprefix("Value error, ").rstrip(".") + "."
        if fault["type"] == "extra_forbidden":
            detail = "Unknown parameter. /docs lists those that this route takes."
        return FieldError(pointer_to("", *fault["loc"][skip : skip + 1]), detail)

    return InvalidInput([explain(fault) for fault in faults][:20])


def add_error_handlers(app: FastAPI) -> None:
    @app.exception_handler(CounterplayError)
    async def ours(_: Request, error: CounterplayError) -> Response:
        return problem_response(error)

    @app.exception_handler(RequestValidationError)
    async def parameters(_: Request, error: RequestValidationError) -> Response:
        return problem_response(invalid_parameters(error.errors(), skip=1))

    @app.exception_handler(HTTPException)
    async def routing(_: Request, error: HTTPException) -> Response:
        status = HTTPStatus(error.status_code)
        problem = CounterplayError(f"{error.detail}. /docs lists the routes.", status.name.lower())
        problem.status, problem.title = status.value, status.phrase
        return problem_response(problem, error.headers)
