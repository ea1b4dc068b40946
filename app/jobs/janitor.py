"""Chores in the background: recover lost jobs, and remove what has expired or is orphaned."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

import sqlalchemy as sa

from app import logs
from app.backend import Backend
from app.jobs.runner import Runner
from app.storage.blobs import remove_unused_files
from app.storage.ids import made_at
from app.storage.schema import parts
from counterplay.errors import Unavailable

# A blob is written before the row that names it, so a young one may not be an orphan.
ORPHAN_SECONDS = 24 * 3600
_SCRATCH_SECONDS = 3600


class Janitor:
    def __init__(self, backend: Backend, runner: Runner) -> None:
        self._backend = backend
        self._runner = runner
        self._stopping = threading.Event()
        self._lease = backend.settings.lease_seconds
        self._period = min(1.0, self._lease / 4)
        self._last_contact = time.time()
        self._calm_after = 0.0

    def start(self) -> None:
        chores = {
            self._recover: self._period,
            self._runner.catch_up: self._period,
            self.clean: self._backend.settings.cleanup_seconds,
        }
        for chore in chores.items():
            threading.Thread(target=self._repeat, args=chore, name="janitor", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def clean(self) -> None:
        backend = self._backend
        jobs = datasets = 0
        if days := backend.settings.retention_days:
            jobs, datasets = (
                backend.jobs.expire(days * 86400),
                backend.datasets.expire(days * 86400),
            )
        backend.datasets.purge()
        remove_unused_files(backend.settings.scratch_dir, _SCRATCH_SECONDS)
        if (orphans := self._remove_orphans()) or jobs or datasets:
            logs.info("cleaned up", jobs=jobs, datasets=datasets, orphans=orphans)

    def _remove_orphans(self) -> int:
        blobs = self._backend.workspace.blobs
        orphans = {key for key in blobs.list_keys() if time.time() - made_at(key) > ORPHAN_SECONDS}
        if orphans:
            database = self._backend.database
            with database.reading() as connection, database.patiently(connection):
                named = sa.select(parts.c.blob).where(parts.c.blob.is_not(None))
                orphans.difference_update(connection.scalars(named))
            blobs.discard(orphans)
        return len(orphans)

    def _recover(self) -> None:
        self._backend.queue.recover_expired(self._workers_could_renew)

    def _workers_could_renew(self) -> bool:
        # After an outage of the database, or a laptop's sleep, healthy workers' leases have run
        # out too. Give them time to renew.
        if time.time() - self._last_contact > self._period + self._lease / 2:
            self._calm_after = time.time() + self._lease
        self._last_contact = time.time()
        return self._last_contact >= self._calm_after

    def _repeat(self, chore: Callable[[], None], seconds: float) -> None:
        while not self._stopping.is_set():
            try:
                with suppress(Unavailable):
                    chore()
            except Exception:
                logs.exception("chore failed")
            self._stopping.wait(seconds)
