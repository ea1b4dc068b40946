"""The task that turns an uploaded file into a stored table, in a child process."""

from pathlib import Path
from typing import Any

import orjson

from app.processes.workspace import Workspace
from app.storage.blobs import storage_faults
from app.storage.ids import made_at, new_id, timestamp
from app.storage.parts import Part
from counterplay.tables.options import ReadLimits, ReadOptions


def store_upload(
    workspace: Workspace, path: Path, filename: str | None, options: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Part]]:
    """Returns the dataset's entry in lists, and its parts."""
    from counterplay.tables.reading import read_table

    settings, blobs, id = workspace.settings, workspace.blobs, new_id()
    limits = ReadLimits(settings.max_decompressed_bytes, settings.max_cells, settings.max_columns)
    with storage_faults():
        table, description = read_table(path, filename, ReadOptions(**options), limits)
    summary = {
        "id": id,
        "filename": filename,
        "size_bytes": path.stat().st_size,
        "created_at": timestamp(made_at(id)),
        "rows": description.rows,
        "column_count": description.column_count,
    }
    document = orjson.dumps(summary | description.model_dump(mode="json"))
    return summary, {
        "table": Part.of_packed(blobs, table.pack()),
        "description": Part.of_bytes(blobs, [document]),
    }
