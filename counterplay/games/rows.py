"""Turns each form of "a value for each row" into numbers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from counterplay.errors import InvalidInput
from counterplay.games.labels import Labels
from counterplay.specs.fields import Fault, name_cell, pointer_to, show, show_some
from counterplay.specs.values import ByLabel, Floor, FromColumn, RowValue, Shift, Target
from counterplay.tables.columns import Column, TextColumn
from counterplay.tables.matching import as_number
from solvers.arrays import Array, Indices, PerRow


@dataclass(frozen=True, eq=False)
class Rows:
    """What is known about the rows of a game, apart from their features."""

    given: int  # the rows that the user sent; a list of values has this length
    kept: Indices | None  # those of them that are played, if not all
    y: Array  # of the kept rows, coded
    labels: Labels | None
    columns: Mapping[str, Column]  # of the kept rows, by the pointer of the field that names them

    @property
    def count(self) -> int:
        return len(self.y)

    def numbers(self, value: RowValue, pointer: str, floor: Floor | None = None) -> PerRow:
        if isinstance(value, float):
            return value
        return self._resolve(value, pointer, _number, lambda column: as_numbers(column, floor))

    def target(self, value: Target, pointer: str, *, is_label: bool) -> Array:
        """With `is_label`, even a number names one of the user's labels."""

        def code_one(target: float | str) -> float:
            if isinstance(target, float) and not is_label:
                return target
            return _number(target) if self.labels is None else self.labels.code_of(target)

        def code_all(targets: Column) -> Array:
            if self.labels is None or not (is_label or isinstance(targets, TextColumn)):
                return as_numbers(targets)
            return self.labels.code(targets)

        try:
            if isinstance(value, float | str):
                return np.full(self.count, code_one(value))
            if isinstance(value, Shift):
                return self._shifted(value, is_label)
        except Fault as fault:
            raise InvalidInput.at(pointer, fault.detail) from None
        return self._resolve(value, pointer, code_one, code_all)

    def _resolve(
        self,
        value: Column | FromColumn | ByLabel,
        pointer: str,
        code_one: Callable[[float | str], float],
        code_all: Callable[[Column], Array],
    ) -> Array:
        if isinstance(value, ByLabel):
            return self._by_label(value.by_label, f"{pointer}/by_label", code_one)
        if isinstance(value, FromColumn):
            return self._from_column(value, f"{pointer}/column", code_all)
        if len(value) != self.given:
            detail = f"Has {len(value)} values, but there are {self.given} rows."
            raise InvalidInput.at(pointer, f"{detail} Give one for each row, or one for all.")
        try:
            coded = code_all(value)
        except Fault as fault:
            raise InvalidInput.at(pointer_to(pointer, *fault.path), fault.detail) from None
        return coded if self.kept is None else coded[self.kept]

    def _from_column(
        self, value: FromColumn, pointer: str, code_all: Callable[[Column], Array]
    ) -> Array:
        try:
            return code_all(self.columns[pointer])
        except Fault as fault:
            at = int(fault.path[0])
            row = at if self.kept is None else int(self.kept[at])
            place = name_cell(row, value.column)
            raise InvalidInput.at(pointer, f"{place}: {fault.detail}") from None

    def _by_label(
        self, table: Mapping[str, float | str], pointer: str, code: Callable[[float | str], float]
    ) -> Array:
        by_code: dict[float, float] = {}
        for label, value in table.items():
            try:
                key = self._code_of_key(label)
                if key in by_code:
                    raise Fault("Names a label that is already listed. Remove one of the two.")
                by_code[key] = code(value)
            except Fault as fault:
                raise InvalidInput.at(pointer_to(pointer, label), fault.detail) from None
        present = np.unique(self.y)
        if lacking := [key for key in present.tolist() if key not in by_code]:
            if self.labels is not None and self.labels.are_recoded:
                lacking = self.labels.of_scores(np.array(lacking))
            detail = f"Has no value for {show_some(lacking)}. List every label."
            raise InvalidInput.at(pointer, detail)
        return np.array([by_code[key] for key in present.tolist()])[present.searchsorted(self.y)]

    def _code_of_key(self, label: str) -> float:
        if self.labels is not None and self.labels.are_recoded:
            return self.labels.code_of(label)
        if (number := as_number(label)) is None:
            raise Fault(f"The labels are numbers, so {show(label)} is not one of them.")
        return number

    def _shifted(self, shift: Shift, is_label: bool) -> Array:
        labels, y = self.labels, self.y
        if is_label and labels is not None:
            if labels.are_text:
                raise Fault(
                    f"Text labels cannot be shifted. Name one, as in {show(labels.negative)}."
                )
            y = np.where(y > 0, float(labels.positive), float(labels.negative))
        low = -np.inf if shift.min is None else shift.min
        high = np.inf if shift.max is None else shift.max
        with np.errstate(over="ignore"):
            targets = np.clip(y + shift.shift, low, high)
        if not np.isfinite(targets).all():
            raise Fault("The shifted labels overflow. Use a smaller shift.")
        try:
            return labels.code(targets) if is_label and labels is not None else targets
        except Fault as fault:
            raise Fault(
                f"With a margin loss, each shifted label is a label. {fault.detail}"
            ) from None


def _number(value: float | str) -> float:
    if isinstance(value, str):
        raise Fault(f"Must be a finite number, not {show(value)}.")
    return value


def as_numbers(column: Column, floor: Floor | None = None) -> Array:
    if isinstance(column, TextColumn):
        words = [code for code, level in enumerate(column.levels) if as_number(level) is None]
        row = int(np.isin(column.codes, words).argmax())
        raise Fault(f"Must be a finite number, not {show(column.levels[column.codes[row]])}.", row)
    if floor is not None:
        floor.check(column)
    return column
