"""Ends a request's work when its caller has gone, its time is up, or the server has to stop."""

import asyncio

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.service import Service
from counterplay.errors import Unavailable

# Most requests are answered sooner, and so cost a timer but no task.
_UNWATCHED_SECONDS = 0.1


class Vigil:
    """It lasts until the answer begins. From then on, a stream looks after itself."""

    def __init__(self, service: Service, scope: Scope, receive: Receive, send: Send) -> None:
        self._service, self._scope, self._receive, self._send = service, scope, receive, send
        self._work = asyncio.timeout(None)
        self._received = asyncio.Event()
        self._watching: asyncio.TimerHandle | asyncio.Task[None] | None = None
        self._reason: Exception | None = None
        if scope["method"] in ("GET", "DELETE"):  # no route reads their bodies
            self._received.set()

    async def run(self, app: ASGIApp) -> None:
        self._watching = asyncio.get_running_loop().call_later(_UNWATCHED_SECONDS, self._begin)
        try:
            async with self._work:
                await app(self._scope, self._receive_body, self._send_answer)
        except TimeoutError:
            if self._reason is None:
                raise
            raise self._reason from None
        finally:
            self._stop_watching()

    async def _receive_body(self) -> Message:
        message = await self._receive()
        if not message.get("more_body"):
            self._received.set()
        return message

    async def _send_answer(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self._stop_watching()
        await self._send(message)

    def _begin(self) -> None:
        self._watching = asyncio.create_task(self._watch())
        self._service.overdue.add_done_callback(self._end_for_shutdown)

    def _stop_watching(self) -> None:
        if isinstance(self._watching, asyncio.Task):
            self._service.overdue.remove_done_callback(self._end_for_shutdown)
        if self._watching:
            self._watching.cancel()
            self._watching = None

    def _end(self, reason: Exception) -> None:
        if self._watching:
            self._stop_watching()
            self._reason = reason
            self._work.reschedule(0)

    def _end_for_shutdown(self, _: object) -> None:
        self._end(Unavailable("The server is shutting down. Try again."))

    async def _watch(self) -> None:
        self._end(await self._follow_caller())

    async def _follow_caller(self) -> Exception:
        await self._received.wait()
        seconds = self._service.settings.answer_seconds
        try:
            async with asyncio.timeout(seconds):
                while (await self._receive())["type"] != "http.disconnect":
                    pass
        except TimeoutError:
            return Unavailable(
                f"The server was too busy to answer in {seconds:g} seconds. Try again later, or "
                "raise COUNTERPLAY_HELPERS."
            )
        return ClientDisconnect()
