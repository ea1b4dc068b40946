"""Read a table from a file of any supported format."""

import errno
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from counterplay.errors import CounterplayError, InvalidInput
from counterplay.memory import is_out_of_memory
from counterplay.tables.conventions import Conventions
from counterplay.tables.description import ReadAs, TableDescription, describe
from counterplay.tables.options import Format, ReadLimits, ReadOptions
from counterplay.tables.readers import (
    arff,
    delimited,
    excel,
    json_records,
    libsvm,
    npy,
    parquet,
    statistical,
)
from counterplay.tables.readers.containers import unpack
from counterplay.tables.readers.detection import binary_format, text_format
from counterplay.tables.readers.source import Source
from counterplay.tables.readers.text import as_utf8
from counterplay.tables.table import Table
from counterplay.tables.wording import quoted

_BINARY_READERS: dict[Format, Callable[[Source], Table]] = {
    "excel": excel.read,
    "parquet": parquet.read,
    "npy": npy.read_npy,
    "npz": npy.read_npz,
    "stata": statistical.read_stata,
    "sas": statistical.read_sas,
}
_TEXT_READERS: dict[Format, Callable[[Source], Table]] = {
    "csv": delimited.read,
    "arff": arff.read,
    "libsvm": libsvm.read,
    "json": json_records.read,
}


def read_table(
    path: Path | str,
    filename: str | None = None,
    options: ReadOptions | None = None,
    limits: ReadLimits | None = None,
) -> tuple[Table, TableDescription]:
    """The content decides the format; `filename` only helps where the content is unclear.

    A bad file raises InvalidInput or LimitExceeded. OSError means a fault of this machine.
    """
    with tempfile.TemporaryDirectory(prefix="counterplay-") as scratch:
        source = Source(
            path=Path(path),
            scratch=Path(scratch),
            options=options or ReadOptions(),
            limits=limits or ReadLimits(),
            read_as=ReadAs(format="csv"),
        )
        try:
            table = _read(source, filename or "")
        except BaseException as error:
            if not _is_fault_of_file(error):
                raise
            raise InvalidInput.at(
                "",
                f"The file is damaged or cut short, and can't be read ({quoted(str(error), 200)}). "
                "Save or export it again.",
            ) from error
    return table, describe(table, source.read_as, source.notices)


def _read(source: Source, filename: str) -> Table:
    unpack(source)
    chosen = source.options.format or binary_format(source.path)
    if chosen is None or chosen in _TEXT_READERS:
        as_utf8(source)
        chosen = chosen or text_format(source.path, filename)
    source.read_as.format = chosen
    table = (_BINARY_READERS | _TEXT_READERS)[chosen](source)
    if (given := source.options.missing_values) and not table.conventions.missing_values:
        # Formats that hold only numbers have no cells to spell.
        conventions = Conventions(missing_values=given)
        return replace(table.without_codes(conventions.missing_codes), conventions=conventions)
    return table


def _is_fault_of_file(error: BaseException) -> bool:
    """Each library has errors of its own for bad bytes, and some raise whatever they trip on."""
    if is_out_of_memory(error):
        return False
    if isinstance(error, OSError):
        # A bad offset in an archive ends in a seek that the system refuses.
        return error.errno in (None, errno.EINVAL)
    if isinstance(error, Exception):
        return not isinstance(error, CounterplayError | ImportError | NameError)
    return type(error).__name__ == "PanicException"
