"""How labels become two classes and then numbers, and numbers become labels again."""

import json
import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from counterplay.errors import InvalidInput
from counterplay.specs.fields import Fault, shorten, show, show_some
from counterplay.tables.columns import Column, TextColumn
from counterplay.tables.matching import as_number, fold, match_levels
from solvers.arrays import Array, Indices

Label: TypeAlias = float | str

# A column with more values is a quantity or an identifier, and a model would have to list them.
MOST_LABELS = 1000
_MOST_IN_A_NAME = 3


@dataclass(frozen=True)
class Labels:
    """Two classes. Each is one label, or has a name of its own for the labels that it pools."""

    negative: Label
    positive: Label
    negative_code: float
    positive_code: float
    # Both are empty where the data has just two labels.
    negative_labels: Sequence[Label] = ()
    positive_labels: Sequence[Label] = ()

    @property
    def are_pooled(self) -> bool:
        return bool(self.positive_labels)

    @property
    def are_text(self) -> bool:
        return isinstance(self.names[-1], str)

    @property
    def are_recoded(self) -> bool:
        codes = self.negative_code, self.positive_code
        return self.are_pooled or (self.negative, self.positive) != codes

    @property
    def threshold(self) -> float:
        return (self.negative_code + self.positive_code) / 2

    @property
    def names(self) -> list[Label]:
        """All that a user may call a label: the two classes, and then the labels in them."""
        return [self.negative, self.positive, *self.negative_labels, *self.positive_labels]

    @property
    def classes(self) -> list[int]:
        """For each of `names`, the place of its class among them."""
        return [0, 1] + [0] * len(self.negative_labels) + [1] * len(self.positive_labels)

    def describe(self) -> dict[str, Any]:
        """As a result has them."""
        return {name: copy(value) for name, value in vars(self).items() if value not in ((), [])}

    def place_of(self, label: Label) -> int:
        """In `names`."""
        if (place := _match([label], self.names)[0]) < 0:
            raise self._unknown(label)
        return place

    def places(self, column: Column) -> Indices:
        """Each row's place in `names`. Raises a `Fault` at the first row that has none."""
        if isinstance(column, TextColumn):
            values, at = list(column.levels), column.codes.astype(np.intp)
        else:
            unique = np.unique(column)
            at = unique.searchsorted(column)
            values = unique.tolist()
        places = np.array(_match(values, self.names), np.intp)[at]
        if (unknown := places < 0).any():
            row = int(unknown.argmax())
            raise self._unknown(values[at[row]], row)
        return places

    def code_of(self, label: Label) -> float:
        return float(self._codes[self.place_of(label)])

    def code(self, column: Column) -> Array:
        return self._codes[self.places(column)]

    def of_scores(self, scores: Array) -> list[Label]:
        """The class whose code is nearer to each score."""
        upper = scores > self.threshold
        return [self.positive if is_upper else self.negative for is_upper in upper.tolist()]

    @property
    def _codes(self) -> Array:
        return np.array([self.negative_code, self.positive_code], float)[self.classes]

    def _unknown(self, label: Label, *path: int) -> Fault:
        known = f"one of the two labels, {show(self.negative)} or {show(self.positive)}"
        if self.are_pooled:
            known = (
                f"one of the two classes, {show(self.negative)} or {show(self.positive)}, or a "
                f"label in them ({show_some(self.names[2:])})"
            )
        return Fault(f"Must be {known}, not {show(label)}.", *path)


def _match(values: Sequence[Label], known: Sequence[Label]) -> list[int]:
    """The first place of each value among `known`, or −1."""
    first = {label: place for place, label in reversed(list(enumerate(known)))}
    texts = [label for label in first if isinstance(label, str)]
    by_text = [*(first[text] for text in texts), -1]
    numbers = (as_number(value) if isinstance(value, str) else value for value in values)
    return [
        first.get(math.nan if number is None else number, by_text[at])
        for number, at in zip(numbers, match_levels(values, texts), strict=True)
    ]


def find_labels(
    y: Column, positive: Label | list[Label] | None, margin_loss: str | None, pointer: str
) -> Labels | None:
    """None where y is a quantity. `margin_loss` names a loss of the game that needs two classes."""
    values = _two_values(y)
    if values is None:
        if positive is None and not margin_loss and not isinstance(y, TextColumn):
            return None
        values = list(y.levels) if isinstance(y, TextColumn) else _plain(np.unique(y))
        if positive is None or len(values) < 2:
            raise InvalidInput.at(pointer, _not_two_labels(values, margin_loss))
    chosen = {1} if positive is None else _positive_places(positive, values)
    upper = [value for at, value in enumerate(values) if at in chosen]
    lower = [value for at, value in enumerate(values) if at not in chosen]
    low_code = -1.0 if margin_loss else 0.0
    if len(values) > 2:
        rest = f"not {upper[0]}" if len(upper) == 1 else _joined(lower, "other")
        names = _name(lower, rest, values), _name(upper, _joined(upper, "positive"), values)
        return Labels(*names, low_code, 1.0, lower, upper)

    (low,), (high,) = lower, upper
    if margin_loss or isinstance(low, str) or isinstance(high, str):
        return Labels(low, high, low_code, 1.0)
    if low > high:
        raise InvalidInput.at(
            "/data/positive",
            f"With squared losses, numeric labels are used as they are, so {show(low)} is the "
            "upper one. Remove positive, or choose the logistic loss.",
        )
    whole = isinstance(low, int) and isinstance(high, int)
    return Labels(low, high, float(low), float(high)) if whole else None


def _two_values(y: Column) -> list[Label] | None:
    """Found without sorting, as most columns of numbers are quantities."""
    if isinstance(y, TextColumn):
        return list(y.levels) if len(y.levels) == 2 else None
    low, high = float(y.min()), float(y.max())
    if low == high or np.count_nonzero(y == low) + np.count_nonzero(y == high) < len(y):
        return None
    return _plain(np.array([low, high]))


def _plain(numbers: Array) -> list[Label]:
    return [int(x) if x.is_integer() and abs(x) <= 2**53 else x for x in numbers.tolist()]


def _positive_places(positive: Label | list[Label], values: list[Label]) -> set[int]:
    pointer = "/data/positive"
    if len(values) > MOST_LABELS:
        detail = f"Applies to at most {MOST_LABELS:,} labels, but there are {len(values):,} values."
        raise InvalidInput.at(pointer, f"{detail} Remove it, or predict another column.")
    named = positive if isinstance(positive, list) else [positive]
    # A label may hold a comma, so only the data can tell one label from a list of them.
    if isinstance(positive, str) and _match(named, values) == [-1]:
        named = [part.strip() for part in positive.split(",")]
    places = _match(named, values)
    if -1 in places:
        at = places.index(-1)
        known = " or ".join(map(show, values)) if len(values) == 2 else show_some(values)
        detail = f"Must be one of the labels, {known}, not {show(named[at])}."
        raise InvalidInput.at(f"{pointer}/{at}" if named is positive else pointer, detail)
    if len(set(places)) == len(values):
        raise InvalidInput.at(pointer, "Names every label. Leave some for the other class.")
    return set(places)


def _joined(members: list[Label], fallback: str) -> str:
    return " or ".join(map(str, members)) if len(members) <= _MOST_IN_A_NAME else fallback


def _name(members: list[Label], proposed: str, values: list[Label]) -> Label:
    """A lone label names its class. A pool's name must not be taken for a label."""
    if len(members) == 1:
        return members[0]
    while _match([proposed], values) != [-1]:
        proposed += " (pooled)"
    return proposed


def _not_two_labels(values: list[Label], margin_loss: str | None) -> str:
    is_text = isinstance(values[0], str)
    need = "Labels must have"
    if is_text or margin_loss:
        need = "Text labels must have" if is_text else f"The {margin_loss} loss needs labels with"
    if len(values) < 2:
        remedies = ["Add rows with the other label"]
    elif len(values) > MOST_LABELS:
        remedies = ["Predict another column"]
    else:
        example = _spelt_alike(values) or values[-1:]
        written = json.dumps(example if len(example) > 1 else example[0], ensure_ascii=False)
        remedies = [
            "To play one class against the rest, name its label, or a list of them, in "
            f"data.positive (--positive), such as {shorten(written, 200)}"
        ]
    if len(values) > 2 and not is_text:
        remedies.append("For a quantity, use the squared loss for both players")
    found = f"{need} exactly two values, not {len(values):,}: {show_some(values)}"
    return ". ".join([found, *remedies]) + "."


def _spelt_alike(values: list[Label]) -> list[Label]:
    """Labels that differ only in the marks that end them, such as "paid" and "paid."."""
    alike: dict[str, list[Label]] = {}
    for value in values:
        alike.setdefault(fold(str(value)).rstrip(" .,;:!?'\"*"), []).append(value)
    return next((group for group in reversed(alike.values()) if len(group) > 1), [])
