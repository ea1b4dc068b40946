"""What proxies and browsers expect of any server: a root path, and CORS."""

from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from app.settings import Settings


class EdgeMiddleware:
    """It stands before the access check, since a browser's preflight request carries no key."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._with_cors: ASGIApp | None = None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        settings: Settings = scope["app"].state.service.settings
        if settings.root_path:
            _put_under(settings.root_path, scope)
        if settings.cors_origins and self._with_cors is None:
            self._with_cors = CORSMiddleware(
                self._app,
                allow_origins=settings.cors_origins,
                allow_methods=["*"],
                allow_headers=["*"],
                expose_headers=["*"],
            )
        await (self._with_cors or self._app)(scope, receive, send)


def _put_under(root: str, scope: Scope) -> None:
    """Some proxies take the prefix off and some leave it, and probes come without it."""
    scope["root_path"] = root
    if not f"{scope['path']}/".startswith(f"{root}/"):
        scope["path"] = root + scope["path"]
        scope["raw_path"] = root.encode() + scope.get("raw_path", b"")
