"""Wakes the requests that wait for a job to end."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress

from app.storage.job_store import JobAndResult
from counterplay.errors import Unavailable

_FIRST_POLL_SECONDS = 0.005
_LAST_POLL_SECONDS = 0.25
_IDS_AT_ONCE = 5000


class Ending(asyncio.Event):
    """If a worker of this process ended the job, `outcome` spares the waiter reading it back."""

    outcome: JobAndResult | None = None


class Watcher:
    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._waiting: dict[str, set[Ending]] = {}
        # A small job can end before the request that made it begins to wait.
        self._just_ended: deque[str] = deque(maxlen=256)
        self._interval = _FIRST_POLL_SECONDS
        self._arrival = asyncio.Event()
        self.closing = False

    @property
    def jobs_awaited(self) -> int:
        return len(self._waiting)

    @contextmanager
    def watch(self, id: str) -> Iterator[Ending]:
        """An event that is set when the job ends or is deleted, or the server begins to stop."""
        event = Ending()
        if self.closing or id in self._just_ended:
            event.set()
        self._waiting.setdefault(id, set()).add(event)
        self._arrival.set()
        try:
            yield event
        finally:
            self._waiting[id].discard(event)
            if not self._waiting[id]:
                del self._waiting[id]

    def notify(self, id: str, outcome: JobAndResult | None = None) -> None:
        """Safe from any thread."""
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._wake, id, outcome)

    def close(self) -> None:
        """Safe from a signal handler."""
        self.closing = True
        for id in list(self._waiting):
            self.notify(id)

    async def poll(self, unfinished_among: Callable[[list[str]], Awaitable[set[str]]]) -> None:
        """Learn of jobs that other processes end: one query for all, less often as they age."""
        while True:
            if not self._waiting or self._interval >= _LAST_POLL_SECONDS:
                await wait_for(self._arrival, _LAST_POLL_SECONDS)
            if self._arrival.is_set():
                self._arrival.clear()
                self._interval = _FIRST_POLL_SECONDS
            if self._interval < _LAST_POLL_SECONDS:
                await asyncio.sleep(self._interval)
                self._interval *= 1.3
            ids = list(self._waiting)
            with suppress(Unavailable):
                for start in range(0, len(ids), _IDS_AT_ONCE):
                    batch = ids[start : start + _IDS_AT_ONCE]
                    for id in set(batch) - await unfinished_among(batch):
                        self._wake(id)

    def _wake(self, id: str, outcome: JobAndResult | None = None) -> None:
        self._just_ended.append(id)
        for event in self._waiting.get(id, ()):
            event.outcome = outcome
            event.set()


async def wait_for(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()
