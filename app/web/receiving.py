"""Receiving a body within its limit, with no more than a megabyte or two of it in memory."""

import asyncio
import zlib
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from fastapi import Request

from app.service import Service
from app.storage.blobs import require_room, storage_faults
from app.storage.ids import new_id
from app.tasks.bodies import Body
from app.web.requests import context
from counterplay.errors import BadRequest, LimitExceeded

_HELD_BYTES = 2**20


async def read_chunks(request: Request, setting: str) -> AsyncIterator[bytes]:
    """The body, decompressed. `setting` names the limit, which holds before and after that."""
    limit = int(getattr(context(request)[0].settings, setting))
    too_large = LimitExceeded(
        f"The body is larger than {limit:,} bytes. Send less, or raise "
        f"COUNTERPLAY_{setting.upper()}."
        + (
            " A large table is best uploaded to /v1/datasets."
            if setting == "max_body_bytes"
            else ""
        )
    )
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    encoding = request.headers.get("content-encoding", "identity").strip().lower()
    if encoding not in ("identity", "gzip"):
        raise BadRequest("Content-Encoding must be gzip, or be left out.")
    inflater = _Inflater() if encoding == "gzip" else None
    received = decoded = 0
    async for raw in request.stream():
        received += len(raw)
        if received > limit:
            raise too_large
        for chunk in inflater.feed(raw) if inflater else (raw,):
            decoded += len(chunk)
            if decoded > limit:
                raise too_large
            yield chunk
    if inflater and not inflater.complete:
        raise BadRequest("The gzip body is cut short.")


class _Inflater:
    def __init__(self) -> None:
        self._member = zlib.decompressobj(wbits=31)

    @property
    def complete(self) -> bool:
        return self._member.eof

    def feed(self, data: bytes) -> Iterator[bytes]:
        full = False
        while data or (full and not self._member.eof):
            if self._member.eof:
                self._member = zlib.decompressobj(wbits=31)
            try:
                chunk = self._member.decompress(data, _HELD_BYTES)
            except zlib.error:
                raise BadRequest("Content-Encoding says gzip, but the body is not.") from None
            data = self._member.unused_data if self._member.eof else self._member.unconsumed_tail
            full = len(chunk) == _HELD_BYTES
            yield chunk


class Spool:
    """Bytes in memory until there are too many, and then in a scratch file.

    They are also fed to `digest`, a hashlib object.
    """

    def __init__(self, service: Service, digest: Any = None) -> None:
        self._service = service
        self._digest = digest
        self._held: list[bytes] = []
        self._flushed = 0
        self._on_disk = False
        self.size = 0

    @cached_property
    def path(self) -> Path:
        return self._service.settings.scratch_dir / new_id()

    async def __aenter__(self) -> "Spool":
        return self

    async def __aexit__(self, *_: object) -> None:
        if self._on_disk:
            await asyncio.to_thread(self.path.unlink, True)

    async def write(self, chunk: bytes) -> None:
        if self._digest is not None:
            self._digest.update(chunk)
        self._held.append(chunk)
        self.size += len(chunk)
        if self.size - self._flushed > _HELD_BYTES:
            await self.flush()

    async def flush(self) -> None:
        self._on_disk = True
        await self._service.call(self._append)
        self._held, self._flushed = [], self.size

    async def body(self) -> Body:
        if not self._on_disk:
            return b"".join(self._held)
        await self.flush()
        return self.path

    def _append(self) -> None:
        require_room(self.path.parent, self._service.settings.min_free_bytes)
        # Not "ab": if a stalled body's file has been cleaned away, its tail must not pass for it.
        with storage_faults(), self.path.open("r+b" if self._flushed else "wb") as file:
            file.seek(self._flushed)
            file.writelines(self._held)


@asynccontextmanager
async def receive_json(request: Request, digest: Any = None) -> AsyncIterator[Body]:
    """The body, for as long as the block lasts."""
    async with Spool(context(request)[0], digest) as spool:
        async for chunk in read_chunks(request, "max_body_bytes"):
            await spool.write(chunk)
        yield await spool.body()
