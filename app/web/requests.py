"""What routes take from a request."""

from typing import Annotated

from fastapi import Header, Path, Query, Request

from app.service import Service
from app.storage.ids import ID_PATTERN
from app.web.access import Caller

Id = Annotated[str, Path()]
Cursor = Annotated[
    str | None, Query(pattern=ID_PATTERN, description="The `next_cursor` of the page before.")
]
PageSize = Annotated[int, Query(ge=1, le=1000)]
IdempotencyKey = Annotated[
    str | None,
    Header(
        min_length=1,
        max_length=255,
        description="A repeat with the same key and the same content stores nothing new.",
    ),
]


def caller(request: Request) -> Caller:
    admitted: Caller | None = request.scope["counterplay.caller"]
    if admitted is None:
        raise RuntimeError("This route is outside /v1, so its key was not checked.")
    return admitted


def context(request: Request) -> tuple[Service, str]:
    """The service, and the owner that the request's key stands for."""
    return request.app.state.service, caller(request).owner
