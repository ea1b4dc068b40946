"""A table of named number and text columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from counterplay.errors import InvalidInput
from counterplay.tables import packing
from counterplay.tables.columns import Column, TextColumn, is_missing
from counterplay.tables.conventions import Conventions
from counterplay.tables.matching import match_names, suggest
from counterplay.tables.names import NumberedNames, pack_names, unpack_names
from counterplay.tables.wording import counted, number_text, quoted
from solvers.arrays import Indices, Matrix
from solvers.outcome import Notice

__all__ = ["LeftOut", "Notice", "Table", "TextColumn", "count_missing"]

LeftOut: TypeAlias = Literal[
    "row_number", "identifier", "date", "free_text", "many_categories", "empty"
]
_FORMAT_VERSION = 2


@dataclass(frozen=True, eq=False)
class Table:
    """Most number columns share one matrix, so that X can be a view of it.

    Columns are keyed by their index in `names`. No value is infinite.
    """

    names: Sequence[str]
    numbers: Matrix  # (rows, columns not in `apart`) float64, dense or canonical CSR
    apart: Mapping[int, Column]  # text columns, and the label that came beside an array
    missing: NDArray[np.int64]  # a count for each column
    named: bool = True  # False if the names are only placeholders
    default_label: int | None = None
    # Names come from feature indices, as in LIBSVM, and a feature that is not there is zero.
    indexed: bool = False
    # The words that stood in a number column, where it now has missing values.
    strays: Mapping[int, TextColumn] = field(default_factory=dict)
    # Columns that give no feature unless asked for.
    left_out: Mapping[int, LeftOut] = field(default_factory=dict)
    # What was decided in reading a data frame. Those of a file are in its description instead.
    notices: Sequence[Notice] = ()
    conventions: Conventions = field(default_factory=Conventions)
    # What follows lets a model read the table as new rows, in the way of its training rows.
    # The cells as they were written, of the columns where another reading is possible.
    written: Mapping[int, TextColumn] = field(default_factory=dict)
    empty_rows: Sequence[int] = ()  # for each one left out, how many rows precede it
    guessed_header: Sequence[str] = ()  # its cells, if they could as well be a row of text

    @property
    def rows(self) -> int:
        return int(self.numbers.shape[0])

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.numbers, np.ndarray)

    @cached_property
    def slots(self) -> Indices:
        """Where each column is in `numbers`; -1 for those held apart."""
        inside = np.ones(len(self.names), dtype=bool)
        inside[list(self.apart)] = False
        return np.where(inside, np.cumsum(inside) - 1, -1)

    def column(self, index: int) -> Column:
        if index in self.apart:
            return self.apart[index]
        slot = self.slots[index]
        values: Column = (
            self.numbers[:, slot : slot + 1].toarray()[:, 0]
            if self.is_sparse
            else self.numbers[:, slot]
        )
        return values

    def text(self, index: int) -> TextColumn:
        """Any column as text. A number column gets its stray words back."""
        column = self.column(index)
        if isinstance(column, TextColumn):
            return column
        present = ~np.isnan(column)
        codes = np.full(self.rows, -1)
        values, codes[present] = np.unique(column[present], return_inverse=True)
        levels = [number_text(value) for value in values]
        if words := self.strays.get(index):
            codes = np.where(words.codes < 0, codes, words.codes + len(levels))
            levels += words.levels
        return TextColumn.sorted_from(codes, levels)

    def with_columns(self, columns: Mapping[int, Column]) -> "Table":
        """The table with other values in some of its columns."""
        stay = np.delete(self.slots, list(columns))
        missing = self.missing.copy()
        missing[list(columns)] = [is_missing(column).sum() for column in columns.values()]
        return replace(
            self,
            numbers=self.numbers[:, stay[stay >= 0]],
            apart={**self.apart, **columns},
            missing=missing,
            strays={index: words for index, words in self.strays.items() if index not in columns},
            written={index: cells for index, cells in self.written.items() if index not in columns},
        )

    def without_codes(self, codes: Sequence[float]) -> "Table":
        """The table with missing values in place of these numbers."""
        if not codes:
            return self
        numbers = self.numbers.copy()
        apart = {
            index: column if isinstance(column, TextColumn) else column.copy()
            for index, column in self.apart.items()
        }
        for values in [numbers.data if self.is_sparse else numbers, *apart.values()]:
            if isinstance(values, np.ndarray):
                values[np.isin(values, codes)] = np.nan
        return replace(self, numbers=numbers, apart=apart, missing=count_missing(numbers, apart))

    def find(self, key: str | int, pointer: str) -> int:
        """The index of a column given by name, or by index from either end."""
        if isinstance(key, str):
            if (index := self._positions.get(key)) is not None:
                return index
            if (index := match_names([key], self.names)[0]) >= 0:
                return index
            if not re.fullmatch(r"-?[0-9]{1,18}", key):
                hint = "" if self.named else " The table has no header, so an index is simplest."
                raise InvalidInput.at(
                    pointer, f"No column is named {quoted(key)}. {suggest(key, self.names)}{hint}"
                )
        index, width = int(key), len(self.names)
        if not -width <= index < width:
            raise InvalidInput.at(
                pointer,
                f"There is no column {index}: the table has {counted(width, 'column')}. "
                f"Count from 0 to {width - 1}, or back from -1 for the last.",
            )
        return index % width

    @cached_property
    def _positions(self) -> dict[str, int]:
        """To find many names quickly. Numbered ones need no such help."""
        listed = () if isinstance(self.names, NumberedNames) else self.names
        return {name: index for index, name in enumerate(listed)}

    def pack(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        """A JSON document and plain arrays, from which `unpack` rebuilds the table."""
        texts = {i: column for i, column in self.apart.items() if isinstance(column, TextColumn)}
        beside = {i: column for i, column in self.apart.items() if isinstance(column, np.ndarray)}
        layout, arrays = packing.pack_matrix(self.numbers)
        document = {
            "version": _FORMAT_VERSION,
            "names": pack_names(self.names),
            "layout": layout,
            "shape": [int(size) for size in self.numbers.shape],
            "text_columns": list(texts),
            "stray_columns": list(self.strays),
            "number_columns_apart": list(beside),
            "named": self.named,
            "default_label": self.default_label,
            "indexed": self.indexed,
            "left_out": [[index, reason] for index, reason in self.left_out.items()],
            "conventions": self.conventions.pack(),
            "written_columns": list(self.written),
            "guessed_header": list(self.guessed_header),
        }
        arrays["missing"] = self.missing
        arrays |= {f"column_{index}": values for index, values in beside.items()}
        arrays |= packing.pack_texts(
            [*texts.values(), *self.strays.values(), *self.written.values()]
        )
        if len(self.empty_rows):
            arrays["empty_rows"] = np.array(self.empty_rows, dtype=np.int64)
        return document, arrays

    @classmethod
    def unpack(cls, document: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> "Table":
        """Makes no copy of the arrays and no pass over them, so they may be memory maps."""
        packing.require_version(document, _FORMAT_VERSION, "dataset")
        texts = iter(packing.unpack_texts(arrays))
        apart: dict[int, Column] = {index: next(texts) for index in document["text_columns"]}
        for index in document["number_columns_apart"]:
            apart[index] = np.asarray(arrays[f"column_{index}"])
        return cls(
            names=unpack_names(document["names"]),
            numbers=packing.unpack_matrix(document["layout"], document["shape"], arrays),
            apart=apart,
            missing=np.asarray(arrays["missing"]),
            named=document["named"],
            default_label=document["default_label"],
            indexed=document["indexed"],
            strays={index: next(texts) for index in document["stray_columns"]},
            left_out=dict(document["left_out"]),
            conventions=Conventions.unpack(document.get("conventions")),
            written={index: next(texts) for index in document.get("written_columns", ())},
            empty_rows=arrays["empty_rows"].tolist() if "empty_rows" in arrays else (),
            guessed_header=document.get("guessed_header", ()),
        )


def count_missing(numbers: Matrix, apart: Mapping[int, Column]) -> NDArray[np.int64]:
    """The missing values in each column of the table with these parts."""
    width = numbers.shape[1]
    if isinstance(numbers, np.ndarray):
        inside = np.zeros(width, dtype=np.int64)
        step = max(1, 2**22 // max(1, width))
        for start in range(0, len(numbers), step):
            if (gaps := np.isnan(numbers[start : start + step])).any():
                inside += gaps.sum(axis=0)
    else:
        inside = np.bincount(numbers.indices[np.isnan(numbers.data)], minlength=width)
    order = sorted(apart)
    before = np.array(order, dtype=np.intp) - np.arange(len(order))
    return np.insert(inside, before, [is_missing(apart[index]).sum() for index in order])
