"""A job's progress as server-sent events."""

import time
from collections.abc import AsyncGenerator
from itertools import zip_longest
from typing import Any

import orjson

from app.jobs.watcher import wait_for
from app.service import Service
from app.storage.job_store import UNFINISHED, NoSuchJob
from counterplay.errors import Unavailable

_POLL_SECONDS = 0.2
_KEEP_ALIVE_SECONDS = 15
# The points that release 1 stored have no run.
_POINT_FIELDS = ("progress", "iteration", "residual", "seconds", "run")


async def follow(service: Service, owner: str, id: str) -> AsyncGenerator[bytes, None]:
    """Only the first step raises. Later, a deleted job or an outage just ends the stream."""
    read = service.backend.jobs.get_live
    state, sent, spoke = None, 0, time.monotonic()
    job, claim, points = await service.call(read, owner, id)
    with service.watcher.watch(id) as ended:
        while True:
            events = []
            if state is None or claim != state[1]:
                sent = 0
            if state != (job["status"], claim):
                state = (job["status"], claim)
                events.append(_event("status", job))
            for number, *values in points:
                if number > sent:
                    sent = number
                    point = dict(zip_longest(_POINT_FIELDS, values, fillvalue=0))
                    events.append(_event("progress", point))
            finished = job["status"] not in UNFINISHED
            if finished:
                events.append(_event("done", job))
            if events or time.monotonic() - spoke > _KEEP_ALIVE_SECONDS:
                yield b"".join(events) or b":\n\n"
                spoke = time.monotonic()
            if finished or service.watcher.closing:
                return
            await wait_for(ended, _POLL_SECONDS)
            ended.clear()  # a false alarm must not make this loop spin
            try:
                job, claim, points = await service.call(read, owner, id)
            except (NoSuchJob, Unavailable):
                return


def _event(name: str, data: Any) -> bytes:
    return b"event: %s\ndata: %s\n\n" % (name.encode(), orjson.dumps(data))
