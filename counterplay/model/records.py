"""Moved rows as a person would have filled them in."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from counterplay.encoding.layout import FeatureGroup
from counterplay.encoding.words import WORD_PATTERN
from counterplay.errors import InvalidInput
from counterplay.model.fitted import Fitted
from counterplay.specs.fields import show_some
from counterplay.tables.columns import TextColumn
from counterplay.tables.matching import fold
from counterplay.tables.spelling import MISSING
from counterplay.tables.table import Table
from solvers.arrays import Array, Indices

Record: TypeAlias = dict[str, Any]


class Records:
    """Of the rows of one table. A cell that did not move stays as the table has it.

    Where rows came as bare features, the records name the features. `given` are the rows as they
    were sent, if they were records.
    """

    def __init__(
        self, fitted: Fitted, table: Table | None, given: Sequence[Mapping[str, Any]] | None = None
    ) -> None:
        self._fitted, self._given, encoder = fitted, given, fitted.encoder
        # As in a LIBSVM file, a record leaves its zeros out.
        self.omits_zeros = encoder is not None and encoder.schema.indexed
        self.names: Sequence[str] = fitted.feature_names
        self._table: Table | None = None
        self._groups: list[tuple[str, FeatureGroup]] = []
        if encoder is None or table is None or self.omits_zeros or encoder.is_encoded(table):
            return
        schema, found = encoder.schema, encoder.schema.align(table, "")[0].tolist()
        self._table, self._columns = table, dict(zip(schema.names, found, strict=True))
        keys = {name: name for name in schema.names}
        if table.named and not table.indexed:
            keys = {name: table.names[at] for name, at in self._columns.items() if at >= 0}
            self._columns = {name: at for at, name in enumerate(table.names)}
        else:
            sources = set(encoder.sources)
            self._columns = {k: at for k, at in self._columns.items() if at >= 0 or k in sources}
        self.names = list(self._columns)
        self._groups = [(keys[group.column], group) for group in encoder.groups]

    @property
    def fractional_columns(self) -> list[str]:
        """Those that the adversary moves to values which no record can hold."""
        fitted = self._fitted
        if fitted.adversary.moves == "valid":
            return []
        movable = np.isfinite(np.broadcast_to(fitted.feature_costs, len(fitted.feature_names)))
        groups = (each for _, each in self._groups if each.kind != "number")
        return list({each.column: None for each in groups if movable[each.features].any()})

    def require_whole(self) -> "Records":
        if columns := self.fractional_columns:
            detail = (
                f"With free moves, the indicators of {show_some(columns)} move by fractions, which "
                "no record can hold. Ask for rows, or solve again with a reach, with valid moves, "
                "or with these columns in adversary.immutable."
            )
            raise InvalidInput.at("/form", detail)
        return self

    def of(self, rows: Indices, unmoved: Array, moved: Array) -> list[Record]:
        """`rows` are places in the table, and the matrices hold their features."""
        if self._table is None:
            kept = moved != 0 if self.omits_zeros else np.ones(moved.shape, bool)
            return [
                {self.names[at]: plain(row[at]) for at in np.flatnonzero(keep).tolist()}
                for row, keep in zip(moved, kept, strict=True)
            ]
        numbers = self._table.numbers[rows]
        numbers = numbers if isinstance(numbers, np.ndarray) else numbers.toarray()
        columns = [self._cells(at, rows, numbers) for at in self._columns.values()]
        records = [dict(zip(self.names, row, strict=True)) for row in zip(*columns, strict=True)]
        if self._given is not None:
            for record, row in zip(records, rows.tolist(), strict=True):
                record |= {name: cell for name, cell in self._given[row].items() if name in record}
        changed = moved != unmoved
        any_changed = changed.any(axis=0).tolist()
        for name, group in self._groups:
            span = slice(group.features.start, group.features.stop)
            if not any(any_changed[span]):
                continue
            if group.kind == "number":
                moves = changed[:, span.start].tolist(), moved[:, span.start].tolist()
                for record, did_move, number in zip(records, *moves, strict=True):
                    record[name] = plain(number) if did_move else record[name]
                continue
            for at in np.flatnonzero(changed[:, span].any(axis=1)).tolist():
                cell = records[at][name]
                records[at][name] = _moved_cell(group, cell, unmoved[at, span], moved[at, span])
        return records

    def _cells(self, index: int, rows: Indices, numbers: Array) -> list[Any]:
        assert self._table is not None
        if index < 0:
            return [0] * len(rows)
        if index not in self._table.apart:
            return list(map(plain, numbers[:, self._table.slots[index]].tolist()))
        column = self._table.apart[index]
        if isinstance(column, TextColumn):
            return TextColumn(column.codes[rows], column.levels).tolist()
        return list(map(plain, column[rows].tolist()))


def plain(number: float) -> float | None:
    """A count reads as one, and a gap is null."""
    number = float(number)
    if number.is_integer() and abs(number) < 2**53:
        return int(number)
    return None if math.isnan(number) else number


def _moved_cell(group: FeatureGroup, cell: Any, unmoved: Array, moved: Array) -> Any:
    if group.kind == "category":
        # Any of the pooled categories scores as the rest of them do.
        return [*group.categories, *group.pooled[:1]][int(moved.argmax())]
    if group.kind == "gap_flag":
        return cell
    added, removed = (np.flatnonzero(sign * (moved - unmoved) > 0.5).tolist() for sign in (1, -1))
    words = group.categories
    text = "" if cell is None else str(cell)
    return _rewritten(text, [words[at] for at in added], {words[at] for at in removed})


def _rewritten(text: str, added: list[str], removed: set[str]) -> str:
    wanted = [word for word in re.findall(WORD_PATTERN, fold(text)) if word not in removed] + added
    text = re.sub(WORD_PATTERN, lambda word: " " if fold(word[0]) in removed else word[0], text)
    text = " ".join([*text.split(), *added])
    # Folding can split or join words, so that cutting them out leaves others than it should.
    if set(re.findall(WORD_PATTERN, fold(text))) != set(wanted):
        text = " ".join(wanted)
    return f"{text} (…)".strip() if not text or text in MISSING else text
