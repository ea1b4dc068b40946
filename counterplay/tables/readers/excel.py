"""Excel workbooks, xlsx and xls."""

import re
import zipfile
from datetime import timedelta
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetVisibleEnum

from counterplay.errors import InvalidInput
from counterplay.tables.matching import match_names, suggest
from counterplay.tables.readers.body import Body, to_grid
from counterplay.tables.readers.layout import find_layout
from counterplay.tables.readers.source import CHUNK_BYTES, Source
from counterplay.tables.spelling import cell_text
from counterplay.tables.table import Table
from counterplay.tables.wording import listed, quoted

_SAMPLE_ROWS = 200
_MOST_XLS_COLUMNS = 256
# The address of a cell that has content, as opposed to one that is only formatted.
_CELL = re.compile(
    rb"""<(?:\w+:)?c\s(?:[^>]*?\s)?r\s*=\s*["']([A-Za-z]+)([0-9]+)["'][^>]*(?<!/)>"""
)


def read(source: Source) -> Table:
    if is_xlsx := zipfile.is_zipfile(source.path):
        _check_extent(source)
    try:
        with source.path.open("rb") as file:
            sheet = _choose_sheet(CalamineWorkbook.from_filelike(file), source)
    except PasswordError:
        raise InvalidInput.at("", "The workbook has a password. Save it without one.") from None
    if not is_xlsx and sheet.width > _MOST_XLS_COLUMNS:
        raise InvalidInput.at("", "The workbook is damaged: a cell lies outside its sheet.")
    source.read_as.sheet = sheet.name
    source.limits.check_grid(sheet.height, sheet.width)
    values = sheet.to_python(skip_empty_area=True)
    source.limits.check_bytes(sum(len(v) for row in values for v in row if isinstance(v, str)))
    top, skip = (sheet.start or (0, 0))[0], source.options.skip_rows or 0
    rows = [
        (line, [_text(value) for value in row])
        for line, row in enumerate(values, top)
        if line >= skip and row.count("") < len(row)
    ]
    layout = find_layout(rows[:_SAMPLE_ROWS], source, "row")
    filled = dict(rows)
    lines = range(layout.first_line, rows[-1][0] + 1)
    body = Body.gather(((line, filled.get(line, [])) for line in lines), layout.width)
    return source.assemble(to_grid(body, layout, source, lambda empty: empty))


def _text(value: Any) -> str:
    return cell_text(value.total_seconds() if isinstance(value, timedelta) else value)


def _check_extent(source: Source) -> None:
    """calamine lays out the whole rectangle of a sheet, even if only two corners are used."""
    with zipfile.ZipFile(source.path) as archive:
        for name in archive.namelist():
            rows = columns = count = 0
            with archive.open(name) as member:
                tail = b""
                while chunk := member.read(CHUNK_BYTES):
                    if cells := _CELL.findall(tail + chunk):
                        letters, numbers = zip(*cells, strict=True)
                        rows = max(rows, *map(int, set(numbers)))
                        columns = max(columns, *map(_column_number, set(letters)))
                    count += chunk.count(b"</c>")
                    source.limits.check_size(max(count, rows * columns), columns)
                    tail = chunk[-1000:]


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters[:10].upper():
        number = 26 * number + letter - ord("A") + 1
    return number


def _choose_sheet(workbook: CalamineWorkbook, source: Source) -> CalamineSheet:
    names, wanted = workbook.sheet_names, source.options.sheet
    if wanted is not None:
        index = match_names([wanted], names)[0]
        if index < 0 and wanted in map(str, range(len(names))):
            index = int(wanted)
        if index < 0:
            raise InvalidInput.at(
                "/sheet", f"No sheet is named {quoted(wanted)}. {suggest(wanted, names)}"
            )
        return workbook.get_sheet_by_index(index)
    shown = [s.name for s in workbook.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    if len(shown) == 1:
        return workbook.get_sheet_by_name(shown[0])
    sheets = map(workbook.get_sheet_by_name, shown or names)
    sizes = {sheet.name: sheet.height * sheet.width for sheet in sheets}
    # The first sheet, unless it is as small beside the others as a cover or notes would be.
    chosen = next(name for name, size in sizes.items() if 4 * size >= max(sizes.values()))
    if others := [quoted(name) for name, size in sizes.items() if size and name != chosen]:
        source.warn(
            "sheet_chosen",
            f"Read the sheet {quoted(chosen)}. Set sheet to read another: "
            f"{listed(others, len(others))}.",
        )
    return workbook.get_sheet_by_name(chosen)
