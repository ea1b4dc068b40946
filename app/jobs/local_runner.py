"""Runs jobs in child processes of the server itself."""

import threading
from contextlib import suppress
from queue import Full
from queue import Queue as Mailbox

from app.jobs.slot import Slot
from app.processes.workspace import Workspace
from app.storage.queue import Queue


class LocalRunner:
    broker_answers = True  # there is none that could fail

    def __init__(self, queue: Queue, workspace: Workspace) -> None:
        self._queue = queue
        self._workspace = workspace
        self._stopping = threading.Event()
        count = workspace.settings.workers
        self._bell: Mailbox[None] = Mailbox(count)
        self._threads = [
            threading.Thread(target=self._work, name="slot", daemon=True) for _ in range(count)
        ]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def wake(self) -> None:
        with suppress(Full):
            self._bell.put_nowait(None)

    def catch_up(self) -> None:
        for _ in self._threads:
            self.wake()

    def begin_stop(self) -> None:
        self._stopping.set()

    def stop(self) -> None:
        self.begin_stop()
        self.catch_up()
        for thread in self._threads:
            thread.join()

    def _work(self) -> None:
        slot = Slot(self._queue, self._workspace, self._stopping)
        while not self._stopping.is_set():
            if not slot.run_next(go_on=True) and not self._stopping.is_set():
                self._bell.get()
        slot.close()
