"""JSON: a list of records, one record a line, rows, or columns as pandas writes them."""

import json
import re
from typing import Any

from counterplay.errors import InvalidInput
from counterplay.tables.frames import records_grid, rows_grid, values_column
from counterplay.tables.grid import Grid
from counterplay.tables.options import ReadLimits
from counterplay.tables.readers.detection import JSON_FILLER
from counterplay.tables.readers.source import Source
from counterplay.tables.table import Table

_SPACE = re.compile(JSON_FILLER)


def read(source: Source) -> Table:
    # Nearly every value has a comma after it, so this is known before anything is parsed.
    source.limits.check_size(source.count(b","))
    documents = _parse(source.path.read_text(encoding="utf-8"))
    document = documents[0] if len(documents) == 1 else documents
    return source.assemble(_grid(document, source))


def _parse(text: str) -> list[Any]:
    decoder, documents, position = json.JSONDecoder(), [], 0
    try:
        while (gap := _SPACE.match(text, position)) and gap.end() < len(text):
            document, position = decoder.raw_decode(text, gap.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InvalidInput.at(
            "", f"The JSON is broken in line {error.lineno}, column {error.colno}: {error.msg}."
        ) from None
    except RecursionError:
        raise InvalidInput.at("", "The JSON is nested too deeply to be a table.") from None
    return documents


def _grid(document: Any, source: Source) -> Grid:
    limits = source.limits
    if isinstance(document, dict):
        return _object_grid(document, limits)
    if not isinstance(document, list):
        raise InvalidInput.at("", 'The JSON must be a list of records such as [{"age": 31}].')
    if not document or not isinstance(document[0], list):
        return records_grid(document, limits)
    has_header = source.options.header
    if has_header is None:
        is_text = [
            all(isinstance(v, str) for v in row) for row in document[:2] if type(row) is list
        ]
        has_header = is_text == [True, False]
    source.read_as.header = has_header
    names = [str(name) for name in document[0]] if has_header else None
    return rows_grid(document[has_header:], names, limits)


def _object_grid(document: dict[str, Any], limits: ReadLimits) -> Grid:
    values = list(document.values())
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return rows_grid(document["data"], [str(name) for name in document["columns"]], limits)
    lists = [value for value in values if isinstance(value, list) and value]
    if nested := [value for value in lists if isinstance(value[0], dict | list)]:
        if len(nested) > 1 or isinstance(nested[0][0], list):
            raise InvalidInput.at(
                "", 'The JSON must hold one list of records, such as [{"age": 31, "label": 1}].'
            )
        return records_grid(nested[0], limits)
    if values and all(isinstance(value, dict) for value in values):
        # pandas keys cells by column and then by row number, or the other way round.
        if not all(key.isdigit() for key in values[0]):
            return records_grid(values, limits)
        keys = list({key: None for column in values for key in column})
        limits.check_grid(len(keys), len(values))
        lists = [[column.get(key) for key in keys] for column in values]
    if len(lists) < len(values) or not values:
        return records_grid([document], limits)
    if len({len(column) for column in lists}) > 1:
        raise InvalidInput.at("", "The columns differ in length. Use null for a missing value.")
    limits.check_grid(len(lists[0]), len(lists))
    return Grid(list(document), [values_column(column) for column in lists])
