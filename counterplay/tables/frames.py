"""Tables from data frames, records and rows that are already in memory."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from counterplay.errors import InvalidInput
from counterplay.tables.assembly import assemble
from counterplay.tables.grid import Grid
from counterplay.tables.options import ReadLimits, ReadOptions
from counterplay.tables.spelling import cell_text
from counterplay.tables.table import Table
from counterplay.tables.wording import counted, quoted

_DEEPEST_RECORD = 20
_AS_GIVEN = ReadOptions(keep_case=True, new_rows=True)


def from_frame(frame: Any, options: ReadOptions | None = None, *, pointer: str = "") -> Table:
    """A pandas data frame, without its index. A categorical column is text, whatever it holds."""
    return _table(lambda: frame_grid(frame), pointer, options or ReadOptions())


def from_records(records: Sequence[Mapping[str, Any]], *, pointer: str = "") -> Table:
    """New rows of values by name. A name that a row lacks is a missing value there."""
    return _table(lambda: records_grid(records, ReadLimits()), pointer, _AS_GIVEN)


def from_rows(rows: Sequence[Sequence[Any]], *, pointer: str = "") -> Table:
    """New rows of numbers and text without names."""
    return _table(lambda: rows_grid(rows, None, ReadLimits()), pointer, _AS_GIVEN)


def frame_grid(frame: Any) -> Grid:
    names = [str(name) for name in frame.columns]
    columns = [_series(series, str(name)) for name, series in frame.items()]
    return Grid(None if list(frame.columns) == list(range(len(names))) else names, columns)


def records_grid(records: Sequence[Any], limits: ReadLimits) -> Grid:
    flat = []
    for row, record in enumerate(records):
        if not isinstance(record, Mapping):
            raise InvalidInput.at("", f"Row {row + 1} is not an object of values by name.")
        is_nested = any(isinstance(value, dict) for value in record.values())
        flat.append(dict(_flatten(record, "", 0)) if is_nested else record)
    names = list({name: None for record in flat for name in record})
    limits.check_grid(len(flat), len(names))
    columns = [values_column([record.get(name) for record in flat]) for name in names]
    return Grid([str(name) for name in names], columns)


def rows_grid(rows: Sequence[Any], names: Sequence[str] | None, limits: ReadLimits) -> Grid:
    width = None if names is None else len(names)
    for row, cells in enumerate(rows):
        if not isinstance(cells, list | tuple | np.ndarray):
            raise InvalidInput.at("", f"Row {row + 1} is not a list of values.")
        width = len(cells) if width is None else width
        if len(cells) != width:
            raise InvalidInput.at(
                "",
                f"Row {row + 1} has {counted(len(cells), 'value')} where {width} are expected. "
                "Use null for a missing one.",
            )
    limits.check_grid(len(rows), width or 0)
    return Grid(names, [values_column(values) for values in zip(*rows, strict=True)])


def values_column(values: Sequence[Any]) -> Any:
    """Python values as floats if all are numbers, and else as strings."""
    if set(map(type, values)) <= {int, float, type(None)}:
        try:
            return pa.array(np.array(values, dtype=np.float64))
        except OverflowError:
            pass
    texts = [
        json.dumps(value, default=str) if isinstance(value, list | dict) else cell_text(value)
        for value in values
    ]
    return pa.array(texts, pa.large_string())


def arrow_column(column: Any, name: str) -> Any:
    """Any pyarrow column as one of the kinds that a grid holds."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return column.cast(kind.value_type).cast(pa.large_string()).dictionary_encode()
    if pa.types.is_duration(kind):
        per_second = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[kind.unit]
        return pa.array(column.cast(pa.int64()).to_numpy(zero_copy_only=False) / per_second)
    if pa.types.is_integer(kind):
        return column  # as text, a long key keeps its digits
    if pa.types.is_floating(kind) or pa.types.is_null(kind):
        return column.cast(pa.float64(), safe=False)
    if pa.types.is_decimal(kind):
        return column.cast(pa.string()).cast(pa.float64())
    if pa.types.is_timestamp(kind):
        column = column.cast(pa.timestamp(kind.unit))
    try:
        return column.cast(pa.large_string())
    except pa.ArrowException:
        raise InvalidInput.at(
            "",
            f"The column {quoted(name)} holds {quoted(str(kind))}, which is neither numbers nor "
            "text. Spread it over plain columns, or remove it.",
        ) from None


def _series(series: Any, name: str) -> Any:
    try:
        column = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        column = None
    if column is None or isinstance(
        getattr(column.type, "value_type", column.type), pa.BaseExtensionType
    ):
        plain = values_column(series.astype(object).where(series.notna(), None).tolist())
        is_categorical = series.dtype.name == "category"
        return plain.cast(pa.large_string()).dictionary_encode() if is_categorical else plain
    return arrow_column(column, name)


def _flatten(record: Mapping[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if isinstance(value, dict) and depth < _DEEPEST_RECORD:
            yield from _flatten(value, f"{prefix}{name}.", depth + 1)
        else:
            yield f"{prefix}{name}", value


def _table(grid: Callable[[], Grid], pointer: str, options: ReadOptions) -> Table:
    try:
        # Unless told otherwise, 1.234 means what it means in JSON and in Python.
        built = replace(grid(), is_typed=True, assumed_decimal=".")
        table = assemble(built, options)
    except InvalidInput as error:
        raise InvalidInput.at(pointer, error.errors[0].detail) from None
    except UnicodeError:
        raise InvalidInput.at(pointer, "A name or a value is not valid Unicode text.") from None
    # The encoder names stray words itself, in the columns that it uses.
    return replace(table, notices=[n for n in built.notices if n.code != "stray_words"])
