"""The rows that the checks look at."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from counterplay.encoding import matrix
from counterplay.encoding.encoder import Encoder
from counterplay.encoding.ranges import Ranges
from counterplay.tables.columns import Column, TextColumn
from counterplay.tables.table import Table
from solvers.arrays import Array, Indices, Matrix


@dataclass(frozen=True, eq=False)
class Training:
    X: Matrix
    y: Array  # as the game has it, so two labels are two numbers
    ranges: Ranges
    encoder: Encoder
    table: Table | None = None  # None for inline data, which has no options for its columns
    kept: Indices | None = None  # the table's row for each row of X

    @cached_property
    def upper(self) -> Array | None:
        """1 for the upper of two labels and 0 for the lower; None if y is a quantity."""
        low, high = self.y.min(), self.y.max()
        head = self.y[:100]
        if low == high or ((low < head) & (head < high)).any():
            return None
        is_upper = self.y == high
        return is_upper.astype(np.float64) if (is_upper | (self.y == low)).all() else None

    def sample(self, most: int) -> Indices:
        """Rows of X. Two labels get half each, so that a rare one is not lost."""
        if self.upper is None or len(self.y) <= most:
            return matrix.some_rows(len(self.y), most)
        classes = (np.flatnonzero(self.upper == side) for side in (0, 1))
        return np.sort(np.concatenate([c[matrix.some_rows(len(c), most // 2)] for c in classes]))

    def column(self, index: int, rows: Indices | slice = slice(None)) -> Column:
        """A column of the table with its gaps, at rows of X."""
        assert self.table is not None and self.kept is not None
        column, chosen = self.table.column(index), self.kept[rows]
        if isinstance(column, TextColumn):
            return TextColumn(column.codes[chosen], column.levels)
        return column[chosen]

    @property
    def names(self) -> Sequence[str]:
        return self.encoder.schema.names

    def source_of(self, feature: int) -> int:
        """The column that gives a feature."""
        at = self._first_features.searchsorted(feature, side="right") - 1
        return int(self.encoder.schema.sources[at])

    @cached_property
    def _first_features(self) -> Indices:
        return np.asarray(self.encoder.layout.spans[self.encoder.schema.sources, 0])


def ranks(values: Array) -> Array:
    """Equal values share their mean rank."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((counts.cumsum() - counts / 2)[places])
