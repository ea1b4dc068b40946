"""Child processes for the heavy part of a request, so that it cannot stall other requests."""

import asyncio
import contextvars
import tempfile
import time
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import asynccontextmanager
from functools import partial
from typing import Any, TypeVar, cast

from app import logs
from app.processes.child import Child, ChildDied
from app.processes.child_main import limit_memory
from app.processes.workspace import Workspace
from app.settings import usable_cores
from counterplay.errors import LimitExceeded, Unavailable

T = TypeVar("T")

_CHUNK_BYTES = 2**20
_MEMORY_SETTING = "max_request_memory_bytes"

# In a child: what remains of the stream that it is serving.
_stream: Iterator[bytes] = iter(())


async def in_thread(threads: Executor, function: Callable[..., T], *args: Any) -> T:
    call = partial(contextvars.copy_context().run, function, *args)
    return await asyncio.get_running_loop().run_in_executor(threads, call)


class Pool:
    """Children start when they are first needed, and stay."""

    def __init__(self, workspace: Workspace) -> None:
        size = workspace.settings.helpers
        self._workspace = workspace
        self._turns = asyncio.Semaphore(size)
        self._threads = ThreadPoolExecutor(size, "helper")
        self._idle: list[Child] = []
        self._closed = False

    async def run(self, task: Callable[..., T], *args: Any) -> T:
        async with self._borrow() as child:
            return await self._call(child, task, *args)

    async def stream(
        self, task: Callable[..., Iterator[bytes]], *args: Any
    ) -> AsyncGenerator[bytes, None]:
        """The chunks of a task that yields bytes, made no faster than they are taken."""
        async with self._borrow() as child:
            chunk = await self._call(child, _open_stream, task, args)
            while chunk:
                yield chunk
                chunk = await self._call(child, _next_chunk)

    def close(self) -> None:
        self._closed = True
        self._threads.shutdown()
        while self._idle:
            self._idle.pop().kill()

    @asynccontextmanager
    async def _borrow(self) -> AsyncIterator[Child]:
        async with self._turns:
            child = await in_thread(self._threads, self._take)
            try:
                yield child
            except (asyncio.CancelledError, GeneratorExit):
                child.interrupt()  # it may be in the middle of a task, or hold a stream's data
                raise
            except Exception:
                self._give_back(child)
                raise
            self._give_back(child)

    def _give_back(self, child: Child) -> None:
        if child.bloated:
            child.interrupt()
        else:
            self._idle.append(child)

    def _take(self) -> Child:
        while self._idle:
            if (child := self._idle.pop()).alive:
                return child
            child.kill()
        threads = self._workspace.settings.threads or usable_cores()
        return Child(self._workspace, threads, _MEMORY_SETTING)

    async def _call(self, child: Child, task: Callable[..., T], *args: Any) -> T:
        limit = self._workspace.settings.max_request_seconds
        deadline = time.monotonic() + limit

        def tick(_: None) -> None:
            if self._closed:
                raise Unavailable("The server is shutting down. Try again.")
            if time.monotonic() > deadline:
                raise LimitExceeded(
                    f"The request took more than {limit:g} seconds of work. Send less at a time, "
                    "or raise COUNTERPLAY_MAX_REQUEST_SECONDS.",
                    "time_limit",
                )

        call = partial(child.call, _run_for_request, logs.request_id(), task, args, tick=tick)
        try:
            return cast(T, await in_thread(self._threads, call))
        except ChildDied as death:
            logs.warning("helper died", cause=str(death), task=task.__name__)
            raise Unavailable(
                f"The process working on this request died ({death}). Try again; if it happens "
                "again, the server may lack the memory for this request."
            ) from None


def _run_for_request(
    workspace: Workspace, request_id: str | None, task: Callable[..., Any], args: tuple[Any, ...]
) -> Any:
    logs.context.set({"request_id": request_id})
    limit_memory(workspace.settings, _MEMORY_SETTING)
    # A child that is killed leaves its temporary files behind. There, they are swept away.
    tempfile.tempdir = str(workspace.settings.scratch_dir)
    return task(workspace, *args)


def _open_stream(
    workspace: Workspace, task: Callable[..., Iterator[bytes]], args: tuple[Any, ...]
) -> bytes:
    global _stream
    _stream = iter(task(workspace, *args))
    return _next_chunk(workspace)


def _next_chunk(_: Workspace) -> bytes:
    gathered = bytearray()
    for piece in _stream:
        gathered += piece
        if len(gathered) >= _CHUNK_BYTES:
            break
    return bytes(gathered)
