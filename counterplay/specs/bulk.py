"""Arrays in requests. They are checked in bulk and end up as numpy or scipy arrays."""

import math
import sys
from collections.abc import Callable
from itertools import chain
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, ValidationInfo, WithJsonSchema

from counterplay.specs.fields import Fault, UnknownFields, show
from counterplay.tables.table import TextColumn
from counterplay.tables.wording import counted
from solvers.arrays import Array
from solvers.linalg.threads import MOST_SMALL_CELLS

# The validation context of stored requests, whose arrays were checked before they were stored.
TRUSTED = {"trusted": True}

_NUMBERS = frozenset({int, float})
# Cells that are handled at once: few enough to keep temporaries small and other threads running.
_BLOCK = 1 << 16
_CSR_FIELDS = ["shape", "indptr", "indices", "values"]


def is_sparse(value: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def _is_number(kind: type) -> bool:
    return issubclass(kind, int | float | np.integer | np.floating) and kind is not bool


def _not_a_number(value: Any, *path: int) -> Fault:
    remedy = "Write it without quotes." if _spells_a_number(value) else "Replace or remove it."
    return Fault(f"Must be a finite number, not {show(value)}. {remedy}", *path)


def _spells_a_number(value: Any) -> bool:
    try:
        return isinstance(value, str) and math.isfinite(float(value))
    except ValueError:
        return False


def _floats(cells: list[Any], locate: Callable[[int], tuple[int, ...]]) -> Array:
    """`locate` turns a position in `cells` into the path of that cell."""
    kinds = set(map(type, cells))
    if kinds <= _NUMBERS or all(map(_is_number, kinds)):
        try:
            return np.fromiter(cells, np.float64, len(cells))
        except OverflowError:
            pass
    at = next(
        at
        for at, cell in enumerate(cells)
        if not _is_number(type(cell)) or abs(cell) > sys.float_info.max
    )
    raise _not_a_number(cells[at], *locate(at))


def _finite(values: Array) -> Array:
    """One pass and no temporary: a sum is finite only if all of its terms are."""
    with np.errstate(all="ignore"):
        # BLAS is quicker on a large array, but the threads that it wakes spin long afterwards.
        if values.flags.forc and values.size > MOST_SMALL_CELLS:
            flat = values.ravel("K")
            total = flat.dot(flat)
        else:
            total = values.sum()
    if math.isfinite(total):
        return values
    step = max(1, _BLOCK * len(values) // values.size)
    for start in range(0, len(values), step):
        bad = np.argwhere(~np.isfinite(values[start : start + step]))
        if len(bad):
            cell = (start + int(bad[0, 0]), *bad[0, 1:].tolist())
            raise _not_a_number(values[cell], *cell)
    return values


def _as_array(value: Any, what: str) -> np.ndarray[Any, Any]:
    if not hasattr(value, "__array__"):
        raise Fault(f"Must be {what}, not {show(value)}.")
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise Fault("Has masked cells. Fill them in or remove their rows.")
    return np.asarray(value)


def to_numbers(value: Any) -> Array:
    """A list or a one-dimensional array of finite numbers, as float64."""
    if not isinstance(value, list | tuple):
        array = _as_array(value, "a list of numbers")
        if array.ndim != 1:
            raise Fault(f"Must have one dimension, not the shape {array.shape}. Flatten it.")
        if array.dtype.kind in "fiub":
            return _finite(array.astype(np.float64, copy=False))
        value = array.tolist()
    return _finite(_floats(value, lambda at: (at,)))


def to_column(value: Any) -> Array | TextColumn:
    """Numbers, or texts. A column of nothing but booleans counts as 0 and 1."""
    if not isinstance(value, list | tuple):
        array = _as_array(value, "a list with one value for each row")
        if array.ndim != 1 or array.dtype.kind in "fiub":
            return to_numbers(array)
        value = array.tolist()
    kinds = set(map(type, value))
    if kinds and kinds <= {bool, np.bool_}:
        return np.array(value, np.float64)
    if not value or not isinstance(value[0], str):
        return to_numbers(value)
    if not all(issubclass(kind, str) for kind in kinds):
        return _refuse_mixed(value)
    levels = list(map(str, set(value)))
    code_of = {level: code for code, level in enumerate(levels)}
    codes = np.fromiter(map(code_of.__getitem__, value), np.int32, len(value))
    column = TextColumn.sorted_from(codes, levels)
    # Two labels are two labels, even if they differ only in case.
    return column if len(levels) <= 2 else column.merged()[0]


def _refuse_mixed(cells: list[Any]) -> Array:
    others = [at for at, cell in enumerate(cells) if not isinstance(cell, str)]
    if 2 * len(others) >= len(cells):
        return to_numbers(cells)
    detail = f"Must be text like the other values, not {show(cells[others[0]])}."
    raise Fault(detail, others[0])


def to_matrix(value: Any) -> Any:
    """A float64 array or a canonical CSR array. Arrays that already are one are not copied."""
    if isinstance(value, dict):
        matrix = _from_csr_fields(value)
    elif is_sparse(value):
        matrix = _from_scipy(value)
    elif isinstance(value, list | tuple):
        matrix = _from_rows(value)
    else:
        array = _as_array(value, "a list of rows, or a CSR object")
        if array.ndim != 2:
            raise Fault(f"Must have two dimensions, rows by features, not the shape {array.shape}.")
        numeric = array.dtype.kind in "fiub"
        matrix = _finite(array.astype(np.float64, copy=False)) if numeric else _from_rows(array)
    if 0 in matrix.shape:
        raise Fault("Is empty. Give at least one row with at least one feature.")
    return matrix


def _from_rows(rows: Any) -> Array:
    for at, row in enumerate(rows):
        if not isinstance(row, list | tuple) and not (isinstance(row, np.ndarray) and row.ndim):
            raise Fault(f"Must be a row, that is a list of numbers, not {show(row)}.", at)
        if len(row) != len(rows[0]):
            detail = f"Has {counted(len(row), 'value')}, but row 0 has {len(rows[0])}."
            raise Fault(f"{detail} Give every row the same features.", at)
    width = len(rows[0]) if len(rows) else 0
    matrix = np.empty((len(rows), width))
    step = max(1, _BLOCK // max(width, 1))
    for start in range(0, len(rows) if width else 0, step):
        cells = list(chain.from_iterable(rows[start : start + step]))
        block = _floats(cells, lambda at, first=start: divmod(first * width + at, width))  # type: ignore[misc]
        matrix[start : start + step] = block.reshape(-1, width)
    return _finite(matrix)


def _from_scipy(value: Any) -> Any:
    from scipy import sparse

    if value.ndim != 2 or value.dtype.kind not in "fiub":
        raise Fault("Must be a two-dimensional matrix of real numbers.")
    matrix = sparse.csr_array(value).astype(np.float64, copy=False)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    try:
        _finite(matrix.data)
    except Fault as fault:
        entry = int(fault.path[0])
        row = int(np.searchsorted(matrix.indptr, entry, "right")) - 1
        raise Fault(fault.detail, row, int(matrix.indices[entry])) from None
    return matrix


def _csr_part(fields: dict[str, Any], name: str, below: float | None = None) -> Array:
    """With `below`, the part holds whole numbers from 0 up to, but not including, that."""
    if name not in fields:
        raise Fault(f"Is missing. A CSR matrix has {', '.join(_CSR_FIELDS)}.", name)
    try:
        values = to_numbers(fields[name])
    except Fault as fault:
        raise Fault(fault.detail, name, *fault.path) from None
    if below is not None:
        bad = np.flatnonzero((values < 0) | (values >= below) | (values % 1 != 0))
        if len(bad):
            detail = f"Must be a whole number from 0 to {below - 1:.0f}"
            raise Fault(f"{detail}, not {show(values[bad[0]])}.", name, int(bad[0]))
    return values


def _from_csr_fields(fields: dict[str, Any]) -> Any:
    from scipy import sparse

    if unknown := [str(name) for name in fields if name not in _CSR_FIELDS]:
        raise UnknownFields(unknown, _CSR_FIELDS)
    shape = _csr_part(fields, "shape", 2**31)
    if len(shape) != 2 or not shape.all():
        raise Fault("Must be [rows, features], both at least 1.", "shape")
    n, m = map(int, shape)
    values = _csr_part(fields, "values")
    indices = _csr_part(fields, "indices", m)
    if len(indices) != len(values):
        raise Fault(f"Has {len(indices)} entries, but values has {len(values)}.", "indices")
    indptr = _csr_part(fields, "indptr", len(values) + 1)
    if len(indptr) != n + 1:
        raise Fault(f"Has {len(indptr)} entries, but {n} rows need {n + 1}.", "indptr")
    if indptr[0] != 0:
        raise Fault("Must be 0, where the first row starts.", "indptr", 0)
    if len(falls := np.flatnonzero(np.diff(indptr) < 0)):
        raise Fault("Must not be less than the entry before it.", "indptr", int(falls[0]) + 1)
    if indptr[-1] != len(values):
        raise Fault(f"Must be {len(values)}, the number of values.", "indptr", n)
    index = np.int32 if len(values) < 2**31 else np.int64
    return _from_scipy(
        sparse.csr_array((values, indices.astype(index), indptr.astype(index)), shape=(n, m))
    )


def _bulk(convert: Callable[[Any], Any]) -> PlainValidator:
    def validate(value: Any, info: ValidationInfo) -> Any:
        return value if info.context is TRUSTED else convert(value)

    return PlainValidator(validate)


def _list_of(kind: str, **more: Any) -> dict[str, Any]:
    return {"type": "array", "items": {"type": kind}, **more}


_DENSE = {"title": "Rows", "type": "array", "minItems": 1, "items": _list_of("number", minItems=1)}
CSR_SCHEMA = {
    "title": "CSR",
    "description": "A sparse matrix in compressed sparse row form. Repeated entries are summed.",
    "type": "object",
    "properties": {
        "shape": _list_of("integer", minItems=2, maxItems=2),
        "indptr": _list_of("integer"),
        "indices": _list_of("integer"),
        "values": _list_of("number"),
    },
    "required": _CSR_FIELDS,
    "additionalProperties": False,
}
_COLUMN = {"anyOf": [_list_of("number"), _list_of("string"), _list_of("boolean")]}

MatrixField = Annotated[Any, _bulk(to_matrix), WithJsonSchema({"oneOf": [_DENSE, CSR_SCHEMA]})]
NumbersField = Annotated[Array, _bulk(to_numbers), WithJsonSchema(_list_of("number"))]
ColumnField = Annotated[Array | TextColumn, _bulk(to_column), WithJsonSchema(_COLUMN)]
