"""numpy's npy and npz. Pickled arrays are never opened."""

import math
import zipfile
from dataclasses import replace
from typing import IO, Any

import numpy as np
import pyarrow as pa
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from counterplay.errors import InvalidInput
from counterplay.tables.arrays import from_arrays
from counterplay.tables.frames import arrow_column
from counterplay.tables.grid import Grid
from counterplay.tables.readers.source import Source
from counterplay.tables.table import Table
from counterplay.tables.wording import listed, quoted

Arrays = dict[str, NDArray[Any]]


def read_npy(source: Source) -> Table:
    with source.path.open("rb") as file:
        _inspect(file, source.path.stat().st_size, source)
        return _from_one_array(npy_format.read_array(file, allow_pickle=False), source)


def read_npz(source: Source) -> Table:
    arrays: Arrays = {}
    with zipfile.ZipFile(source.path) as archive:
        for member in archive.infolist():
            with archive.open(member) as file:
                _inspect(file, member.file_size, source)
                name = member.filename.removesuffix(".npy")
                arrays[name] = npy_format.read_array(file, allow_pickle=False)
    if len(arrays) == 1:
        return _from_one_array(arrays.popitem()[1], source)
    if all(array.ndim == 1 for array in arrays.values()) and "indptr" not in arrays:
        return _from_columns(arrays, source)
    X = _take_sparse(arrays, source) if "format" in arrays or "indptr" in arrays else None
    X = _take(arrays, "X", "x", "data", "arr_0") if X is None else X
    if X is None:
        raise InvalidInput.at(
            "",
            f"The npz file has no array named X, only {listed(map(quoted, arrays), len(arrays))}. "
            "Save it as numpy.savez(file, X=X, y=y).",
        )
    y, names = _take(arrays, "y", "Y", "target", "arr_1"), _take(arrays, "feature_names")
    if arrays:
        unused = listed(map(quoted, arrays), len(arrays))
        source.warn("arrays_ignored", f"Only X, y and feature_names are read, not {unused}.")
    return _from_matrix(X, y, None if names is None else names.astype(str).ravel().tolist(), source)


def _inspect(file: IO[bytes], size: int, source: Source) -> None:
    """Check an array's header before any memory is given to it."""
    is_first_version = npy_format.read_magic(file) == (1, 0)
    read = (
        npy_format.read_array_header_1_0 if is_first_version else npy_format.read_array_header_2_0
    )
    shape, _, dtype = read(file)
    if dtype.hasobject:
        raise InvalidInput.at(
            "",
            "The file holds pickled Python objects, which could run code and are never opened. "
            "Convert arrays with astype(float) or astype(str), or save the table as Parquet.",
        )
    columns = len(dtype.names or ()) or (shape[1] if len(shape) > 1 else 1)
    source.limits.check_size(math.prod(shape) * len(dtype.names or [0]), columns)
    if math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise InvalidInput.at("", "The file is cut short: an array lacks some of its values.")
    file.seek(0)


def _take(arrays: Arrays, *names: str) -> Any:
    return next((arrays.pop(name) for name in names if name in arrays), None)


def _take_sparse(arrays: Arrays, source: Source) -> Any:
    from scipy import sparse

    arrays.pop("_is_array", None)
    kind = arrays.pop("format", np.array("csr")).astype(str).item()
    parts = ["data", "row", "col"] if kind == "coo" else ["data", "indices", "indptr"]
    if kind not in ("csr", "csc", "coo") or not arrays.keys() >= {"shape", *parts}:
        raise InvalidInput.at(
            "",
            "A sparse matrix needs the arrays shape, data, indices and indptr. "
            "Save it as scipy.sparse.save_npz(file, X.tocsr()).",
        )
    rows, columns = map(int, arrays.pop("shape"))
    source.limits.check_size(rows, columns)
    data, first, second = map(arrays.pop, parts)
    if kind == "coo":
        return sparse.coo_array((data, (first, second)), shape=(rows, columns))
    build = sparse.csr_array if kind == "csr" else sparse.csc_array
    matrix = build((data, first, second), shape=(rows, columns))
    # scipy's compiled code trusts the indices, and its own check skips a matrix with no entries.
    matrix.check_format(full_check=True)
    if (np.diff(matrix.indptr) < 0).any():
        raise InvalidInput.at("", "The array indptr must never decrease.")
    return matrix


def _from_one_array(array: NDArray[Any], source: Source) -> Table:
    if array.dtype.names:
        return _from_columns({name: array[name] for name in array.dtype.names}, source)
    return _from_matrix(array[:, None] if array.ndim == 1 else array, None, None, source)


def _from_matrix(X: Any, y: Any, names: list[str] | None, source: Source) -> Table:
    options = source.options
    if X.ndim != 2 or (
        X.dtype.kind not in "SU" and not (options.text_columns or options.missing_values)
    ):
        return from_arrays(X, y, names)
    if not isinstance(X, np.ndarray):
        raise InvalidInput.at("", "text_columns and missing_values don't apply to a sparse matrix.")
    source.limits.check_grid(*X.shape)
    outline = from_arrays(np.broadcast_to(0.0, X.shape), y, names)
    columns = [*X.T] if y is None else [*X.T, y.ravel()]
    table = _from_columns(dict(zip(outline.names, columns, strict=True)), source)
    return replace(table, named=outline.named, default_label=outline.default_label)


def _from_columns(arrays: Arrays, source: Source) -> Table:
    shapes = {array.shape for array in arrays.values()}
    if len(shapes) > 1 or len(shape := shapes.pop()) != 1:
        raise InvalidInput.at("", "Arrays that are columns must have one dimension and one length.")
    source.limits.check_grid(shape[0], len(arrays))
    columns = [
        arrow_column(
            pa.array(
                array.astype(str if array.dtype.kind == "S" else array.dtype.newbyteorder("="))
            ),
            name,
        )
        for name, array in arrays.items()
    ]
    return source.assemble(Grid(list(arrays), columns))
