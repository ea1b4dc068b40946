"""Large stored values: files in a folder, or objects in S3. A blob never changes once written."""

import os
import shutil
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

from app import logs
from app.settings import CannotStart, Settings
from app.storage.breaker import Breaker
from app.storage.bundles import Chunk
from app.storage.ids import is_id, new_id
from counterplay.errors import CounterplayError, NotFound, Unavailable
from counterplay.memory import is_out_of_memory

_PIECE_BYTES = 16 * 2**20
_FAILED = "The server's storage failed ({}). Try again later."
_OUT_OF_REACH = "it is out of reach"


class BlobMissing(NotFound):
    code = "data_missing"

    def __init__(self, detail: str = "The stored data has been removed or lost.") -> None:
        super().__init__(detail)


class Blobs(ABC):
    """Every method raises Unavailable when the storage is full or out of reach."""

    @abstractmethod
    def put(self, chunks: Iterable[Chunk]) -> str:
        """Store the bytes durably, and return their key."""

    @abstractmethod
    def local_path(self, key: str) -> Path:
        """A file on this machine that holds the blob."""

    @abstractmethod
    def delete(self, key: str) -> None: ...

    @abstractmethod
    def list_keys(self) -> list[str]: ...

    def check(self) -> None:
        self.delete(self.put([b"probe"]))

    def discard(self, keys: Iterable[str]) -> None:
        """Delete what can be deleted now. The sweep for orphans finds the rest."""
        with suppress(Unavailable):
            for key in keys:
                self.delete(key)


def open_blobs(settings: Settings, installation: str) -> Blobs:
    """Each database has a folder of its own, so that it never sweeps away another's blobs."""
    url = settings.blob_url or str(settings.data_dir / "blobs")
    if url.startswith("s3://"):
        folder = f"{url.rstrip('/')}/{installation}"
        return BucketBlobs(folder, settings.scratch_dir, settings.storage_timeout_seconds)
    if url.startswith("file://"):
        url = url2pathname(urlsplit(url).path)
    if "://" in url:
        raise CannotStart(
            "COUNTERPLAY_BLOB_URL must be a folder, file:///folder or s3://bucket/prefix."
        )
    return FolderBlobs(Path(url).expanduser() / installation, settings.min_free_bytes)


def require_room(folder: Path, reserve: int) -> None:
    """Stop taking data before the disk is full, so that jobs can still finish and be deleted."""
    with storage_faults():
        free = shutil.disk_usage(folder).free
    if free < reserve:
        raise Unavailable(
            "The server's disk is full: less than COUNTERPLAY_MIN_FREE_BYTES is free. "
            "Delete jobs or datasets, or try again later.",
            "disk_full",
        )


def remove_unused_files(folder: Path, seconds: float) -> None:
    for path in folder.iterdir():
        with suppress(OSError):
            if time.time() - path.stat().st_mtime >= seconds:
                (shutil.rmtree if path.is_dir() else os.unlink)(path)


@contextmanager
def storage_faults(kind: type[Exception] = OSError) -> Iterator[None]:
    try:
        yield
    except kind as error:
        if isinstance(error, CounterplayError) or is_out_of_memory(error):
            raise
        logs.warning("storage failed", error=f"{type(error).__name__}: {error}")
        cause = getattr(error, "strerror", None) or _OUT_OF_REACH
        raise Unavailable(_FAILED.format(cause)) from error


class FolderBlobs(Blobs):
    def __init__(self, folder: Path, reserve: int) -> None:
        self._folder = folder
        self._reserve = reserve
        with storage_faults():
            folder.mkdir(parents=True, exist_ok=True)

    def put(self, chunks: Iterable[Chunk]) -> str:
        key = new_id()
        with storage_faults():
            try:
                with (self._folder / key).open("xb") as file:
                    file.writelines(chunks)
                    file.flush()
                    os.fsync(file.fileno())
                self._sync_folder()
            except OSError:
                self.discard([key])
                raise
        return key

    def local_path(self, key: str) -> Path:
        with storage_faults():
            if (path := self._folder / key).exists():
                return path
            self._folder.stat()  # a share that is not mounted is an outage, not a loss
        raise BlobMissing

    def delete(self, key: str) -> None:
        with storage_faults():
            (self._folder / key).unlink(missing_ok=True)

    def list_keys(self) -> list[str]:
        with storage_faults():
            return [path.name for path in self._folder.iterdir() if is_id(path.name)]

    def check(self) -> None:
        require_room(self._folder, self._reserve)
        super().check()

    def _sync_folder(self) -> None:
        if os.name == "posix":
            descriptor = os.open(self._folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


class BucketBlobs(Blobs):
    """S3, with local copies of the blobs in use, since a memory map needs a file."""

    def __init__(self, url: str, cache: Path, seconds: float) -> None:
        if find_spec("s3fs") is None:
            raise CannotStart("S3 needs the cluster extra: pip install '.[cluster]'.")
        self._url = url
        self._cache = cache
        self._seconds = seconds
        self._breaker = Breaker(_FAILED.format(_OUT_OF_REACH))

    @cached_property
    def _bucket(self) -> Any:
        from app.storage.bucket import Bucket

        return Bucket(self._seconds)

    @contextmanager
    def _reaching(self) -> Iterator[Any]:
        with self._breaker.guard(), storage_faults(Exception):
            yield self._bucket

    def put(self, chunks: Iterable[Chunk]) -> str:
        key = new_id()
        with self._reaching() as bucket, bucket.open(f"{self._url}/{key}", "wb") as file:
            for chunk in chunks:
                for start in range(0, len(chunk), _PIECE_BYTES):
                    file.write(chunk[start : start + _PIECE_BYTES])
        return key

    def local_path(self, key: str) -> Path:
        path, partial = self._cache / key, self._cache / new_id()
        with storage_faults(), suppress(FileNotFoundError):
            os.utime(path)
            return path
        with self._reaching() as bucket:
            try:
                bucket.get_file(f"{self._url}/{key}", str(partial))
                return partial.replace(path)
            except FileNotFoundError:
                raise BlobMissing from None
            finally:
                partial.unlink(missing_ok=True)

    def delete(self, key: str) -> None:
        with self._reaching() as bucket:
            (self._cache / key).unlink(missing_ok=True)
            bucket.rm_file(f"{self._url}/{key}")

    def list_keys(self) -> list[str]:
        with self._reaching() as bucket:
            names = (path.rpartition("/")[2] for path in bucket.find(self._url))
            return [name for name in names if is_id(name)]
