"""The running service: everything that routes use, and its start and stop."""

import asyncio
import signal
import threading
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from functools import partial
from types import FrameType
from typing import Any, TypeVar

from app import logs
from app.backend import Backend
from app.jobs.gathering import Gathering
from app.jobs.janitor import Janitor
from app.jobs.local_runner import LocalRunner
from app.jobs.runner import Runner
from app.jobs.watcher import Watcher
from app.processes.child import start_template
from app.processes.pool import Pool, in_thread
from app.serving.models import Models
from app.storage.parts import Part, discard
from app.tasks.jobs import warm_up_checks
from counterplay.errors import CounterplayError, Unavailable

T = TypeVar("T")

_THREADS = 8
_CALL_SECONDS = 60
# This many of even the smallest jobs keep a worker busy for as long as a gathering lasts.
_BACKLOG_OF_A_WORKER = 8


class Service:
    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.settings = backend.settings
        self.runner = _runner(backend)
        self.watcher = Watcher()
        self.gathering = Gathering(self.call)
        self.helpers = Pool(backend.workspace)
        # Apart from the helpers, because a download keeps its child while a slow client reads.
        self.downloads = Pool(backend.workspace)
        # A neighbour that hangs keeps only the threads of the requests that need it.
        self._threads = ThreadPoolExecutor(_THREADS, "request")
        self._blob_threads = ThreadPoolExecutor(_THREADS, "blobs")
        self._probe_threads = ThreadPoolExecutor(_THREADS, "probe")
        self._probes: dict[str, asyncio.Future[Any]] = {}
        self._loop = asyncio.get_running_loop()
        # Done when the server is stopping, and can wait for open requests no longer.
        self.overdue: asyncio.Future[None] = self._loop.create_future()
        backend.queue.on_end = backend.jobs.on_end = self.watcher.notify
        self.models = Models(backend, self.call, self.call_blobs)

    @property
    def has_backlog(self) -> bool:
        """Whether a new job is known to face a queue. A cluster's workers are not counted here."""
        backlog = _BACKLOG_OF_A_WORKER * self.settings.workers
        return self.backend.alone and self.watcher.jobs_awaited >= backlog

    async def call(self, function: Callable[..., T], *args: Any) -> T:
        """Run a short blocking function, such as a query, off the event loop."""
        return await _within(_CALL_SECONDS, in_thread(self._threads, function, *args))

    async def call_blobs(self, function: Callable[..., T], *args: Any) -> T:
        """The same for a function that may fetch or delete a blob."""
        return await _within(_CALL_SECONDS, in_thread(self._blob_threads, function, *args))

    async def discard(self, *parts: Part) -> None:
        """Delete the blobs of parts that no row names."""
        if any(part.blob for part in parts):
            await self.call_blobs(discard, self.backend.workspace.blobs, *parts)

    async def probe(self, name: str, check: Callable[[], T]) -> T:
        """However many ask at once, the check of this name runs once, and they share its answer."""
        running = self._probes.get(name)
        if running is None or running.done():
            running = self._probes[name] = self._loop.run_in_executor(self._probe_threads, check)
            running.add_done_callback(asyncio.Future.exception)  # all who asked may have left
        shared: Awaitable[T] = asyncio.shield(running)
        return await _within(self.settings.storage_timeout_seconds, shared)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        start_template()
        janitor = Janitor(self.backend, self.runner)
        self.runner.start()
        janitor.start()
        chores = [asyncio.create_task(self._warm_up_helper())]
        chores.append(asyncio.create_task(self.models.tend()))
        if not self.backend.alone:
            unfinished = partial(self.call, self.backend.jobs.unfinished_among)
            chores.append(asyncio.create_task(self.watcher.poll(unfinished)))
        try:
            await self.call(warm_up_checks, self.backend.workspace)
            _on_exit_signal(self._begin_stop)
            yield
        finally:
            logs.info("stopping")
            janitor.stop()
            await asyncio.to_thread(self.runner.stop)
            for chore in chores:
                chore.cancel()
            await asyncio.wait(chores)
            self.helpers.close()
            self.downloads.close()
            for threads in (self._threads, self._blob_threads, self._probe_threads):
                threads.shutdown()

    def _begin_stop(self) -> None:
        if not self.watcher.closing:
            later = (self.settings.shutdown_seconds, self.overdue.set_result, None)
            self._loop.call_soon_threadsafe(self._loop.call_later, *later)
        self.watcher.close()
        self.runner.begin_stop()

    async def _warm_up_helper(self) -> None:
        with suppress(CounterplayError):
            await self.helpers.run(warm_up_checks)


async def _within(seconds: float, work: Awaitable[T]) -> T:
    try:
        async with asyncio.timeout(seconds):
            return await work
    except TimeoutError:
        raise Unavailable("The server's storage does not answer. Try again later.") from None


def _runner(backend: Backend) -> Runner:
    if backend.settings.broker_url is None:
        return LocalRunner(backend.queue, backend.workspace)
    from app.jobs.celery_runner import CeleryRunner

    return CeleryRunner(backend.queue, backend.workspace)


def _on_exit_signal(callback: Callable[[], None]) -> None:
    """Uvicorn waits for open requests before it tells the app anything, so listen in."""
    if threading.current_thread() is not threading.main_thread():
        return

    def relay(theirs: Callable[..., Any], number: int, frame: FrameType | None) -> None:
        callback()
        theirs(number, frame)

    for number in (signal.SIGINT, signal.SIGTERM):
        if callable(theirs := signal.getsignal(number)):
            signal.signal(number, partial(relay, theirs))
