"""Stata and SAS files, through pandas."""

import math
import warnings
from pathlib import Path
from typing import Any

from counterplay.errors import InvalidInput
from counterplay.tables.frames import frame_grid
from counterplay.tables.readers.source import Source, head
from counterplay.tables.table import Table

# pandas reads a zero in a SAS transport file as the format's least number, 16 ** -65.
_TRANSPORT_ZERO = 16.0**-65


def read_stata(source: Source) -> Table:
    import pandas as pd

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnicodeWarning)
        frame = pd.read_stata(source.path, convert_categoricals=False, compression=None)
        source.limits.check_grid(*frame.shape)
        try:
            labelled = pd.read_stata(source.path, compression=None)
        except ValueError:
            message = (
                "Some values share a label, so all columns were read as their numeric codes. "
                "List those that are categories in text_columns."
            )
            source.warn("labels_ignored", message)
            labelled = frame
    for name, column in labelled.select_dtypes("category").items():
        # A quantity may have labels for a few values only, such as 99 for "refused".
        if all(isinstance(label, str) for label in column.cat.categories):
            frame[name] = column
    return source.assemble(frame_grid(frame))


def read_sas(source: Source) -> Table:
    import pandas as pd

    is_transport = head(source.path, 6) == b"HEADER"
    reader: Any
    with pd.read_sas(
        source.path,
        format="xport" if is_transport else "sas7bdat",
        iterator=True,
        encoding=None,
        compression=None,
    ) as reader:
        if is_transport:
            reader.nobs = _count_records(source.path, reader.record_start, reader.record_length)
        rows = reader.nobs if is_transport else reader.row_count
        if not rows:
            raise InvalidInput.at("", "The table has no rows of data.")
        source.limits.check_grid(rows, len(reader.columns))
        source.limits.check_bytes(
            rows * (reader.record_length if is_transport else reader.row_length)
        )
        declared = getattr(reader, "inferred_encoding", "unknown")
        frame = reader.read()
    encoding = source.options.encoding or (None if declared.startswith("unknown") else declared)
    for name, column in frame.items():
        if column.dtype.kind == "O":
            frame[name] = column.map(lambda cell: _decoded(cell, encoding), na_action="ignore")
        elif is_transport:
            frame[name] = column.mask(column.abs() == _TRANSPORT_ZERO, 0.0)
    return source.assemble(frame_grid(frame))


def _count_records(path: Path, start: int, length: int) -> int:
    """Blanks pad the file to 80 bytes. pandas takes those within a last row for padding too."""
    size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(max(start, size - 79))
        tail = file.read()
    filled = size - start - (len(tail) - len(tail.rstrip(b" ")))
    return min(math.ceil(filled / length), (size - start) // length)


def _decoded(cell: object, encoding: str | None) -> object:
    if not isinstance(cell, bytes):
        return cell
    try:
        return cell.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        return cell.decode("cp1252", errors="replace")
