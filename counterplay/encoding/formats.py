"""Read the cells of new rows as those of the training rows were read.

A table may be read before any model is known, so it keeps the cells whose meaning could depend on
one, as they were written. Here they are read again.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from counterplay.errors import InvalidInput
from counterplay.tables.columns import Column, TextColumn
from counterplay.tables.conventions import Conventions, Mark, NumberFormat
from counterplay.tables.spelling import MISSING, same_currency
from counterplay.tables.table import Table
from counterplay.tables.wording import number_text, quoted
from solvers.arrays import Array, Indices
from solvers.outcome import Notice

_MOST_LEVELS_SEARCHED = 10_000
_MOST_GAP_WORDS = 20


@dataclass(frozen=True)
class Formats:
    """How the training table was written. Columns are keyed by their index in it."""

    conventions: Conventions = field(default_factory=Conventions)
    # Each text column, with the spellings of a missing value that are categories in it.
    texts: Mapping[int, Sequence[str]] = field(default_factory=dict)
    # The words that counted as missing in a number column.
    gap_words: Mapping[int, Sequence[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, table: Table) -> "Formats":
        for refusal in table.conventions.doubts.values():
            raise InvalidInput.at("/data/dataset", refusal)
        texts = {
            index: sorted(MISSING.intersection(column.levels[:_MOST_LEVELS_SEARCHED]))
            for index, column in table.apart.items()
            if isinstance(column, TextColumn)
        }
        words = {index: each.levels[:_MOST_GAP_WORDS] for index, each in table.strays.items()}
        return cls(table.conventions, texts, words)

    def pack(self) -> dict[str, Any]:
        return {
            "conventions": self.conventions.pack(),
            "texts": [[index, list(words)] for index, words in self.texts.items()],
            "gap_words": [[index, list(words)] for index, words in self.gap_words.items()],
        }

    @classmethod
    def unpack(cls, document: Mapping[str, Any]) -> "Formats":
        conventions = Conventions.unpack(document["conventions"])
        return cls(conventions, dict(document["texts"]), dict(document["gap_words"]))

    def reread(
        self, table: Table, found: Indices, sizes: Array, pointer: str
    ) -> tuple[Table, list[Notice]]:
        """`found` has each training column's index in `table`; `sizes` has its mean, or 0."""
        cells = {index: each for index, each in table.apart.items() if isinstance(each, TextColumn)}
        cells |= table.written
        declared = {
            word.strip()
            for conventions in (self.conventions, table.conventions)
            for word in conventions.missing_values
        }
        columns: dict[int, Column] = {}
        strays, notices = dict(table.strays), list[Notice]()
        affected = [*cells, *strays, *table.conventions.formats]
        for trained in np.flatnonzero(np.isin(found, affected)).tolist():
            index = int(found[trained])
            gaps = (MISSING | declared).union(self.gap_words.get(trained, ()))
            format = table.conventions.format_of(index)
            if trained in self.texts:
                if index in cells:
                    text = cells[index].without(gaps.difference(self.texts[trained]))
                    columns[index] = text.trimmed(self.conventions.trim + table.conventions.trim)
                    strays.pop(index, None)
                continue
            if index in strays:
                strays[index] = strays[index].without(gaps)
            if index in cells:
                column = _NewColumn(table, index, cells[index].without(gaps), pointer, notices)
                columns[index], format = column.as_numbers(
                    self.conventions, trained, sizes[trained]
                )
            notices += _other_units(table.names[index], format, self.conventions.format_of(trained))
        if columns:
            table = table.with_columns(columns)
        strays = {index: words for index, words in strays.items() if words.levels}
        return replace(table, strays=strays).without_codes(self.conventions.missing_codes), notices


@dataclass(frozen=True, eq=False)
class _NewColumn:
    table: Table
    index: int
    cells: TextColumn
    pointer: str
    notices: list[Notice]

    def as_numbers(
        self, training: Conventions, trained: int, size: float
    ) -> tuple[Column, NumberFormat]:
        """Text if words remain in what was read as text, for the encoder to refuse by name."""
        from counterplay.tables.numerals import read_both_ways

        levels = self.cells.levels
        both = read_both_ways(levels)
        mark: Mark = "."
        if (doubtful := np.flatnonzero(both.is_doubtful)).size:
            at = doubtful[0]
            readings: dict[Mark, float] = {".": both.point[at], ",": both.comma[at]}
            mark = self._mark(levels[at], readings, both.marks, training, trained, size)
        values = both.values(mark)
        format = NumberFormat(mark, bool(both.percent.any()), both.currency)
        if self.index in self.table.apart and np.isnan(values).any():
            texts = (
                word if np.isnan(value) else number_text(value)
                for word, value in zip(levels, values, strict=True)
            )
            return TextColumn.sorted_from(self.cells.codes, list(texts)), format
        return np.append(values, np.nan)[self.cells.codes], format

    def _mark(
        self,
        cell: str,
        readings: Mapping[Mark, float],
        proofs: frozenset[Mark],
        training: Conventions,
        trained: int,
        size: float,
    ) -> Mark:
        """The decimal mark of a column with a cell such as 5.200."""
        own = self.table.conventions
        if own.is_declared and own.decimal:
            return own.decimal
        learnt = training.format_of(trained).decimal
        proven = next(iter(proofs)) if len(proofs) == 1 else None
        shown = proven or (None if training.is_declared else own.decimal)
        nearer = min(readings, key=lambda each: abs(np.log(abs(readings[each] / (size or 1)))))
        if size and self.index in own.doubts and not training.is_declared and nearer not in cell:
            shown = shown or (learnt and nearer)  # as 4.100 between semicolons, where 4000 is usual
        if learnt and shown in (None, learnt):
            return learnt
        mark = shown or own.format_of(self.index).decimal or "."
        where = f"{quoted(cell)} in {quoted(self.table.names[self.index])}"
        if learnt:
            # The two tables disagree. The readings are a thousand times apart, so size can tell.
            if not proven and size:
                mark = nearer
            message = (
                f'These rows seem to have the decimal mark "{shown}", and the training rows '
                f'had "{learnt}". {where} was read as {number_text(readings[mark])}. '
                "If that is wrong, write it without a thousands separator."
            )
            self.notices.append(Notice("number_format", message))
        elif self.index in own.doubts and not shown:
            raise InvalidInput.at(self.pointer, own.doubts[self.index])
        elif mark not in cell:
            message = (
                f"Read with thousands separators: {where} is {number_text(readings[mark])}. "
                "If that is wrong, set decimal."
            )
            self.notices.append(Notice("thousands_separators", message))
        return mark


def _other_units(name: str, new: NumberFormat, trained: NumberFormat) -> list[Notice]:
    messages = []
    if new.percent and not trained.percent:
        messages.append(
            f"{quoted(name)} has a % sign here, so 5% was read as 0.05, but had none in training. "
            "If the training rows wrote 5 for 5%, remove the sign."
        )
    if new.currency and trained.currency and not same_currency(new.currency, trained.currency):
        messages.append(
            f"{quoted(name)} is in {new.currency} here, but was in {trained.currency} in training. "
            f"The amounts were taken as they stand. Convert them to {trained.currency}."
        )
    return [Notice("number_format", message) for message in messages]
