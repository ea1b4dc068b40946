"""The running service: everything that routes use, and its start and stop."""

import asyncio
import signal
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from functools import partial
from types import FrameType
from typing import Any, TypeVar

from app import logs
from app.backend import Backend
from app.jobs.janitor import Janitor
from app.jobs.local_runner import LocalRunner
from app.jobs.runner import Runner
from app.jobs.watcher import Watcher
from app.processes.child import start_template
from app.processes.pool import Pool, in_thread
from app.serving.models import Models
from app.tasks.jobs import warm_up_checks
from counterplay.errors import CounterplayError, Unavailable

T = TypeVar("T")

_THREADS = 8


class Service:
    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.settings = backend.settings
        self.runner = _runner(backend)
        self.watcher = Watcher()
        self.helpers = Pool(backend.workspace)
        # Apart from the helpers, because a download keeps its child while a slow client reads.
        self.downloads = Pool(backend.workspace)
        self._threads = ThreadPoolExecutor(_THREADS, "request")
        self.models = Models(backend, self.call)
        backend.queue.on_end = self.watcher.notify

    async def call(self, function: Callable[..., T], *args: Any, seconds: float = 60) -> T:
        """Run a short blocking function, such as a query, off the event loop."""
        try:
            async with asyncio.timeout(seconds):
                return await in_thread(self._threads, function, *args)
        except TimeoutError:
            raise Unavailable("The server's storage does not answer. Try again later.") from None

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
            self._threads.shutdown()

    def _begin_stop(self) -> None:
        self.watcher.close()
        self.runner.begin_stop()

    async def _warm_up_helper(self) -> None:
        with suppress(CounterplayError):
            await self.helpers.run(warm_up_checks)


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
