"""The console's page and files, and the few questions that only it asks.

None of these routes is part of the API. Those that read a user's data are under /v1 all the same,
because that is where keys are checked.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Request, Response
from fastapi import Path as PathParameter
from fastapi.staticfiles import StaticFiles

from app.console import tasks
from app.console.examples import EXAMPLES, FILES, example_csv
from app.web.receiving import receive_json
from app.web.requests import Id, context
from app.web.responses import json_response
from counterplay.errors import NotFound
from counterplay.specs.practical import REACHES, practical_spec

router = APIRouter(include_in_schema=False)

_STATIC = StaticFiles(directory=Path(__file__).with_name("static"))
# The system's own table of types can be wrong, and a browser refuses a module of the wrong type.
_MEDIA_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".svg": "image/svg+xml",
}
# Trusted Types make the browser itself refuse to parse a string as markup.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)


@router.api_route("/", methods=["GET", "HEAD"])
async def console_page(request: Request) -> Response:
    return await console_file(request, "index.html")


@router.get("/console/settings.json")
async def console_settings(request: Request) -> Response:
    return json_response(
        {
            "needs_key": bool(request.app.state.service.backend.workspace.settings.api_keys),
            "practical": _starting_specs("serious"),
            "smooth": _starting_specs(None),
            "reaches": REACHES,
            "examples": [example.describe() for example in EXAMPLES],
        }
    )


def _starting_specs(reach: str | None) -> dict[str, Any]:
    return {
        "two_labels": practical_spec({}, None, classify=True, reach=reach),
        "quantity": practical_spec({}, None, reach=reach),
    }


@router.get("/console/examples/{filename}")
def console_example(filename: str) -> Response:
    if filename not in FILES:
        raise NotFound(f"There is no such example. There are {', '.join(FILES)}.")
    return Response(example_csv(filename), media_type="text/csv")


@router.get("/console/static/{path:path}")
async def console_file(request: Request, path: str) -> Response:
    response = await _STATIC.get_response(path, request.scope)
    response.headers["Content-Type"] = _MEDIA_TYPES.get(Path(path).suffix, "text/plain")
    response.headers["Content-Security-Policy"] = _POLICY
    # Asking again each time keeps the modules of two releases from being mixed.
    response.headers["Cache-Control"] = "no-cache"
    return response


@router.get("/v1/console/datasets/{id}/columns/{index}")
async def console_column(
    request: Request, id: Id, index: Annotated[int, PathParameter(ge=0)]
) -> Response:
    service, owner = context(request)
    table = await service.call(service.backend.datasets.part, owner, id, "table")
    return json_response(await service.helpers.run(tasks.summarize_column, table, index))


@router.get("/v1/console/jobs/{id}/scores")
async def console_scores(request: Request, id: Id) -> Response:
    return await _ask_about_solve(request, id, tasks.attack_scores)


@router.get("/v1/console/jobs/{id}/clean-loss")
async def console_clean_loss(request: Request, id: Id) -> Response:
    return await _ask_about_solve(request, id, tasks.clean_loss_excess)


async def _ask_about_solve(request: Request, id: str, task: Callable[..., Any]) -> Response:
    service, owner = context(request)
    names = ("model", "result", "spec", "table")
    kind, parts = await service.call(service.backend.jobs.parts, owner, id, *names)
    return json_response(await service.helpers.run(task, kind, *parts))


@router.get("/v1/console/jobs/{id}/request")
async def console_request(request: Request, id: Id) -> Response:
    service, owner = context(request)
    kind, (spec,) = await service.call(service.backend.jobs.parts, owner, id, "spec")
    content = await service.helpers.run(tasks.whole_request, kind, spec)
    return Response(content, media_type="application/json")


@router.post("/v1/console/weights")
async def console_weights(request: Request) -> Response:
    service, _ = context(request)
    async with receive_json(request) as body:
        content = await service.helpers.run(tasks.weights_of_file, body)
    return Response(content, media_type="application/json")
