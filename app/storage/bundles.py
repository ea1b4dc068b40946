"""A JSON document and its arrays as one run of bytes, from which arrays are read without a copy.

Layout: the magic bytes, a version, the header's length, the header as JSON, then each array's raw
bytes at a multiple of 64.
"""

import math
import mmap
import struct
from typing import Any, TypeAlias

import numpy as np
import orjson
from numpy.typing import NDArray

from counterplay.errors import CounterplayError

Packed: TypeAlias = tuple[dict[str, Any], dict[str, NDArray[Any]]]
Chunk: TypeAlias = bytes | memoryview

_MAGIC = b"CPBUNDLE"
_VERSION = 1
_PREFIX = struct.Struct("<8sQQ")
_ALIGNMENT = 64


def encode(packed: Packed) -> list[Chunk]:
    document, arrays = packed
    layout, chunks, offset = {}, list[Chunk](), 0
    for name, array in arrays.items():
        order = "F" if array.flags.f_contiguous and not array.flags.c_contiguous else "C"
        layout[name] = [array.dtype.str, array.shape, order, offset]
        flat = np.ascontiguousarray(array.T if order == "F" else array).reshape(-1)
        chunks += [flat.view(np.uint8).data, _padding(array.nbytes)]
        offset += array.nbytes + len(chunks[-1])
    header = orjson.dumps({"document": document, "arrays": layout})
    header += b" " * len(_padding(_PREFIX.size + len(header)))
    return [_PREFIX.pack(_MAGIC, _VERSION, len(header)), header, *chunks]


def decode(buffer: bytes | mmap.mmap) -> Packed:
    """The arrays are read-only views of `buffer`."""
    magic, version, length = _PREFIX.unpack_from(buffer)
    if magic != _MAGIC or version != _VERSION:
        raise CounterplayError(
            "Stored data is damaged, or was written by a later release of Counterplay.",
            "unreadable_data",
        )
    start = _PREFIX.size + length
    header = orjson.loads(buffer[_PREFIX.size : start])
    arrays = {
        name: np.frombuffer(buffer, dtype, math.prod(shape), start + offset).reshape(
            shape, order=order
        )
        for name, (dtype, shape, order, offset) in header["arrays"].items()
    }
    return header["document"], arrays


def _padding(size: int) -> bytes:
    return bytes(-size % _ALIGNMENT)
