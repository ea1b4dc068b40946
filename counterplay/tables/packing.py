"""Matrices and text columns as plain arrays, which can be saved and memory-mapped."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from counterplay.errors import CounterplayError
from counterplay.tables.columns import TextColumn
from counterplay.tables.names import LazyTexts
from solvers.arrays import Matrix


def require_version(document: Mapping[str, Any], version: int, what: str) -> None:
    if document["version"] > version:
        raise CounterplayError(
            f"This {what} was stored by a newer release of Counterplay. Upgrade to open it.",
            code="newer_format",
        )


def pack_matrix(matrix: Matrix) -> tuple[str, dict[str, NDArray[Any]]]:
    if not isinstance(matrix, np.ndarray):
        return "csr", {"values": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr}
    if matrix.flags.f_contiguous:
        return "columns", {"numbers": matrix.T}
    return "rows", {"numbers": matrix}


def unpack_matrix(layout: str, shape: Sequence[int], arrays: Mapping[str, NDArray[Any]]) -> Matrix:
    if layout != "csr":
        numbers = np.asarray(arrays["numbers"])
        return numbers.T if layout == "columns" else numbers
    from scipy import sparse

    parts = tuple(np.asarray(arrays[name]) for name in ("values", "indices", "indptr"))
    matrix = sparse.csr_array(parts, shape=tuple(shape))
    matrix.has_canonical_format = True
    return matrix


def pack_texts(columns: Sequence[TextColumn]) -> dict[str, NDArray[Any]]:
    if not columns:
        return {}
    packed = [PackedLevels.of(column.levels) for column in columns]
    lengths = np.concatenate([[0], *(np.diff(levels.offsets) for levels in packed)])
    return {
        "text_codes": np.stack([column.codes for column in columns]),
        "level_bytes": np.concatenate(
            [each.data[each.offsets[0] : each.offsets[-1]] for each in packed]
        ),
        "level_offsets": np.cumsum(lengths, dtype=np.int64),
        "first_levels": np.cumsum([0, *(len(column.levels) for column in columns)], dtype=np.int64),
    }


def unpack_texts(arrays: Mapping[str, NDArray[Any]]) -> list[TextColumn]:
    if "text_codes" not in arrays:
        return []
    data, offsets = np.asarray(arrays["level_bytes"]), np.asarray(arrays["level_offsets"])
    first = arrays["first_levels"]
    return [
        TextColumn(codes, PackedLevels(data, offsets[first[i] : first[i + 1] + 1]))
        for i, codes in enumerate(np.asarray(arrays["text_codes"]))
    ]


class PackedLevels(LazyTexts):
    """Decodes on demand, so that a million identifiers cost nothing unless they are used."""

    def __init__(self, data: NDArray[np.uint8], offsets: NDArray[np.int64]) -> None:
        self.data = data
        self.offsets = offsets

    @classmethod
    def of(cls, levels: Sequence[str]) -> "PackedLevels":
        if isinstance(levels, PackedLevels):
            return levels
        encoded = [level.encode() for level in levels]
        offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
        return cls(np.frombuffer(b"".join(encoded), dtype=np.uint8), offsets)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def _text(self, position: int) -> str:
        return self.data[self.offsets[position] : self.offsets[position + 1]].tobytes().decode()
