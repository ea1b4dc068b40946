"""What routes take from a request."""

from typing import Annotated

from fastapi import Path, Query, Request

from app.service import Service
from app.storage.ids import ID_PATTERN

Id = Annotated[str, Path()]
Cursor = Annotated[
    str | None, Query(pattern=ID_PATTERN, description="The `next_cursor` of the page before.")
]
PageSize = Annotated[int, Query(ge=1, le=1000)]


def context(request: Request) -> tuple[Service, str]:
    """The service, and the owner that the request's key stands for."""
    owner = request.scope["counterplay.owner"]
    if owner is None:
        raise RuntimeError("This route is outside /v1, so its key was not checked.")
    return request.app.state.service, owner
