"""Responses that leave the event loop free, whatever their size."""

import asyncio
import mmap
from collections.abc import AsyncGenerator, Mapping
from contextlib import aclosing
from typing import Any

import orjson
from fastapi import Response
from fastapi.responses import StreamingResponse
from starlette.requests import ClientDisconnect
from starlette.types import Message, Receive, Scope, Send

from app.service import Service
from app.storage.parts import Part

_JSON = "application/json"
_CHUNK_BYTES = 2**20
_STALL_SECONDS = 60


def json_response(value: Any) -> Response:
    return Response(orjson.dumps(value), media_type=_JSON)


async def part_response(
    service: Service, part: Part, before: bytes = b"", after: bytes = b""
) -> Response:
    """Stored JSON, sent as it is."""
    if part.data is not None:
        return Response(b"".join((before, part.data, after)), media_type=_JSON)

    async def chunks(buffer: bytes | mmap.mmap) -> AsyncGenerator[bytes, None]:
        yield before
        for start in range(0, part.size, _CHUNK_BYTES):
            yield await service.call(buffer.__getitem__, slice(start, start + _CHUNK_BYTES))
        yield after

    buffer = await service.call_blobs(part.open, service.backend.workspace.blobs)
    length = len(before) + part.size + len(after)
    return await stream_response(chunks(buffer), _JSON, {"Content-Length": str(length)})


async def stream_response(
    chunks: AsyncGenerator[bytes, None], media_type: str, headers: Mapping[str, str]
) -> Response:
    """The first chunk is made now, so that an early error still becomes a problem document."""
    return _Stream(await anext(chunks, b""), chunks, media_type, headers)


class _Stream(StreamingResponse):
    """Lets go of what its source holds as soon as the client leaves or stops reading."""

    def __init__(
        self,
        first: bytes,
        rest: AsyncGenerator[bytes, None],
        media_type: str,
        headers: Mapping[str, str],
    ) -> None:
        async def chunks() -> AsyncGenerator[bytes, None]:
            yield first
            async for chunk in rest:
                yield chunk

        super().__init__(chunks(), headers=headers, media_type=media_type)
        self._rest = rest

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_in_time(message: Message) -> None:
            try:
                async with asyncio.timeout(_STALL_SECONDS):
                    await send(message)
            except TimeoutError:
                raise ClientDisconnect from None

        async def listen() -> None:
            await self.listen_for_disconnect(receive)
            sending.cancel()

        async with aclosing(self._rest):
            sending = asyncio.create_task(self.stream_response(send_in_time))
            listening = asyncio.create_task(listen())
            try:
                await sending
            except asyncio.CancelledError:
                if not listening.done():
                    raise
            finally:
                listening.cancel()
