"""Keeps a job's lease from a thread of its own, so that a slow database holds up nothing else."""

import threading
import time
from contextlib import suppress
from typing import Any

from app.processes.child import TICK_SECONDS
from app.storage.queue import Claim, Queue
from counterplay.errors import Unavailable


class Lease:
    def __init__(self, queue: Queue, claim: Claim) -> None:
        self._queue = queue
        self.claim = claim
        self._renewed = time.monotonic()
        self._note: Any = (0.0, [])
        self._keeper: threading.Thread | None = None
        self._closed = False
        self._news = threading.Event()
        self.lost = False

    def keep(self, note: Any = None) -> None:
        """`note` is the job's progress and trace. A job that ends before this needs no thread."""
        self._note = note or self._note
        self._news.set()
        if self._keeper is None:
            self._keeper = threading.Thread(target=self._keep, name="lease", daemon=True)
            self._keeper.start()

    def close(self) -> None:
        self._closed = True
        self._news.set()

    def _keep(self) -> None:
        queue, written = self._queue, None
        while not (self._closed or self.lost):
            self._news.clear()
            note = self._note
            with suppress(Unavailable):
                if (
                    note is not written
                    or time.monotonic() - self._renewed > queue.lease_seconds / 4
                ):
                    self.lost = not queue.renew(self.claim, *note)
                    written, self._renewed = note, time.monotonic()
                else:
                    self.lost = not queue.holds(self.claim)
            self._news.wait(2 * TICK_SECONDS)
