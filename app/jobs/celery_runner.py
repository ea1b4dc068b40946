"""Runs jobs on other machines, through Celery and Redis.

A message says only "a job is waiting". The worker that gets it claims the next job in the
database. So a repeated message does no harm, and lost ones are made up for by counting.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Any

from app import logs, metrics
from app.jobs.slot import Slot
from app.processes.workspace import Workspace
from app.settings import CannotStart
from app.storage.queue import Queue
from counterplay.errors import Unavailable

try:
    import redis
    from celery import Celery, bootsteps, signals
    from kombu.exceptions import KombuError
except ImportError:
    raise CannotStart("A broker needs the cluster extra: pip install '.[cluster]'.") from None

_TASK = "counterplay.run_next"
_MOST_AT_ONCE = 500


def _timeouts(workspace: Workspace) -> dict[str, Any]:
    seconds = workspace.settings.storage_timeout_seconds
    return {"socket_connect_timeout": min(seconds, 2), "socket_timeout": min(seconds, 5)}


def _celery(workspace: Workspace) -> Any:
    url = workspace.settings.broker_url or ""
    if not url.startswith(("redis://", "rediss://")):
        raise CannotStart("COUNTERPLAY_BROKER_URL must be redis://host:port/number, or rediss://.")
    celery = Celery("counterplay", broker=url, set_as_current=False)
    celery.conf.update(
        # Installations that share a Redis must not take each other's messages.
        task_default_queue=f"counterplay-{workspace.installation}",
        task_acks_late=False,
        task_ignore_result=True,
        task_publish_retry=False,
        worker_prefetch_multiplier=1,
        worker_disable_prefetch=True,
        worker_enable_remote_control=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options=_timeouts(workspace),
    )
    return celery


class CeleryRunner:
    """The sending side. It sends from a thread of its own, so a broken broker stalls no request."""

    def __init__(self, queue: Queue, workspace: Workspace) -> None:
        self._queue = queue
        self._celery = _celery(workspace)
        url = workspace.settings.broker_url or ""
        self._redis = redis.Redis.from_url(url, **_timeouts(workspace))
        self.broker_answers = True
        self._requests: SimpleQueue[bool] = SimpleQueue()
        self._thread = threading.Thread(target=self._send_requested, name="broker", daemon=True)

    def start(self) -> None:
        metrics.watch_broker(lambda: self.broker_answers)
        self._thread.start()

    def wake(self) -> None:
        self._requests.put(True)

    def catch_up(self) -> None:
        pending: Any = None
        with suppress(Unavailable), _broker_faults():
            pending = self._redis.llen(self._celery.conf.task_default_queue)
        self.broker_answers = pending is not None
        if pending is None:
            return
        missing = self._queue.count_ready() - pending - self._requests.qsize()
        for _ in range(min(missing, _MOST_AT_ONCE)):
            self.wake()

    def begin_stop(self) -> None:
        """No job runs on this side."""

    def stop(self) -> None:
        self._requests.put(False)
        self._thread.join(timeout=2)
        self._redis.close()

    def _send_requested(self) -> None:
        going = True
        while going:
            asked = [self._requests.get()]
            while not self._requests.empty():
                asked.append(self._requests.get())
            going = all(asked)
            with suppress(Unavailable), _broker_faults():
                for _ in range(sum(asked)):
                    self._celery.send_task(_TASK, ignore_result=True)


@contextmanager
def _broker_faults() -> Iterator[None]:
    try:
        yield
    except (redis.RedisError, KombuError, OSError) as error:
        logs.warning("broker failed", error=str(error))
        raise Unavailable("The broker is out of reach.") from error


class _KeepListening(bootsteps.StartStopStep):  # type: ignore[misc]
    """Celery's loop sleeps for seconds while all threads are busy, unless a timer wakes it."""

    requires = ("celery.worker.components:Timer",)

    def register_with_event_loop(self, worker: Any, hub: Any) -> None:
        hub.call_repeatedly(0.01, lambda: None)


def consume(queue: Queue, workspace: Workspace, stopping: threading.Event) -> int:
    """Run jobs until SIGTERM or Ctrl-C, hand back those in hand, and return an exit code."""
    celery = _celery(workspace)
    slots = [Slot(queue, workspace, stopping) for _ in range(workspace.settings.workers)]
    free: SimpleQueue[Slot] = SimpleQueue()

    def make_ready(slot: Slot) -> None:
        slot.prepare()
        free.put(slot)

    def run_next() -> None:
        slot = free.get()
        try:
            slot.run_next()
        finally:
            make_ready(slot)

    for slot in slots:
        threading.Thread(target=make_ready, args=(slot,), daemon=True).start()
    celery.task(run_next, name=_TASK)
    celery.steps["worker"].add(_KeepListening)
    signals.setup_logging.connect(lambda **_: None, weak=False)  # keep ours
    signals.worker_shutting_down.connect(lambda **_: stopping.set(), weak=False)
    # Each thread only watches over a child process, as in the embedded service.
    worker = celery.Worker(
        pool="threads",
        concurrency=len(slots),
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    try:
        worker.start()
    finally:
        stopping.set()
        for _ in slots:
            free.get().close()
    return int(worker.exitcode or 0)
