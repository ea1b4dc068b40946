"""What a job or a dataset stores: its spec, its result, its table and so on.

A small part lives in the database and is committed with its row. A large one is a blob, which
workers map into memory.
"""

import mmap
from collections.abc import Sequence
from dataclasses import dataclass

from app.storage import bundles
from app.storage.blobs import Blobs, storage_faults
from app.storage.bundles import Chunk, Packed

INLINE_BYTES = 2**20


@dataclass(frozen=True)
class Part:
    """Exactly one of `data` and `blob` is set."""

    size: int
    data: bytes | None = None
    blob: str | None = None

    @classmethod
    def of_bytes(cls, blobs: Blobs, chunks: Sequence[Chunk]) -> "Part":
        size = sum(map(len, chunks))
        if size <= INLINE_BYTES:
            return cls(size, data=b"".join(chunks))
        return cls(size, blob=blobs.put(chunks))

    @classmethod
    def of_packed(cls, blobs: Blobs, packed: Packed) -> "Part":
        return cls.of_bytes(blobs, bundles.encode(packed))

    def unpack(self, blobs: Blobs) -> Packed:
        return bundles.decode(self.open(blobs))

    def open(self, blobs: Blobs) -> bytes | mmap.mmap:
        if self.blob is None:
            return self.data or b""
        with storage_faults(), blobs.local_path(self.blob).open("rb") as file:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def discard(blobs: Blobs, *parts: Part) -> None:
    blobs.discard(part.blob for part in parts if part.blob)
