"""Liveness, readiness and metrics. They need no key, and show nothing of anyone's data."""

import asyncio
from collections.abc import Callable
from typing import Literal

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel

from app.metrics import Scrape
from app.service import Service
from app.web.openapi import problems
from counterplay.errors import Unavailable

_CHECK_SECONDS = 10

router = APIRouter(tags=["operations"])


class Health(BaseModel):
    status: Literal["ok"] = "ok"


@router.get("/healthz", summary="Is the process alive?")
async def get_health() -> Health:
    return Health()


@router.get("/readyz", summary="Can it take and run jobs?", responses=problems(503))
async def get_readiness(request: Request) -> Health:
    """Checks the database, the disk, the blob store and the broker."""
    service: Service = request.app.state.service
    if service.watcher.closing:
        raise Unavailable("The server is shutting down.")

    async def fault(name: str, check: Callable[[], None]) -> str | None:
        try:
            await service.call(check, seconds=_CHECK_SECONDS)
        except Unavailable as error:
            return f"{name}: {error.detail}"
        return None

    checks = {
        "database": service.backend.database.check,
        "disk": service.backend.require_room,
        "blobs": service.backend.workspace.blobs.check,
        "broker": service.runner.check,
    }
    if faults := [*filter(None, await asyncio.gather(*map(fault, checks, checks.values())))]:
        raise Unavailable("\n".join(faults), "not_ready")
    return Health()


@router.get(
    "/metrics",
    summary="Prometheus metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}},
)
async def get_metrics(request: Request) -> Response:
    service: Service = request.app.state.service
    text = await service.call(generate_latest, Scrape(service.backend.queue.count_unfinished))
    return Response(text, media_type=CONTENT_TYPE_LATEST)
