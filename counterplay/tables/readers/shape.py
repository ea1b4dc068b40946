"""The first rows of a file or a sheet, and what most of them look like."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median_high

from counterplay.tables.matching import fold
from counterplay.tables.spelling import MISSING, is_numeral, is_word
from counterplay.tables.wording import quoted

_CELLS_JUDGED = 25  # of each column


@dataclass(frozen=True)
class Row:
    line: int  # counting from 0
    cells: list[str]
    is_sentence: bool = False  # a space follows each delimiter, as in prose

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @property
    def names(self) -> int:
        """How many different names the cells would give."""
        return len(set(filter(is_word, self.cells)))

    @property
    def is_comment(self) -> bool:
        return bool(re.match(r"#(?:$|[^\dA-Z])", self.cells[0]))

    def show(self, unit: str) -> str:
        return f"{unit} {self.line + 1} ({quoted(' '.join(filter(None, self.cells)))})"


class Shape:
    """What the bulk of the rows look like, against which one row is judged."""

    def __init__(self, rows: Sequence[Row]) -> None:
        bulk = rows[len(rows) // 3 :] if len(rows) > 5 else rows[1:] or rows
        widths = Counter(len(row.cells) for row in bulk)
        self.width = max(widths, key=lambda width: (widths[width], width))
        self.filled = median_high(row.filled for row in bulk)
        wide = [row for row in rows if not self.is_slight(row)] or rows
        self.body = wide[1:] or wide
        # Among numbers a repeat of the first row may be a repeated header; among words it is data.
        if any(map(is_numeral, wide[-1].cells)):
            self.body = [row for row in self.body if row.cells != wide[0].cells] or wide
        self.columns = [
            [
                row.cells[i]
                for row in self.body
                if i < len(row.cells) and row.cells[i] not in MISSING
            ]
            for i in range(self.width)
        ]
        self.numeric = frozenset(
            i
            for i, cells in enumerate(self.columns)
            if _holds_numbers(cells[:: 1 + len(cells) // _CELLS_JUDGED])
        )

    def is_slight(self, row: Row) -> bool:
        """Too empty for a header: a title, or a note such as "Exported, 2024"."""
        filled = row.filled + (len(row.cells) == self.width and row.cells[0] == "")
        return filled < self.filled and filled <= max(2, self.filled / 2)

    def numerals(self, row: Row) -> list[str]:
        return [cell for i, cell in enumerate(row.cells) if i in self.numeric and is_numeral(cell)]

    def words(self, row: Row) -> int:
        """The words where the other rows have numbers, but for those of a scale, such as "5+"."""
        return sum(
            i in self.numeric and is_word(cell) and self._uses[i, cell] < 3
            for i, cell in enumerate(row.cells)
        )

    @cached_property
    def _uses(self) -> Counter[tuple[int, str]]:
        """In how many different rows each cell stands, so that a repeated header counts once."""
        return Counter(
            cell for cells in {tuple(row.cells) for row in self.body} for cell in enumerate(cells)
        )

    def recurring(self, row: Row) -> list[bool]:
        """For each column of categories, whether the row's cell is one of them."""
        found = []
        for i, (cell, cells) in enumerate(zip(row.cells, self.columns, strict=False)):
            if cell in MISSING:
                continue
            if i in self.numeric:
                found += [True] * (is_word(cell) and self._uses[i, cell] >= 3)
            elif len(others := Counter(map(fold, cells))) <= 0.7 * len(cells):
                found.append(others[fold(cell)] > any(row is other for other in self.body))
        return found

    def novelty(self, row: Row) -> int:
        """How many columns say that the row is names and not data; 0 if any says otherwise."""
        recurring = self.recurring(row)
        if any(recurring) or self.words(row) < len(self.numeric) or row.names < self.filled:
            return 0
        return len(self.numeric) + len(recurring)

    def fits(self, row: Row) -> bool:
        return not any(row.cells[self.width :]) and len(row.cells) >= self.extent

    @cached_property
    def extent(self) -> int:
        """The width without empty columns at the end."""
        return max((i + 1 for i, cells in enumerate(self.columns) if cells), default=0)

    def has_row_names(self, header: Row) -> bool:
        """R writes a header one cell short, above a first column of row names."""
        first = self.columns[0]
        if not 1 < header.filled == len(header.cells) == self.width - 1:
            return False
        if not self.columns[-1] or len(set(first)) < len(first):
            return False
        return 0 not in self.numeric or self.is_numbered

    @property
    def is_numbered(self) -> bool:
        """Whether the first column counts the rows."""
        first = self.columns[0]
        return any(first == [str(i + start) for i in range(len(first))] for start in range(3))


def _holds_numbers(cells: list[str]) -> bool:
    return sum(map(is_numeral, cells)) >= max(1, sum(map(is_word, cells)))
