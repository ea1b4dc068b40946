"""How two labels become numbers, and numbers become labels again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from counterplay.errors import InvalidInput
from counterplay.specs.fields import Fault, show, show_some
from counterplay.tables.matching import as_number, match_levels
from counterplay.tables.table import TextColumn
from solvers.arrays import Array


@dataclass(frozen=True)
class Labels:
    negative: float | str
    positive: float | str
    negative_code: float
    positive_code: float

    @property
    def are_text(self) -> bool:
        return isinstance(self.positive, str)

    @property
    def are_recoded(self) -> bool:
        return (self.negative, self.positive) != (self.negative_code, self.positive_code)

    def code_of(self, label: float | str) -> float:
        code = self._codes([label])[0]
        if math.isnan(code):
            raise self._unknown(label)
        return float(code)

    def code(self, column: Array | TextColumn) -> Array:
        """Raises a `Fault` at the first row that holds neither label."""
        if isinstance(column, TextColumn):
            values, at = list(column.levels), column.codes.astype(np.intp)
        else:
            unique = np.unique(column)
            at = unique.searchsorted(column)
            values = unique.tolist()
        coded = self._codes(values)[at]
        if (unknown := np.isnan(coded)).any():
            row = int(unknown.argmax())
            raise self._unknown(values[at[row]], row)
        return coded

    def of_scores(self, scores: Array) -> list[float | str]:
        """The label whose code is nearer to each score."""
        upper = scores > (self.negative_code + self.positive_code) / 2
        return [self.positive if is_upper else self.negative for is_upper in upper.tolist()]

    def _codes(self, values: Sequence[float | str]) -> Array:
        both = [self.negative, self.positive]
        if self.are_text:
            sides = match_levels(values, [str(label) for label in both])
        else:
            numbers = (as_number(x) if isinstance(x, str) else x for x in values)
            sides = [both.index(x) if x is not None and x in both else -1 for x in numbers]
        return np.array([self.negative_code, self.positive_code, math.nan])[sides]

    def _unknown(self, label: float | str, *path: int) -> Fault:
        both = f"{show(self.negative)} or {show(self.positive)}"
        return Fault(f"Must be one of the two labels, {both}, not {show(label)}.", *path)


def _two_values(y: Array | TextColumn) -> list[float | str] | None:
    if isinstance(y, TextColumn):
        return list(y.levels) if len(y.levels) == 2 else None
    low, high = float(y.min()), float(y.max())
    if low == high or np.count_nonzero(y == low) + np.count_nonzero(y == high) < len(y):
        return None
    return [int(x) if x.is_integer() and abs(x) <= 2**53 else x for x in (low, high)]


def find_labels(
    y: Array | TextColumn, positive: float | str | None, margin_loss: str | None, pointer: str
) -> Labels | None:
    """None where y is a quantity. `margin_loss` names a loss of the game that needs two labels."""
    pair = _two_values(y)
    if pair is None:
        if margin_loss or isinstance(y, TextColumn):
            raise InvalidInput.at(pointer, _not_two_labels(y, margin_loss))
        if positive is not None:
            raise InvalidInput.at("/data/positive", "Applies only to two labels. Remove it.")
        return None

    low, high = pair
    if positive is not None:
        try:
            if Labels(low, high, 0, 1).code_of(positive) == 0:
                low, high = high, low
        except Fault as fault:
            raise InvalidInput.at("/data/positive", fault.detail) from None
    if margin_loss:
        return Labels(low, high, -1.0, 1.0)
    if isinstance(low, str) or isinstance(high, str):
        return Labels(low, high, 0.0, 1.0)
    if low > high:
        raise InvalidInput.at(
            "/data/positive",
            f"With squared losses, numeric labels are used as they are, so {show(low)} is the "
            "upper one. Remove positive, or choose the logistic loss.",
        )
    whole = isinstance(low, int) and isinstance(high, int)
    return Labels(low, high, float(low), float(high)) if whole else None


def _not_two_labels(y: Array | TextColumn, margin_loss: str | None) -> str:
    is_text = isinstance(y, TextColumn)
    values = y.levels if isinstance(y, TextColumn) else np.unique(y)
    need = "Text labels must have" if is_text else f"The {margin_loss} loss needs labels with"
    if len(values) < 2:
        remedy = "Add rows with the other label."
    elif is_text:
        remedy = "Merge them into two, or give numbers."
    else:
        remedy = "Merge them into two, or use the squared loss for both players."
    return f"{need} exactly two values, not {len(values)}: {show_some(values)}. {remedy}"
