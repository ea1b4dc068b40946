"""Parquet."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from counterplay.tables.frames import arrow_column
from counterplay.tables.grid import Grid
from counterplay.tables.readers.source import Source
from counterplay.tables.table import Table


def read(source: Source) -> Table:
    with pyarrow.parquet.ParquetFile(source.path) as file:
        metadata, schema = file.metadata, file.schema_arrow
    source.limits.check_grid(metadata.num_rows, metadata.num_columns)
    chunks = [
        metadata.row_group(group).column(column)
        for group in range(metadata.num_row_groups)
        for column in range(metadata.num_columns)
    ]
    source.limits.check_size(sum(chunk.num_values for chunk in chunks))
    source.limits.check_bytes(sum(chunk.total_uncompressed_size for chunk in chunks))

    # One long string repeated in every row is tiny in the file, so strings stay coded until
    # their full size is known.
    strings = {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
    with pyarrow.parquet.ParquetFile(source.path, read_dictionary=sorted(strings)) as file:
        table, declared = _flat(file.read()), _flat(schema.empty_table()).schema
    source.limits.check_bytes(sum(map(_expanded_size, table.columns)))

    names, columns = [], []
    for column, field in zip(table.columns, declared, strict=True):
        if not field.name.startswith("__index_level_"):
            if pa.types.is_dictionary(column.type) and not pa.types.is_dictionary(field.type):
                column = column.cast(column.type.value_type)
            names.append(field.name)
            columns.append(arrow_column(column, field.name))
    is_numbered = names == [str(index) for index in range(len(names))]
    return source.assemble(Grid(None if is_numbered else names, columns))


def _flat(table: pa.Table) -> pa.Table:
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    return table


def _expanded_size(column: Any) -> int:
    if not pa.types.is_dictionary(column.type):
        return 0
    return sum(
        pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
        for chunk in column.chunks
    )
