"""Weka's ARFF, with dense or sparse rows."""

import re
from collections.abc import Iterator

from counterplay.errors import InvalidInput
from counterplay.tables.grid import Grid
from counterplay.tables.readers.body import Body
from counterplay.tables.readers.source import Source
from counterplay.tables.table import Table
from counterplay.tables.wording import counted

_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.+)", re.IGNORECASE)
_CELL = re.compile(rf"(?:^|,)\s*+((?:\d+\s+)?(?:{_QUOTED})(?=\s*(?:,|$))|[^,]*)")
_BEFORE_COMMENT = re.compile(rf"(?:{_QUOTED}|[^%\s]|\s++(?!%)|(?<=\S)%)*+")


def read(source: Source) -> Table:
    with source.path.open(encoding="utf-8") as file:
        stripped = ((number, line.strip()) for number, line in enumerate(file))
        lines = ((number, line) for number, line in stripped if line and line[0] != "%")
        names, zeros, header_lines = _read_header(lines, source)
        source.limits.check_grid(source.count(b"\n") - header_lines, len(names))
        body = Body.gather(((n, _row(line, n, zeros)) for n, line in lines), len(names))
    return source.assemble(Grid(names, body.columns, lambda row: f"line {body.lines[row] + 1}"))


def _read_header(
    lines: Iterator[tuple[int, str]], source: Source
) -> tuple[list[str], list[str], int]:
    """The attributes' names, what each is where a sparse row omits it, and the lines read."""
    names: list[str] = []
    zeros: list[str] = []
    for number, line in lines:
        if line.lower().startswith("@data") and names:
            return names, zeros, number + 1
        if line.lower().startswith(("@relation", "@inputs", "@output")):
            continue
        attribute = _ATTRIBUTE.fullmatch(line)
        if not attribute or attribute[2].lower().startswith("relational"):
            raise InvalidInput.at(
                "",
                f"Line {number + 1} of the ARFF header is not `@attribute NAME TYPE` with a "
                "numeric, nominal, string or date type.",
            )
        names.append(_unquote(attribute[1]))
        source.limits.check_grid(1, len(names))
        is_nominal = attribute[2].startswith("{")
        zeros.append(_unquote(_split(attribute[2].strip("{}"))[0]) if is_nominal else "0")
    raise InvalidInput.at("", "The ARFF file has no @data line below its attributes.")


def _row(line: str, number: int, zeros: list[str]) -> list[str]:
    if "%" in line and (code := _BEFORE_COMMENT.match(line)):
        line = code[0]
    if line.startswith("{"):
        return _sparse_row(line, number, zeros)
    cells = _split(line)
    if len(cells) == 1 < len(zeros):
        cells = re.findall(rf"{_QUOTED}|\S+", line)
    if len(cells) == len(zeros) + 1 and not cells[-1].strip():
        cells.pop()
    if len(cells) != len(zeros):
        raise InvalidInput.at(
            "",
            f"Line {number + 1} has {counted(len(cells), 'value')}, but the header declares "
            f"{counted(len(zeros), 'attribute')}. Write ? for a missing value.",
        )
    return list(map(_unquote, cells)) if "'" in line or '"' in line else cells


def _sparse_row(line: str, number: int, zeros: list[str]) -> list[str]:
    cells = zeros.copy()
    for entry in filter(str.strip, _split(line[1:].removesuffix("}"))):
        parts = re.fullmatch(r"\s*([0-9]{1,9})\s+(.+)", entry)
        if not parts or int(parts[1]) >= len(cells) or not line.endswith("}"):
            raise InvalidInput.at(
                "",
                f"Line {number + 1} is not a sparse row such as {{0 1.5, 3 yes}} with indices "
                f"below {len(cells)}.",
            )
        cells[int(parts[1])] = _unquote(parts[2])
    return cells


def _split(text: str) -> list[str]:
    return _CELL.findall(text) if "'" in text or '"' in text else text.split(",")


def _unquote(cell: str) -> str:
    cell = cell.strip()
    if len(cell) < 2 or cell[0] not in "'\"" or cell[-1] != cell[0]:
        return cell
    return re.sub(r"\\(.)", lambda m: " " if m[1] in "nrt" else m[1], cell[1:-1])
