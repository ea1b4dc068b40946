"""LIBSVM, also called SVMlight: a label, then index:value pairs."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from counterplay.errors import InvalidInput
from counterplay.tables.arrays import from_arrays
from counterplay.tables.names import NumberedNames
from counterplay.tables.readers.source import Source
from counterplay.tables.table import Table
from counterplay.tables.wording import quoted


def read(source: Source) -> Table:
    from scipy import sparse
    from sklearn.datasets import load_svmlight_file

    source.limits.check_size(source.count(b":") + source.count(b"\n"))
    try:
        with source.path.open("rb") as file:
            X, y = load_svmlight_file(file, zero_based=True)
    except (ValueError, OverflowError):
        _name_bad_line(source)
        raise
    if not len(y):
        raise InvalidInput.at("", "The table has no rows of data.")
    # Names keep the file's own indices, so files that count from 0 and from 1 both line up.
    first = int(X.indices.min(initial=1) > 0)
    end = max(X.shape[1], first + 1)
    source.limits.check_size(X.nnz, end - first + 1)
    index_type = np.int32 if max(X.nnz, end) < 2**31 else np.int64
    parts = (X.data, (X.indices - first).astype(index_type), X.indptr.astype(index_type))
    table = from_arrays(sparse.csr_array(parts, shape=(len(y), end - first)), y)
    return replace(
        table,
        names=NumberedNames(range(first, end), before=["label"]),
        apart={0: y},
        missing=np.roll(table.missing, 1),
        named=True,
        default_label=0,
        indexed=True,
    )


def _name_bad_line(source: Source) -> None:
    with source.path.open(encoding="utf-8") as file:
        for number, line in enumerate(file, 1):
            if not _is_valid(line.partition("#")[0].split()):
                raise InvalidInput.at(
                    "",
                    f"Line {number} ({quoted(line.strip())}) is not LIBSVM. It must be one numeric "
                    "label and then index:value pairs, with rising indices below 2**31.",
                )


def _is_valid(cells: list[str]) -> bool:
    pairs = [cell.split(":", 1) for cell in cells[1:] if not cell.startswith("qid:")]
    try:
        for value in [*cells[:1], *(value for _, value in pairs)]:
            float(value)
        indices = [-1, *(int(index) for index, _ in pairs), 2**31]
    except ValueError:
        return False
    return all(before < after for before, after in pairwise(indices))
