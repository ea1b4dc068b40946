"""The encoding learnt from training rows, which turns any table like them into X."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from counterplay.encoding import gaps
from counterplay.encoding.alignment import ABSENT, Schema
from counterplay.encoding.categories import Categories
from counterplay.encoding.features import build_features
from counterplay.encoding.formats import Formats
from counterplay.encoding.gaps import Missing
from counterplay.encoding.layout import FeatureGroup, Layout
from counterplay.encoding.words import Words
from counterplay.errors import InvalidInput
from counterplay.tables.columns import Column, Rows, TextColumn, take
from counterplay.tables.conventions import NumberFormat
from counterplay.tables.matching import as_number, match_names
from counterplay.tables.names import pack_names, unpack_names
from counterplay.tables.packing import require_version
from counterplay.tables.spelling import MISSING
from counterplay.tables.table import Table
from counterplay.tables.wording import listed, quoted
from solvers.arrays import Array, Indices, Matrix
from solvers.outcome import Notice

_FORMAT_VERSION = 2


@dataclass(frozen=True, eq=False)
class Encoded:
    X: Matrix  # (n, m) finite float64, dense or canonical CSR; may be a read-only view
    rows: Indices  # (n,) the rows of the table that were kept
    y: Column | None
    reserved: dict[str, Column]
    warnings: list[Notice]


@dataclass(frozen=True, eq=False)
class Encoder:
    layout: Layout
    means: Array  # (m,) the training mean of each feature, which stands in for missing values
    missing: Missing
    # The numbers that stand for a missing value, by the column's index in the schema.
    missing_codes: Mapping[int, Sequence[float]] = field(default_factory=dict)
    formats: Formats | None = None  # None if there was no table, or release 1 stored the model

    @classmethod
    def for_features(cls, names: Sequence[str]) -> "Encoder":
        """The encoder of a matrix that was given as it is. It refuses missing values."""
        schema = Schema(names, True, False, np.arange(len(names)), None, {})
        return cls(Layout(schema), np.zeros(len(names)), "error")

    @property
    def schema(self) -> Schema:
        return self.layout.schema

    @property
    def label(self) -> str | None:
        return None if self.schema.label is None else self.schema.names[self.schema.label]

    @property
    def sources(self) -> Sequence[str]:
        """The names of the columns that give features."""
        return self.layout.sources

    @property
    def feature_names(self) -> Sequence[str]:
        return self.layout.feature_names

    @property
    def groups(self) -> Sequence[FeatureGroup]:
        """What the features are, column by column. They cover X in order, without overlap."""
        return self.layout.groups

    @property
    def categories(self) -> dict[int, Sequence[str]]:
        """All that training saw in each column of categories, by its index in the schema."""
        texts = self.layout.texts.items()
        return {index: text.known for index, text in texts if isinstance(text, Categories)}

    def features_of(self, name: str, pointer: str) -> range:
        """The features of a column, or one feature by its own name. A column may have none."""
        return self.layout.features_of(name, pointer)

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

    def gap_codes(self, column: int) -> list[float]:
        """The numbers that stand for a missing value in a number column."""
        everywhere = [] if self.formats is None else self.formats.conventions.missing_codes
        return [*self.missing_codes.get(column, ()), *everywhere]

    def gap_spellings(self, column: int) -> frozenset[str]:
        """The texts that stand for a missing value in a text column."""
        formats = self.formats or Formats()
        declared = (word.strip() for word in formats.conventions.missing_values)
        return MISSING.union(declared).difference(formats.texts.get(column, ()))

    @property
    def percentages(self) -> set[str]:
        """The columns that the training table wrote with a % sign."""
        formats = {} if self.formats is None else self.formats.conventions.formats
        return {self.schema.names[index] for index, each in formats.items() if each.percent}

    def reread(self, table: Table, pointer: str = "") -> tuple[Table, list[Notice]]:
        """New rows, with their numbers and missing values read as the training table's were."""
        if self.is_encoded(table):
            return table, []
        formats = self.formats or Formats(texts=dict.fromkeys(self.layout.texts, ()))
        found = self.schema.align(table, pointer)[0]
        sizes = np.zeros(len(found))
        sizes[self.schema.sources] = self.means[self.layout.spans[self.schema.sources, 0]]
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
        if not labelled and self.is_encoded(table):
            as_given = Encoder.for_features(self.feature_names)
            return replace(as_given, means=self.means, missing=self.missing).apply(
                table, rows=rows, pointer=pointer
            )
        found, warnings = self.schema.align(table, pointer)
        if not labelled and self.layout.flagged and self._could_be_encoded(table):
            message = (
                "Unnamed columns were taken as the training table's, though they are as many as "
                "the features. If they are the features, give them their names."
            )
            warnings.append(Notice("columns_by_position", message))
        table = self._with_training_types(table, found, pointer)
        codes = {int(found[i]): each for i, each in self.missing_codes.items() if found[i] >= 0}
        table = gaps.blank_codes(table, codes)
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
        counts = gaps.count_gaps(table, present, chosen)
        warnings += self._filling_notices(table, found, present, counts)
        kept = gaps.row_indices(table, chosen)
        X, unseen = build_features(
            self.layout, self.means, table, sources, chosen, bool(counts.any())
        )
        columns = {field: take(table.column(index), chosen) for field, index in needed.items()}
        return Encoded(X, kept, columns.pop("", None), columns, warnings + unseen)

    def pack(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        texts = self.layout.texts.items()
        categories = {index: text for index, text in texts if isinstance(text, Categories)}
        words = {index: text for index, text in texts if isinstance(text, Words)}
        document = {
            "version": _FORMAT_VERSION,
            "columns": pack_names(self.schema.names),
            "named": self.schema.named,
            "indexed": self.schema.indexed,
            "label": self.schema.label,
            "reserved": dict(self.schema.reserved),
            "categories": [[index, list(each.levels)] for index, each in categories.items()],
            "pooled": [[i, list(each.pooled)] for i, each in categories.items() if each.pooled],
            "words": [[index, list(each.vocabulary)] for index, each in words.items()],
            "flagged": sorted(self.layout.flagged),
            "missing": self.missing,
            "missing_codes": [[index, list(codes)] for index, codes in self.missing_codes.items()],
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
        # Version 1 has only categories.
        pooled = dict(document.get("pooled", ()))
        texts: dict[int, Categories | Words] = {
            index: Categories(levels, pooled.get(index, ()))
            for index, levels in document["categories"]
        }
        texts |= {index: Words(vocabulary) for index, vocabulary in document.get("words", ())}
        return cls(
            layout=Layout(schema, texts, frozenset(document.get("flagged", ()))),
            means=np.asarray(arrays["encoder_means"]),
            missing=document["missing"],
            missing_codes=dict(document.get("missing_codes", ())),
            formats=Formats.unpack(document["formats"]) if document.get("formats") else None,
        )

    def _could_be_encoded(self, table: Table) -> bool:
        return not (table.named or table.apart) and len(table.names) == len(self.means)

    def is_encoded(self, table: Table) -> bool:
        """Whether the table has the indicators themselves, as a downloaded transform does."""
        if self.layout.is_plain or table.apart:
            return False
        if table.named:
            return -1 not in match_names(self.feature_names, table.names) and (
                bool(self.layout.flagged) or -1 in match_names(self.sources, table.names)
            )
        # Categories that are numerals could also stand in a table of this width, uncoded.
        return self._could_be_encoded(table) and (
            len(self.means) > len(self.schema.names)
            or any(
                isinstance(text, Words)
                or all(as_number(level) is None for level in text.levels or text.pooled)
                for text in self.layout.texts.values()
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
        as_text = {int(found[index]) for index in self.layout.texts if found[index] >= 0}
        texts = [index for index, column in table.apart.items() if isinstance(column, TextColumn)]
        as_numbers = set(gaps.among(texts, found[self.schema.sources]))
        changed: dict[int, Column] = {index: table.text(index) for index in as_text - set(texts)}
        changed |= {index: _numbers(table, index, pointer) for index in as_numbers - as_text}
        return table.with_columns(changed) if changed else table

    def _filling_notices(
        self, table: Table, found: Indices, present: Indices, counts: NDArray[np.int64]
    ) -> list[Notice]:
        # A blank text has no words, and nothing is filled in.
        words = [found[i] for i, text in self.layout.texts.items() if isinstance(text, Words)]
        counts = np.where(np.isin(present, words), 0, counts)
        if not counts.any():
            return []
        flagged = np.isin(present[counts > 0], found[list(self.layout.flagged)]).all()
        by_name = {table.names[present[at]]: int(counts[at]) for at in np.flatnonzero(counts)}
        return [gaps.filling_notice(by_name, bool(flagged))]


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
