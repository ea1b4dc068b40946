"""Data frames and files, which Python callers may put where JSON has arrays and dataset ids."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from counterplay.errors import InvalidInput
from counterplay.specs.values import by_its_index


def is_frame(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame)


def is_table(value: Any) -> bool:
    """Whether it is a dataset itself, rather than the id of one."""
    return is_frame(value) or isinstance(value, os.PathLike)


def with_data(spec: Mapping[str, Any], **fields: Any) -> dict[str, Any]:
    return {**spec, "data": {**spec["data"], **fields}}


def without_frame_as_X(spec: Any) -> Any:
    """A frame of numbers becomes an array with names. One with text or gaps becomes a dataset."""
    data = spec.get("data") if isinstance(spec, Mapping) else None
    if not isinstance(data, Mapping) or not is_frame(data.get("X")):
        return spec
    frame = data["X"]
    names = data.get("feature_names")
    if names is None and _has_names(frame):
        names = list(map(str, frame.columns))
    y: Any = data.get("y")
    if is_frame(y) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    matrix = _complete_numbers(frame)
    # The parser has the words for labels that are absent or of the wrong shape.
    if matrix is not None or not _is_flat(y):
        X = np.zeros(frame.shape) if matrix is None else matrix
        return with_data(spec, X=X, y=y, feature_names=names)

    names = [f"x{at}" for at in range(frame.shape[1])] if names is None else list(names)
    labels = np.asarray(y)
    if (len(labels), len(names)) != frame.shape:
        field = "y" if len(labels) != len(frame) else "feature_names"
        raise InvalidInput.at(f"/data/{field}", f"Does not fit X, whose shape is {frame.shape}.")
    label = str(getattr(y, "name", None) or "y")
    while label in names:
        label += "_"
    table = frame.set_axis(names, axis=1).assign(**{label: labels})
    rest = {name: data[name] for name in data if name not in ("X", "y", "feature_names")}
    return {**spec, "data": {**rest, "dataset": table, "label": label}}


def further_table(value: Any, field: str) -> Any:
    """A further table as a request has it, where a frame or a path may stand for all of it."""
    if is_table(value):
        return {"dataset": value}
    if not isinstance(value, Mapping) or not is_frame(frame := value.get("X")):
        return value
    if value.get("y") is None and _has_names(frame):
        return {name: value[name] for name in value if name not in ("X", "y")} | {"dataset": frame}
    try:
        return without_frame_as_X({"data": value})["data"]
    except InvalidInput as error:
        raise error.moved("/data", f"/{field}") from None


@contextmanager
def reading_for(field: str) -> Iterator[None]:
    """A reader's complaint does not say which of a request's files it is about."""
    try:
        yield
    except InvalidInput as error:
        errors = [replace(each, pointer=f"/{field}/dataset") for each in error.errors]
        raise InvalidInput(errors) from None


def rows_request(rows: Any) -> dict[str, Any]:
    """The field of a predict or attack request that holds `rows`."""
    if is_frame(rows) and not _has_names(rows):
        return {"X": rows.to_numpy()}
    if is_table(rows) or isinstance(rows, str):
        return {"dataset": rows}
    rows = by_its_index(rows)
    if isinstance(rows, Mapping) and "indptr" not in rows:
        return {"records": [rows]}
    is_records = isinstance(rows, list) and rows and isinstance(rows[0], Mapping)
    return {"records" if is_records else "X": rows}


def _is_flat(values: Any) -> bool:
    try:
        return np.ndim(values) == 1
    except ValueError:  # ragged lists
        return False


def _has_names(frame: Any) -> bool:
    return list(frame.columns) != list(range(frame.shape[1]))


def _complete_numbers(frame: Any) -> Any:
    """The frame's values, without a copy where pandas allows; None if it has text or gaps."""
    if not all(isinstance(kind, np.dtype) and kind.kind in "fiub" for kind in set(frame.dtypes)):
        return None
    matrix = frame.to_numpy(dtype=np.float64)
    return None if matrix.size and np.isnan(matrix.min()) else matrix


def existing_file(source: str | os.PathLike[str], pointer: str) -> Path:
    path = Path(source).expanduser()
    if not os.access(path, os.R_OK) or not path.is_file():
        raise InvalidInput.at(pointer, f"There is no readable file at {str(path)[:200]!r}.")
    return path
