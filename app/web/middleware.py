"""What every request passes through: an id, the access check, a log line and a metric."""

import re
import secrets
import time
from http import HTTPMethod

from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app import logs, metrics
from app.web.access import PROBES
from app.web.handlers import problem_response
from app.web.vigil import Vigil
from counterplay.errors import CounterplayError, LimitExceeded
from counterplay.memory import is_out_of_memory

_REQUEST_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")

_CLIENT_LEFT = 499


class RequestMiddleware:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        headers, began, status = Headers(scope=scope), time.monotonic(), None
        id = headers.get("x-request-id", "")
        id = id if _REQUEST_ID.fullmatch(id) else secrets.token_hex(8)
        logs.context.set({"request_id": id})

        # HEAD is GET without the body. The server must still see HEAD in its own scope.
        method = scope["method"]
        if method == "HEAD":
            scope = {**scope, "method": "GET"}

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                marks = [(b"x-request-id", id.encode()), (b"x-content-type-options", b"nosniff")]
                message["headers"] = [*message.get("headers", ()), *marks]
                await send(message)
                if method == "HEAD":  # to a stream, the caller has now left
                    await send({"type": "http.response.body"})
            elif method != "HEAD":
                await send(message)

        try:
            state = scope["app"].state
            scope["counterplay.caller"] = state.gate.admit(scope, headers)
            await Vigil(state.service, scope, receive, send_marked).run(self._app)
        except ClientDisconnect:
            pass
        except Exception as error:
            if status is not None:
                raise  # the server cuts the connection, so a broken download does not look whole
            await problem_response(_known(error))(scope, receive, send_marked)
        finally:
            _record(scope, method, status or _CLIENT_LEFT, time.monotonic() - began)


def _known(error: Exception) -> CounterplayError:
    if is_out_of_memory(error):
        detail = "The server ran out of memory for this request. Send less at a time."
        return LimitExceeded(detail, "memory_limit")
    if isinstance(error, CounterplayError):
        return error
    logs.exception("request failed")
    return CounterplayError("The server made a mistake. Its log has more, under this request_id.")


def _record(scope: Scope, method: str, status: int, seconds: float) -> None:
    route = getattr(scope.get("route"), "path", "other")
    method = method if method in HTTPMethod.__members__ else "other"
    metrics.REQUEST_SECONDS.labels(method, route, status).observe(seconds)
    if route not in PROBES or status != 200:
        # Neither the query nor a header is logged: a key could be in them.
        path, milliseconds = scope["path"][:200], round(seconds * 1000, 1)
        logs.info("request", method=method, path=path, status=status, milliseconds=milliseconds)
