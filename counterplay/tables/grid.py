"""What a reader finds in a file, before any cell is understood."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from counterplay.tables.conventions import Mark
from solvers.outcome import Notice


def _row_number(row: int) -> str:
    return f"row {row + 1}"


@dataclass(eq=False)
class Grid:
    """Columns as a file has them: pyarrow arrays of strings, numbers, or coded strings."""

    names: Sequence[str] | None
    columns: Sequence[Any]
    place: Callable[[int], str] = _row_number  # where a user finds a row, such as "line 7"
    delimiter: str | None = None
    decimal: Mark | None = None  # with which the columns that are numbers already were written
    is_typed: bool = False  # the source has numbers of its own, and not only text
    assumed_decimal: Mark | None = None  # holds unless an option or a model says otherwise
    empty_rows: Sequence[int] = ()  # for each one left out, how many rows precede it
    is_header_guessed: bool = False
    notices: list[Notice] = field(default_factory=list)
