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
from solvers.adversaries.adversary import Adversary
from solvers.arrays import Array, Indices, PerRow

DIRECTIONS = {"higher": 1.0, "lower": -1.0}


@dataclass(frozen=True, eq=False)
class Rows:
    """What is known about the rows of a game, apart from their features."""

    given: int  # the rows that the user sent; a list of values has this length
    kept: Indices | None  # those of them that are played, if not all
    y: Array  # of the kept rows, coded
    labels: Labels | None
    columns: Mapping[str, Column]  # of the kept rows, by the pointer of the field that names them
    uncoded: Column | None = None  # y as the user wrote it, which tells pooled labels apart

    @property
    def count(self) -> int:
        return len(self.y)

    def numbers(self, value: RowValue, pointer: str, floor: Floor | None = None) -> PerRow:
        if isinstance(value, float):
            return value
        return self._resolve(value, pointer, _number, lambda column: as_numbers(column, floor))

    def target(self, value: Target, pointer: str, adversary: Adversary) -> Array:
        """Against a margin, even a number names one of the user's labels."""
        is_label = adversary.margin
        if adversary.directed:
            return np.full(self.count, _direction(value, pointer, adversary.name))
        if isinstance(value, str) and value in DIRECTIONS and self.labels is None:
            detail = f"{show(value)} is a target of the linear adversary. Give a reach, set"
            raise InvalidInput.at(pointer, f"{detail} adversary.loss to linear, or give a number.")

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
            return self._by_label(value, pointer, code_one)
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
        self, value: ByLabel, pointer: str, code: Callable[[float | str], float]
    ) -> Array:
        """A label's own entry comes first, then its class's, then `otherwise`."""
        labels = self.labels if self.labels is not None and self.labels.are_recoded else None
        listed: dict[float, float] = {}
        for label, entry in value.by_label.items():
            try:
                key = _numeric_label(label) if labels is None else labels.place_of(label)
                if key in listed:
                    raise Fault("Names a label that is already listed. Remove one of the two.")
                listed[key] = code(entry)
            except Fault as fault:
                at = pointer_to(pointer, "by_label", label)
                raise InvalidInput.at(at, fault.detail) from None
        try:
            otherwise = None if value.otherwise is None else code(value.otherwise)
        except Fault as fault:
            raise InvalidInput.at(f"{pointer}/otherwise", fault.detail) from None

        keys = self.y if labels is None else self._places(labels)
        present = np.unique(keys)
        names = own = pools = present.tolist()
        if labels is not None:
            names, pools = ([each[key] for key in own] for each in (labels.names, labels.classes))
        found = [
            listed.get(key, listed.get(pool, otherwise))
            for key, pool in zip(own, pools, strict=True)
        ]
        if lacking := [name for name, each in zip(names, found, strict=True) if each is None]:
            detail = f'Has no value for {show_some(lacking)}. List every label, or add "otherwise".'
            raise InvalidInput.at(f"{pointer}/by_label", detail)
        return np.array(found, float)[present.searchsorted(keys)]

    def _places(self, labels: Labels) -> Indices:
        if labels.are_pooled and self.uncoded is not None:
            return labels.places(self.uncoded)
        return np.asarray(self.y == labels.positive_code, np.intp)

    def _shifted(self, shift: Shift, is_label: bool) -> Array:
        labels, y = self.labels, self.y
        if is_label and labels is not None:
            if labels.are_text or labels.are_pooled:
                kind = "Pooled" if labels.are_pooled else "Text"
                raise Fault(
                    f"{kind} labels cannot be shifted. Name one, as in {show(labels.negative)}."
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


def _numeric_label(label: str) -> float:
    if (number := as_number(label)) is None:
        raise Fault(f"The labels are numbers, so {show(label)} is not one of them.")
    return number


def _direction(target: Target, pointer: str, adversary: str) -> float:
    if isinstance(target, str) and target.casefold() in DIRECTIONS:
        return DIRECTIONS[target.casefold()]
    raise InvalidInput.at(
        pointer,
        f'The {adversary} adversary wants a "higher" or a "lower" score. Give one of those words.',
    )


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
