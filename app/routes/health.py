"""Liveness, readiness and metrics. They need no key, and show nothing of anyone's data."""

import asyncio
from contextlib import suppress
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel, Field

from app.metrics import Scrape
from app.service import Service
from app.web.openapi import problems
from counterplay.errors import Unavailable

router = APIRouter(tags=["operations"])


class Health(BaseModel):
    status: Literal["ok"] = "ok"


class Readiness(Health):
    warnings: list[str] | None = Field(None, description="Faults that refuse no request.")


@router.get("/healthz", summary="Is the process alive?")
async def get_health() -> Health:
    return Health()


@router.get(
    "/readyz",
    summary="Can it take requests?",
    responses=problems(422, 503),
    response_model_exclude_none=True,
)
async def get_readiness(
    request: Request,
    exclude: Annotated[
        tuple[Literal["database", "disk", "blobs"], ...], Query(description="Checks to leave out.")
    ] = (),
) -> Readiness:
    """Checks the database, the disk and the blob store. A broker that is down is a warning."""
    service: Service = request.app.state.service
    if service.watcher.closing:
        raise Unavailable("The server is shutting down.")
    checks = {
        "database": service.backend.database.check,
        "disk": service.backend.require_room,
        "blobs": service.backend.workspace.blobs.check,
    }

    async def fault(name: str) -> str | None:
        try:
            await service.probe(name, checks[name])
        except Unavailable as error:
            return f"{name}: {error.detail}"
        return None

    found = await asyncio.gather(*(fault(name) for name in checks if name not in exclude))
    if faults := [*filter(None, found)]:
        raise Unavailable("\n".join(faults), "not_ready")
    if service.runner.broker_answers:
        return Readiness(warnings=None)
    return Readiness(warnings=["broker: It is out of reach. Accepted jobs start when it is back."])


@router.get(
    "/metrics",
    summary="Prometheus metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}},
)
async def get_metrics(request: Request) -> Response:
    service: Service = request.app.state.service
    counts = None
    with suppress(Unavailable):
        counts = await service.probe("queue", service.backend.queue.count_unfinished)
    text = await asyncio.to_thread(generate_latest, Scrape(lambda: counts))
    return Response(text, media_type=CONTENT_TYPE_LATEST)
