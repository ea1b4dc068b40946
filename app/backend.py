"""The storage that a server or a worker opens: database, blobs, and the stores on top of them."""

import time
from contextlib import ExitStack

from filelock import FileLock, Timeout

from app.processes.workspace import Workspace
from app.settings import CannotStart, Settings
from app.storage.blobs import open_blobs, remove_unused_files, require_room
from app.storage.database import Database
from app.storage.dataset_store import DatasetStore
from app.storage.job_store import JobStore
from app.storage.model_store import ModelStore
from app.storage.queue import Queue
from counterplay.errors import Unavailable

_DATABASE_WAIT_SECONDS = 30


class Backend:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        try:
            settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            settings.scratch_dir.mkdir(exist_ok=True)
        except OSError as error:
            raise CannotStart(
                f"The data folder {settings.data_dir} cannot be used: {error.strerror}. "
                "Choose another with --data-dir."
            ) from None
        self.database = Database(settings)
        # Whether this process is the only one that uses the database.
        self.alone = self.database.sqlite_path is not None and settings.broker_url is None
        with ExitStack() as stack:
            stack.callback(self.database.close)
            if self.alone:
                stack.callback(self._lock().release)
            installation = self._migrate()
            blobs = open_blobs(settings, installation)
            self.workspace = Workspace(settings, installation, blobs)
            self.jobs = JobStore(self.database, blobs, settings.max_queued_jobs)
            self.datasets = DatasetStore(self.database, blobs)
            self.models = ModelStore(self.database, blobs)
            self.queue = Queue(self.database, settings.lease_seconds)
            if self.alone:
                self.queue.recover_all()
                remove_unused_files(settings.scratch_dir, 0)
            self.close = stack.pop_all().close

    def require_room(self) -> None:
        path = self.database.sqlite_path
        require_room(path.parent if path else self.settings.data_dir, self.settings.min_free_bytes)

    def _lock(self) -> FileLock:
        lock = FileLock(f"{self.database.sqlite_path}.lock", thread_local=False)
        try:
            lock.acquire(timeout=2)
        except Timeout:
            raise CannotStart(
                f"Another server is using {self.database.sqlite_path}. Stop it, or choose "
                "another folder with --data-dir."
            ) from None
        return lock

    def _migrate(self) -> str:
        deadline = time.monotonic() + (0 if self.alone else _DATABASE_WAIT_SECONDS)
        while True:
            try:
                return self.database.migrate()
            except Unavailable as error:
                if time.monotonic() >= deadline:
                    cause = getattr(error.__cause__, "orig", error)
                    raise CannotStart(f"The database cannot be opened: {cause}") from None
                time.sleep(1)
