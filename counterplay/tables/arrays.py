"""Tables from numpy and scipy arrays, and the npz file that carries such arrays."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from counterplay.errors import InvalidInput
from counterplay.tables.columns import Column, TextColumn
from counterplay.tables.names import NumberedNames
from counterplay.tables.table import Table, count_missing
from counterplay.tables.wording import counted, quoted
from solvers.arrays import Matrix


def from_arrays(
    X: Any, y: Any = None, names: Sequence[str] | None = None, *, pointer: str = ""
) -> Table:
    """X (n, m), dense or sparse, is not copied if it is float64. NaN is a missing value.

    `y` holds numbers or text, and becomes the last column and the default label.
    """
    numbers = _matrix(X, pointer)
    rows, width = numbers.shape
    given = [] if names is None else _checked_names(names, width, pointer)
    apart: dict[int, Column] = {}
    beside = []
    if y is not None:
        apart[width] = _label(y, rows, pointer)
        label = "y"
        while label in given:
            label += "_"
        beside.append(label)
    return Table(
        names=NumberedNames(range(width), after=beside) if names is None else given + beside,
        numbers=numbers,
        apart=apart,
        missing=count_missing(numbers, apart),
        named=names is not None,
        default_label=None if y is None else width,
    )


def write_npz(
    file: Path | IO[bytes], X: Any, y: Any = None, names: Sequence[str] | None = None
) -> None:
    """Write arrays, without pickles, as a file that can be uploaded."""
    table = from_arrays(X, y, names)
    matrix = table.numbers
    arrays: dict[str, Any] = {"X": matrix}
    if table.is_sparse:
        arrays = {part: getattr(matrix, part) for part in ("shape", "data", "indices", "indptr")}
        arrays["format"] = "csr"
    for label in table.apart.values():
        is_text = isinstance(label, TextColumn)
        arrays["y"] = np.array([text or "" for text in label.tolist()]) if is_text else label
    if names is not None:
        arrays["feature_names"] = np.array(table.names[: matrix.shape[1]], dtype=str)
    np.savez(file, **arrays)


def _matrix(X: Any, pointer: str) -> Matrix:
    is_sparse = hasattr(X, "tocsr")
    try:
        matrix = X if is_sparse else np.asarray(X)
        if matrix.dtype.kind not in "biufO":
            raise TypeError
        matrix = matrix.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InvalidInput.at(
            pointer, "X must be rows of real numbers, all of one length."
        ) from None
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise InvalidInput.at(
            pointer, f"X must have rows and columns, but its shape is {matrix.shape}."
        )
    if is_sparse:
        from scipy import sparse

        matrix = sparse.csr_array(matrix)
        if not matrix.has_canonical_format:
            matrix = matrix.copy()
            matrix.sum_duplicates()
    _refuse_infinity(matrix, "X", pointer)
    return matrix


def _refuse_infinity(matrix: Matrix, name: str, pointer: str) -> None:
    is_dense = isinstance(matrix, np.ndarray)
    values = matrix if is_dense else matrix.data
    extremes = [bound.reduce(values, axis=None, initial=0.0) for bound in (np.fmin, np.fmax)]
    if np.isfinite(extremes).all():
        return
    cell = np.argwhere(np.isinf(values))[0]
    if not is_dense:
        cell = [np.searchsorted(matrix.indptr, cell[0], side="right") - 1, matrix.indices[cell[0]]]
    raise InvalidInput.at(
        pointer,
        f"{name}[{', '.join(map(str, cell))}] is infinite. "
        "Give a finite number, or NaN for a missing value.",
    )


def _checked_names(names: Sequence[str], width: int, pointer: str) -> list[str]:
    texts = [str(name) for name in names]
    if len(texts) != width:
        raise InvalidInput.at(
            pointer,
            f"X has {counted(width, 'column')} but {counted(len(texts), 'feature name')}. "
            "Give one name for each column.",
        )
    name, uses = Counter(texts).most_common(1)[0]
    if uses > 1:
        raise InvalidInput.at(pointer, f"Two columns are named {quoted(name)}. Rename one.")
    return texts


def _label(y: Any, rows: int, pointer: str) -> Column:
    values = np.asarray(y)
    if values.shape not in [(rows,), (rows, 1)]:
        raise InvalidInput.at(
            pointer,
            f"X has {counted(rows, 'row')} but y has the shape {values.shape}. "
            "Give one label for each row.",
        )
    values = values.reshape(rows)
    if values.dtype.kind == "O":
        absent = [value is None or value != value for value in values]
        is_text = any(isinstance(value, str) for value in values)
        values = np.where(absent, "" if is_text else np.nan, values)
        values = values.astype(str if is_text else np.float64)
    if values.dtype.kind in "SU":
        levels, codes = np.unique(values.astype(str), return_inverse=True)
        blank = int(levels[0] == "")
        return TextColumn.sorted_from(codes - blank, levels[blank:].tolist())
    if values.dtype.kind not in "biuf":
        raise InvalidInput.at(pointer, f"y must hold real numbers or text, not {values.dtype}.")
    numbers = values.astype(np.float64, copy=False)
    _refuse_infinity(numbers, "y", pointer)
    return numbers
