"""Find the columns of the training table in another table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from counterplay.errors import InvalidInput
from counterplay.tables.matching import match_names, suggest
from counterplay.tables.names import NumberedNames
from counterplay.tables.table import Table
from counterplay.tables.wording import counted, listed, quoted
from solvers.arrays import Indices
from solvers.outcome import Notice

ABSENT = -1
ZERO = -2  # a feature that a LIBSVM file never mentions


@dataclass(frozen=True, eq=False)
class Schema:
    """The training table's columns and the part that each played, by index in `names`."""

    names: Sequence[str]
    named: bool
    indexed: bool
    sources: Indices  # the columns that give features, in the order of the features
    label: int | None
    reserved: Mapping[str, int]  # columns of targets or row weights, by the field that names them

    def align(self, table: Table, pointer: str) -> tuple[Indices, list[Notice]]:
        """For each training column its index in `table`, or ABSENT or ZERO."""
        if table.indexed and isinstance(table.names, NumberedNames):
            return self._by_feature_index(table.names)
        if not table.named:
            return self._by_position(table, pointer)
        if table.names == self.names:
            return np.arange(len(self.names)), []
        found = np.array(match_names(self.names, table.names))
        lacking = self.sources[found[self.sources] == ABSENT]
        if not len(lacking):
            return found, []
        if not self.named and len(lacking) == len(self.sources):
            message = "The training table had no header, so columns were matched by position."
            return self._by_position(table, pointer)[0], [Notice("columns_by_position", message)]
        names = listed((quoted(self.names[index]) for index in lacking), len(lacking))
        unused = [table.names[index] for index in _unused(len(table.names), found)]
        hint = f" Of the columns it does not know: {suggest(self.names[lacking[0]], unused)}"
        raise InvalidInput.at(
            pointer,
            f"The model needs {counted(len(lacking), 'column')} that these rows lack: {names}."
            + (hint if unused else ""),
        )

    def _without(self, *excluded: int | None) -> Indices:
        return np.delete(np.arange(len(self.names)), [i for i in excluded if i is not None])

    def _by_position(self, table: Table, pointer: str) -> tuple[Indices, list[Notice]]:
        """Tell by the table's width which of the training columns it has."""
        found = np.full(len(self.names), ABSENT)
        width = len(table.names)
        layouts = [
            self._without(),
            self._without(self.label),
            self._without(self.label, *self.reserved.values()),
            self.sources,
        ]
        if table.default_label is not None:
            # The label came beside X, so it is last wherever it stood in training.
            width -= 1
            if self.label is not None:
                found[self.label] = table.default_label
                del layouts[0]
        names = listed((quoted(self.names[index]) for index in self.sources), len(self.sources))
        if fitting := [layout for layout in layouts if len(layout) == width]:
            found[fitting[-1]] = np.arange(width)
            if np.array_equal(fitting[0], fitting[-1]):
                return found, []
            message = f"Unnamed columns were taken in the order of data.features: {names}."
            return found, [Notice("columns_by_position", message)]
        widths = " or ".join(map(str, sorted({len(layout) for layout in layouts})))
        raise InvalidInput.at(
            pointer,
            f"These rows have {counted(width, 'unnamed column')}, but the model takes {widths}. "
            f"Give {names} in that order, or give the columns names.",
        )

    def _by_feature_index(self, given: NumberedNames) -> tuple[Indices, list[Notice]]:
        features = self._without(self.label)
        # In a model of any other kind of table, index 1 is the first column that isn't the label.
        numbers, label = np.arange(len(features)) + given.numbers.start, 0
        if self.indexed and isinstance(self.names, NumberedNames):
            numbers = features - 1 + self.names.numbers.start
            label = given.position(self.names[self.label or 0])
        positions = given.positions(numbers)
        found = np.full(len(self.names), ABSENT)
        found[features] = np.where(positions < 0, ZERO, positions)
        if self.label is not None:
            found[self.label] = label
        if self.indexed:
            found[0] = 0
        unknown = _unused(len(given), np.append(found, 0))
        if not len(unknown):
            return found, []
        names = listed((given[index] for index in unknown), len(unknown))
        message = f"The model has no weight for these features, so it ignores them: {names}."
        return found, [Notice("unknown_features", message)]


def _unused(width: int, found: Indices) -> Indices:
    return np.delete(np.arange(width), found[found >= 0])
