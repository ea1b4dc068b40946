"""Models in the API process's memory. It is used from the event loop alone.

A stored model never changes, so it is kept until its room is needed. What a name stands for, and
whether a job still exists, is asked of the database again after `FRESH_SECONDS`.
"""

import asyncio
import time
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np

from app.backend import Backend
from app.storage.model_store import Version
from app.storage.parts import Part
from counterplay.errors import Conflict, NotFound
from counterplay.model.fitted import Fitted
from counterplay.model.predict import SMALL_CELLS
from counterplay.model.quick import QuickScorer

T = TypeVar("T")
Call: TypeAlias = Callable[..., Awaitable[Any]]

# The longest that a replica goes on answering as before a change that another one took.
FRESH_SECONDS = 1.0

_LARGEST_OPENED_BYTES = 8 * 2**20
# Upper estimates of what Python's objects take.
_BYTES_A_NAME, _BYTES_A_MODEL = 400, 20_000


@dataclass(frozen=True)
class Loaded:
    part: Part
    scorer: QuickScorer | None  # None for a model that is left to the helpers
    size: int


class ModelCache:
    def __init__(self, backend: Backend, call: Call, call_blobs: Call | None = None) -> None:
        self._backend, self._call, self._call_blobs = backend, call, call_blobs or call
        self._limit = int(backend.settings.model_cache_bytes)
        # Each is kept from when it was asked, so one that is forgotten meanwhile cannot come back.
        self._lookups: dict[tuple[Any, ...], tuple[float, asyncio.Task[Any]]] = {}
        self._loading: dict[str, asyncio.Task[Loaded]] = {}
        self._loaded: OrderedDict[str, Loaded] = OrderedDict()
        self.size = 0

    async def of_job(self, owner: str, id: str) -> Loaded:
        parts = self._backend.jobs.parts
        await self._look_up(("job", owner, id), parts, owner, id)
        return await self._load(id, lambda: parts(owner, id, "model")[1][0])

    async def of_name(self, owner: str, name: str, number: int | None) -> tuple[Version, Loaded]:
        store = self._backend.models
        key = ("name", owner, name, number)
        version: Version = await self._look_up(key, store.find, owner, name, number)
        return version, await self._load(version.id, lambda: store.part(version))

    def forget_job(self, owner: str, id: str) -> None:
        self._lookups.pop(("job", owner, id), None)

    def forget_name(self, owner: str, name: str) -> None:
        for key in [key for key in self._lookups if key[:3] == ("name", owner, name)]:
            del self._lookups[key]

    def drop_stale_lookups(self) -> None:
        oldest = time.monotonic() - FRESH_SECONDS
        self._lookups = {key: each for key, each in self._lookups.items() if each[0] > oldest}

    async def _look_up(self, key: tuple[Any, ...], query: Callable[..., Any], *args: Any) -> Any:
        asked, task = self._lookups.get(key, (0.0, None))
        if task is not None and time.monotonic() - asked < FRESH_SECONDS:
            if not task.done():
                await asyncio.wait([task])
            if task.exception() is None:
                return task.result()

        async def ask() -> Any:
            try:
                return await self._call(query, *args)
            except Exception:
                self._lookups.pop(key, None)
                raise

        task = _shared(ask())
        self._lookups[key] = time.monotonic(), task
        return await asyncio.shield(task)

    async def _load(self, holder: str, fetch: Callable[[], Part]) -> Loaded:
        if (loaded := self._loaded.get(holder)) is not None:
            self._loaded.move_to_end(holder)
            return loaded
        if (task := self._loading.get(holder)) is not None:
            # A job that had not finished when that began may have by now.
            with suppress(NotFound, Conflict):
                return await asyncio.shield(task)

        async def load() -> Loaded:
            try:
                part: Part = await self._call(fetch)
                call = self._call_blobs if part.blob else self._call
                loaded: Loaded = await call(self._open, part)
            finally:
                self._loading.pop(holder, None)
            self._keep(holder, loaded)
            return loaded

        task = self._loading[holder] = _shared(load())
        return await asyncio.shield(task)

    def _keep(self, holder: str, loaded: Loaded) -> None:
        if holder in self._loaded or loaded.size > self._limit:
            return
        self._loaded[holder] = loaded
        self.size += loaded.size
        while self.size > self._limit:
            self.size -= self._loaded.popitem(last=False)[1].size

    def _open(self, part: Part) -> Loaded:
        unopened = Loaded(part, None, len(part.data or b"") + _BYTES_A_MODEL)
        if part.size > min(_LARGEST_OPENED_BYTES, self._limit):
            return unopened
        document, arrays = part.unpack(self._backend.workspace.blobs)
        # Copies, since a view would keep a deleted blob's file on the disk.
        fitted = Fitted.unpack(document, {name: np.array(each) for name, each in arrays.items()})
        names, encoder = len(fitted.feature_names), fitted.encoder
        if encoder is not None:
            names = max(names, len(encoder.schema.names))
            names = max(names, sum(map(len, encoder.categories.values())))
        size = unopened.size + part.size + _BYTES_A_NAME * names
        if names > SMALL_CELLS or size > self._limit:
            return unopened
        return Loaded(part, QuickScorer(fitted), size)


def _shared(work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
    """A task that several requests may wait for, and all of them may leave."""
    task = asyncio.create_task(work)
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    return task
