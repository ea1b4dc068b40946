"""The encoding learnt from training rows, which turns any table like them into X."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from counterplay.encoding import gaps, matrix
from counterplay.encoding.alignment import ABSENT, Schema
from counterplay.encoding.formats import Formats
from counterplay.encoding.gaps import Missing
from counterplay.errors import InvalidInput
from counterplay.tables.columns import Column, Rows, TextColumn, recode, take
from counterplay.tables.conventions import NumberFormat
from counterplay.tables.matching import as_number, match_levels, match_names, suggest
from counterplay.tables.names import NumberedNames, pack_names, take_names, unpack_names
from counterplay.tables.packing import require_version
from counterplay.tables.table import Table
from counterplay.tables.wording import counted, listed, quoted
from solvers.arrays import Array, Indices, Matrix
from solvers.outcome import Notice

_FORMAT_VERSION = 2
# X is built sparse when it would have more cells than this and nearly all are indicators.
_MOST_DENSE_CELLS = 50_000_000


@dataclass(frozen=True, eq=False)
class Encoded:
    X: Matrix  # (n, m) finite float64, dense or canonical CSR; may be a read-only view
    rows: Indices  # (n,) the rows of the table that were kept
    y: Column | None
    reserved: dict[str, Column]
    warnings: list[Notice]


@dataclass(frozen=True, eq=False)
class Encoder:
    schema: Schema
    categories: Mapping[int, Sequence[str]]  # of each text source, by its index in the schema
    means: Array  # (m,) the training mean of each feature, which stands in for missing values
    missing: Missing
    formats: Formats | None = None  # None if there was no table, or release 1 stored the model

    @classmethod
    def for_features(cls, names: Sequence[str]) -> "Encoder":
        """The encoder of a matrix that was given as it is. It refuses missing values."""
        schema = Schema(names, True, False, np.arange(len(names)), None, {})
        return cls(schema, {}, np.zeros(len(names)), "error")

    @property
    def label(self) -> str | None:
        return None if self.schema.label is None else self.schema.names[self.schema.label]

    @cached_property
    def sources(self) -> Sequence[str]:
        """The names of the columns that give features."""
        return take_names(self.schema.names, self.schema.sources)

    @cached_property
    def feature_names(self) -> Sequence[str]:
        if not self.categories:
            return self.sources
        names: list[str] = []
        taken = set(self.schema.names)
        for index, source in zip(self.schema.sources.tolist(), self.sources, strict=True):
            if index not in self.categories:
                names.append(source)
            for level in self.categories.get(index, ()):
                name = f"{source}={level}"
                while name in taken:
                    name += "_"
                taken.add(name)
                names.append(name)
        return names

    def features_of(self, name: str, pointer: str) -> range:
        """The features of a column, or one feature by its own name. A column may have none."""
        index = self._by_name.get(name)
        if index is None and (index := match_names([name], self._known)[0]) < 0:
            raise InvalidInput.at(
                pointer,
                f"No column or feature is named {quoted(name)}. {suggest(name, self._known)}",
            )
        return range(*self._spans[index])

    def locate(self, table: Table, name: str, pointer: str = "") -> int | None:
        """Where a column of the training table is in `table`, if it is there."""
        index = match_names([name], self.schema.names)[0]
        if index < 0:
            return None
        found = int(self.schema.align(table, pointer)[0][index])
        return found if found >= 0 else None

    def number_format(self, column: int) -> NumberFormat:
        """How the training table wrote a number column, given by its index in the schema."""
        return (
            NumberFormat() if self.formats is None else self.formats.conventions.format_of(column)
        )

    def reread(self, table: Table, pointer: str = "") -> tuple[Table, list[Notice]]:
        """New rows, with their numbers and missing values read as the training table's were."""
        if self._is_encoded(table):
            return table, []
        formats = self.formats or Formats(texts=dict.fromkeys(self.categories, ()))
        found = self.schema.align(table, pointer)[0]
        sizes = np.zeros(len(found))
        sizes[self.schema.sources] = self.means[self._spans[self.schema.sources, 0]]
        return formats.reread(table, found, sizes, pointer)

    def apply(
        self,
        table: Table,
        *,
        rows: Indices | None = None,
        labelled: bool = False,
        pointer: str = "",
    ) -> Encoded:
        """Encode rows. Unless they are `labelled`, no label is needed and no row is dropped."""
        chosen: Rows = slice(None) if rows is None else np.asarray(rows, dtype=np.intp)
        if not labelled and self._is_encoded(table):
            as_given = Encoder.for_features(self.feature_names)
            return replace(as_given, means=self.means, missing=self.missing).apply(
                table, rows=rows, pointer=pointer
            )
        found, warnings = self.schema.align(table, pointer)
        table = self._with_training_types(table, found, pointer)
        sources = found[self.schema.sources]
        present = sources[sources >= 0]
        needed = self._needed(found, pointer) if labelled else {}
        used = np.append(present, list(needed.values())).astype(np.intp)
        warnings += gaps.stray_notices(table, used, chosen)
        if labelled or self.missing == "error":
            chosen, dropped = gaps.usable_rows(
                table, chosen, list(needed.values()), present, self.missing, pointer
            )
            warnings += dropped
        if (counts := gaps.count_gaps(table, present, chosen)).any():
            message = (
                f"Filled {counted(int(counts.sum()), 'missing value')} with the mean of the "
                f"training rows: {gaps.describe_gaps(table, present, counts)}."
            )
            warnings.append(Notice("missing_values", message))
        kept = gaps.row_indices(table, chosen)
        X = self._features(table, sources, chosen, bool(counts.any()), warnings)
        columns = {field: take(table.column(index), chosen) for field, index in needed.items()}
        return Encoded(X, kept, columns.pop("", None), columns, warnings)

    def pack(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        document = {
            "version": _FORMAT_VERSION,
            "columns": pack_names(self.schema.names),
            "named": self.schema.named,
            "indexed": self.schema.indexed,
            "label": self.schema.label,
            "reserved": dict(self.schema.reserved),
            "categories": [[index, list(levels)] for index, levels in self.categories.items()],
            "missing": self.missing,
            "formats": self.formats and self.formats.pack(),
        }
        return document, {"encoder_sources": self.schema.sources, "encoder_means": self.means}

    @classmethod
    def unpack(cls, document: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> "Encoder":
        require_version(document, _FORMAT_VERSION, "model")
        schema = Schema(
            names=unpack_names(document["columns"]),
            named=document["named"],
            indexed=document["indexed"],
            sources=np.asarray(arrays["encoder_sources"], dtype=np.intp),
            label=document["label"],
            reserved=document["reserved"],
        )
        means = np.asarray(arrays["encoder_means"])
        formats = Formats.unpack(document["formats"]) if document.get("formats") else None
        return cls(
            schema, dict(document["categories"]), means, document["missing"], formats=formats
        )

    @cached_property
    def _known(self) -> Sequence[str]:
        return [*self.schema.names, *self.feature_names] if self.categories else self.schema.names

    @cached_property
    def _by_name(self) -> dict[str, int]:
        known = () if isinstance(self._known, NumberedNames) else self._known
        return {name: index for index, name in enumerate(known)}

    @cached_property
    def _spans(self) -> Indices:
        """The first and the after-last feature of each column, and then of each feature."""
        widths = np.ones(len(self.schema.names), dtype=np.intp)
        widths[list(self.categories)] = [len(levels) for levels in self.categories.values()]
        widths = widths[self.schema.sources]
        spans = np.zeros((len(self.schema.names), 2), dtype=np.intp)
        spans[self.schema.sources] = np.column_stack([widths.cumsum() - widths, widths.cumsum()])
        if not self.categories:
            return spans
        return np.vstack([spans, np.arange(len(self.means))[:, None] + [0, 1]])

    def _is_encoded(self, table: Table) -> bool:
        """Whether the table has the indicators themselves, as a downloaded transform does."""
        if not self.categories or table.apart:
            return False
        if table.named:
            return -1 in match_names(self.sources, table.names) and -1 not in match_names(
                self.feature_names, table.names
            )
        # Categories that are numerals could also stand in a table of this width, uncoded.
        return len(table.names) == len(self.means) and (
            len(self.means) > len(self.schema.names)
            or any(
                all(as_number(level) is None for level in levels)
                for levels in self.categories.values()
            )
        )

    def _needed(self, found: Indices, pointer: str) -> dict[str, int]:
        """The reserved columns by their field, and the label under the empty one."""
        needed = dict(self.schema.reserved)
        if self.schema.label is not None:
            needed[""] = self.schema.label
        for index in needed.values():
            if found[index] <= ABSENT:
                raise InvalidInput.at(
                    pointer, f"These rows need the column {quoted(self.schema.names[index])} too."
                )
        return {field: int(found[index]) for field, index in needed.items()}

    def _with_training_types(self, table: Table, found: Indices, pointer: str) -> Table:
        """The table with each source as numbers or as text, whichever it was in training."""
        as_text = {int(found[index]) for index in self.categories if found[index] >= 0}
        texts = [index for index, column in table.apart.items() if isinstance(column, TextColumn)]
        as_numbers = set(gaps.among(texts, found[self.schema.sources]))
        changed: dict[int, Column] = {index: table.text(index) for index in as_text - set(texts)}
        changed |= {index: _numbers(table, index, pointer) for index in as_numbers - as_text}
        return table.with_columns(changed) if changed else table

    def _features(
        self, table: Table, sources: Indices, rows: Rows, has_gaps: bool, warnings: list[Notice]
    ) -> Matrix:
        width = len(self.means)
        starts = self._spans[self.schema.sources, 0]
        slots = np.where(sources >= 0, table.slots[np.maximum(sources, 0)], -1)
        inside = slots >= 0
        block = matrix.select(table.numbers, rows, slots[inside])
        if has_gaps:
            block = matrix.filled(block, self.means[starts[inside]])
        parts = [(starts[inside], block)]
        as_sparse = table.is_sparse or (
            block.shape[0] * width > _MOST_DENSE_CELLS and width > 10 * len(sources)
        )
        for position in np.flatnonzero((sources >= 0) & ~inside):
            index = int(self.schema.sources[position])
            span = np.arange(*self._spans[index])
            column = take(table.column(sources[position]), rows)
            if isinstance(column, TextColumn):
                codes = recode(column.codes, self._match(column, index, warnings))
                absent = np.flatnonzero(column.codes < 0)
                parts.append((span, matrix.indicators(codes, absent, self.means[span], as_sparse)))
            else:
                parts.append((span, matrix.filled(column[:, None], self.means[span])))
        return matrix.join(parts, width, as_sparse)

    def _match(self, column: TextColumn, index: int, warnings: list[Notice]) -> list[int]:
        """The training category of each of the column's levels, or -1."""
        matches = match_levels(column.levels, self.categories[index])
        if unseen := [code for code, match in enumerate(matches) if match < 0]:
            names = listed((quoted(column.levels[code]) for code in unseen), len(unseen))
            rows = counted(int(np.isin(column.codes, unseen).sum()), "row")
            message = (
                f"{quoted(self.schema.names[index])} has categories that the training rows did "
                f"not have, in {rows}: {names}. All its indicators are 0 there."
            )
            warnings.append(Notice("unseen_category", message))
        return matches


def _numbers(table: Table, index: int, pointer: str) -> Array:
    column = table.text(index)
    values = np.array([*map(as_number, column.levels), np.nan], dtype=np.float64)[column.codes]
    words = np.flatnonzero(np.isnan(values) & (column.codes >= 0))
    if len(words):
        cells = (f"{quoted(column.levels[column.codes[row]])} in row {row + 1}" for row in words)
        raise InvalidInput.at(
            pointer,
            f"{quoted(table.names[index])} held numbers in training, but here it has "
            f"{listed(cells, len(words))}, counting from 1. Give numbers, or leave them blank.",
        )
    return values
