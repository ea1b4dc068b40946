"""One column of a table: floats with NaN where missing, or coded text."""

from collections.abc import Sequence, Set
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from counterplay.tables.matching import fold
from solvers.arrays import Array, Indices

Rows: TypeAlias = slice | Indices


@dataclass(frozen=True, eq=False)
class TextColumn:
    codes: NDArray[np.int32]  # (n,) positions in `levels`; -1 where missing
    levels: Sequence[str]  # the distinct values, sorted ignoring case unless they are very many

    @classmethod
    def sorted_from(cls, codes: NDArray[np.integer], levels: Sequence[str]) -> "TextColumn":
        """The column whose levels come in any order, and may repeat."""
        ordered = sorted(set(levels), key=lambda level: (fold(level), level))
        position = {level: code for code, level in enumerate(ordered)}
        return cls(recode(codes, [position[level] for level in levels]), ordered)

    def __len__(self) -> int:
        return len(self.codes)

    def take(self, rows: Rows) -> "TextColumn":
        """Some rows, with only the levels that occur in them."""
        codes = self.codes[rows]
        present = np.bincount(codes + 1, minlength=len(self.levels) + 1)[1:] > 0
        levels = [self.levels[code] for code in np.flatnonzero(present).tolist()]
        return TextColumn(recode(codes, np.cumsum(present) - 1), levels)

    def without(self, words: Set[str]) -> "TextColumn":
        """The column with missing values in place of these words."""
        stays = np.array([level not in words for level in self.levels], dtype=bool)
        if stays.all():
            return self
        codes = recode(self.codes, np.where(stays, np.cumsum(stays) - 1, -1))
        return TextColumn(codes, [level for level in self.levels if level not in words])

    def trimmed(self, characters: str) -> "TextColumn":
        """Without these characters at the ends of its levels, unless nothing else would be left."""
        if not characters:
            return self
        levels = [level.strip(f"{characters} ") or level for level in self.levels]
        return TextColumn.sorted_from(self.codes, levels)

    def merged(self) -> tuple["TextColumn", dict[str, str]]:
        """Levels that differ only in case or spacing as the commonest one, and those changes."""
        tally = np.bincount(self.codes + 1, minlength=len(self.levels) + 1)[1:]
        commonest: dict[str, str] = {}
        changes = {}
        for code in np.argsort(-tally, kind="stable").tolist():
            level = self.levels[code]
            if (chosen := commonest.setdefault(fold(level), level)) != level:
                changes[level] = chosen
        if not changes:
            return self, changes
        levels = [changes.get(level, level) for level in self.levels]
        return TextColumn.sorted_from(self.codes, levels), changes

    def tolist(self) -> list[str | None]:
        return [None if code < 0 else self.levels[code] for code in self.codes.tolist()]


Column: TypeAlias = Array | TextColumn


def recode(
    codes: NDArray[np.integer], mapping: Sequence[int] | NDArray[np.integer]
) -> NDArray[np.int32]:
    """Replace each code by its entry in `mapping`; -1 stays -1."""
    return np.asarray(np.append(mapping, -1).astype(np.int32)[codes])


def take(column: Column, rows: Rows) -> Column:
    return column.take(rows) if isinstance(column, TextColumn) else column[rows]


def is_missing(column: Column) -> NDArray[np.bool_]:
    return column.codes < 0 if isinstance(column, TextColumn) else np.isnan(column)
