"""Waiting for a job, also through a restart of the service."""

import logging
import math
import random
import time
from collections.abc import Callable

from counterplay.client.connection import Connection
from counterplay.client.references import Ref, escape, job_path, result_of
from counterplay.errors import Unavailable, WaitTimeout
from counterplay.notebook import Result

# What a poll may take beyond the caller's deadline, so that `timeout=0` still gets an answer.
_GRACE_SECONDS = 5.0
_PAUSE_SECONDS = 1.0


def deadline_after(timeout: float | None) -> float:
    return time.monotonic() + (math.inf if timeout is None else timeout)


def wait_for_result(
    connection: Connection,
    job: Ref,
    timeout: float | None,
    longest_poll: float,
    show: Callable[[float, str], None],
) -> Result:
    deadline, id = deadline_after(timeout), escape(job)
    progress, failures = 0.0, 0
    while True:
        left = max(deadline - time.monotonic(), 0)
        try:
            state = connection.json(
                "GET",
                job_path(job),
                params={"wait": round(min(left, longest_poll), 3)},
                timeout=min(connection.timeout, left + _GRACE_SECONDS),
                retries=0,
            )
        except Unavailable as error:
            failures += 1
            # An address that has never answered may be wrong, so it is not waited for without end.
            insists = connection.retries and (connection.has_answered or timeout is not None)
            if not insists and failures > connection.retries:
                detail = f"{error.detail} Job {id} is not lost: wait for it again."
                raise Unavailable(detail, error.code) from error
            if time.monotonic() >= deadline:
                raise WaitTimeout(id) from error
            if failures == connection.retries:
                logging.getLogger(__name__).warning("Still waiting for job %s. %s", id, error)
            show(progress, "no answer")
            pause = _PAUSE_SECONDS * random.uniform(0.5, 1.5)
            time.sleep(max(min(pause, deadline - time.monotonic()), 0))
            continue
        if state["status"] not in ("queued", "running"):
            return result_of(state)
        if time.monotonic() >= deadline:
            raise WaitTimeout(id)
        progress, failures = state["progress"], 0
        show(progress, state["status"])
