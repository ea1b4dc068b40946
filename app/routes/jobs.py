"""Submit jobs, follow them, and remove them."""

import hashlib
import re
from contextlib import suppress
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Header, Query, Request, Response

from app.jobs.watcher import wait_for
from app.routes.events import follow
from app.routes.job_schemas import Job, JobList, Status
from app.routes.submission import submit
from app.service import Service
from app.settings import MAX_WAIT_SECONDS
from app.storage.idempotency import Idempotency
from app.storage.ids import is_id, new_id
from app.storage.job_store import UNFINISHED, JobAndResult, NoSuchJob
from app.storage.parts import Part
from app.tasks.kind import JobKind
from app.tasks.kinds import KINDS
from app.web.openapi import json_body, problems
from app.web.receiving import receive_json
from app.web.requests import Cursor, Id, IdempotencyKey, PageSize, context
from app.web.responses import json_response, part_response, stream_response
from counterplay.errors import Unavailable

router = APIRouter(prefix="/v1", tags=["jobs"], responses=problems(401, 403, 422, 503))

Prefer = Annotated[
    str | None,
    Header(
        description=f"`wait=N`: hold the answer for up to N seconds ({MAX_WAIT_SECONDS} at most).",
        openapi_examples={"wait": {"value": "wait=10"}},
    ),
]
Wait = Annotated[
    float,
    Query(
        ge=0,
        allow_inf_nan=False,
        description=f"Seconds to wait for the job to end. More than {MAX_WAIT_SECONDS} is clipped.",
    ),
]


def _add_submit_route(kind: JobKind[Any]) -> None:
    @router.post(
        f"/{kind.name}",
        name=kind.name,
        summary=kind.title,
        status_code=202,
        responses={
            200: {"model": Job, "description": "The job ended within `Prefer: wait`."},
            202: {"model": Job, "description": "The job is stored. `Location` is its address."},
            **problems(400, 413, 429),
        },
        openapi_extra=json_body(kind.request),
    )
    async def create_job(
        request: Request, prefer: Prefer = None, idempotency_key: IdempotencyKey = None
    ) -> Response:
        service, owner = context(request)
        digest, wait = hashlib.sha256(kind.name.encode()), _preferred_wait(prefer)
        async with receive_json(request, digest if idempotency_key else None) as body:
            idempotency = (
                Idempotency(idempotency_key, digest.hexdigest()) if idempotency_key else None
            )
            id = new_id()
            submitted = await submit(service, owner, id, kind.name, body, idempotency, wait)
        if isinstance(submitted, str):
            job, result = await _wait_for_job(service, owner, submitted, wait)
        else:
            job, result = submitted, None
            if wait:
                with service.watcher.watch(id) as ended:
                    await wait_for(ended, wait)
                # The job was stored, so an error now must not make the client think otherwise.
                with suppress(Unavailable, NoSuchJob):
                    get = service.backend.jobs.get
                    job, result = ended.outcome or await service.call(get, owner, id)
        response = await _job_response(service, job, result)
        response.headers["Location"] = f"{request.scope['root_path']}/v1/jobs/{job['id']}"
        if wait and job["status"] not in UNFINISHED:
            response.headers["Preference-Applied"] = f"wait={wait:g}"
        else:
            response.status_code = 202
        return response


for _kind in KINDS.values():
    _add_submit_route(_kind)


@router.get("/jobs", summary="List your jobs", responses={200: {"model": JobList}})
async def list_jobs(
    request: Request,
    status: Status | None = None,
    kind: Annotated[str | None, Query(pattern=f"^({'|'.join(KINDS)})$")] = None,
    cursor: Cursor = None,
    limit: PageSize = 50,
) -> Response:
    service, owner = context(request)
    page = await service.call(service.backend.jobs.page, owner, status, kind, cursor, limit)
    return json_response(page)


@router.get("/jobs/{id}", summary="Get a job", responses={200: {"model": Job}, **problems(404)})
async def get_job(request: Request, id: Id, wait: Wait = 0) -> Response:
    """Answers as soon as the job has ended, or after `wait` seconds."""
    service, owner = context(request)
    job, result = await _wait_for_job(service, owner, id, min(wait, MAX_WAIT_SECONDS))
    return await _job_response(service, job, result)


@router.get(
    "/jobs/{id}/events",
    summary="Follow a job",
    response_class=Response,
    responses={200: {"content": {"text/event-stream": {}}}, **problems(404)},
)
async def get_events(request: Request, id: Id) -> Response:
    """Server-sent events: `status` at each change, `progress` for each trace point, then `done`."""
    service, owner = context(request)
    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return await stream_response(follow(service, owner, id), "text/event-stream", headers)


@router.post(
    "/jobs/{id}/cancel", summary="Cancel a job", responses={200: {"model": Job}, **problems(404)}
)
async def cancel_job(request: Request, id: Id) -> Response:
    """Stops the work. A job that has already ended stays as it is."""
    service, owner = context(request)
    await service.call(service.backend.jobs.cancel, owner, id)
    return await _job_response(service, *await _wait_for_job(service, owner, id, 0))


@router.delete("/jobs/{id}", summary="Delete a job", status_code=204, responses=problems(404))
async def delete_job(request: Request, id: Id) -> None:
    """Stops the work, and removes the job with all that it stored."""
    service, owner = context(request)
    try:
        await service.call_blobs(service.backend.jobs.delete, owner, id)
    finally:
        service.models.cache.forget_job(owner, id)
    await service.call_blobs(service.backend.datasets.purge)


def _preferred_wait(prefer: str | None) -> float:
    found = re.search(r'(?:^|[,;])\s*wait\s*=\s*"?(\d+(?:\.\d+)?)', prefer or "", re.I | re.A)
    return min(float(found[1]), MAX_WAIT_SECONDS) if found else 0


async def _wait_for_job(service: Service, owner: str, id: str, seconds: float) -> JobAndResult:
    get = service.backend.jobs.get
    if seconds and is_id(id):
        with service.watcher.watch(id) as ended:
            job, result = await service.call(get, owner, id)
            if job["status"] not in UNFINISHED:
                return job, result
            await wait_for(ended, seconds)
        if ended.outcome:  # the read above has shown that the job is this owner's
            return ended.outcome
    return await service.call(get, owner, id)


async def _job_response(service: Service, job: dict[str, Any], result: Part | None) -> Response:
    """The result goes out as the bytes that the worker wrote."""
    if result is None:
        return json_response({**job, "result": None})
    return await part_response(service, result, orjson.dumps(job)[:-1] + b',"result":', b"}")
