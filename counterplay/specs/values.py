"""Fields that may be written in several forms: a value for each row, or for each feature."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from counterplay.specs.bulk import ColumnField, NumbersField
from counterplay.specs.fields import Fault, Strict, did_you_mean, listed, plain, show, whole
from counterplay.tables.table import TextColumn


def form_of(value: Any) -> str | None:
    """Which branch of a union `value` is meant for, so that only that branch can complain."""
    if isinstance(value, bool):
        return None
    if isinstance(value, int | float | np.number):
        return "<number>"
    if isinstance(value, str):
        return "<text>"
    if isinstance(value, dict):
        return "<object>"
    if isinstance(value, list | tuple | TextColumn) or hasattr(value, "__array__"):
        return "<list>"
    return None


def one_of(forms: str, pick: Callable[[Any], str | None] = form_of) -> Discriminator:
    return Discriminator(pick, custom_error_type="form", custom_error_message=forms)


def _truth_as_text(value: Any) -> Any:
    """As text it finds the label both in a table's "True" and in the 1 of an inline y."""
    return str(value).lower() if isinstance(value, bool | np.bool_) else value


Number: TypeAlias = Annotated[float, BeforeValidator(plain), Tag("<number>")]
Text: TypeAlias = Annotated[str, Tag("<text>")]
Numbers: TypeAlias = Annotated[NumbersField, Tag("<list>")]
Label: TypeAlias = Annotated[
    Number | Text, one_of("a label: a number or a text"), BeforeValidator(_truth_as_text)
]
LabelOrLabels: TypeAlias = Annotated[
    Number
    | Text
    | Annotated[
        list[Label], Field(min_length=1, fail_fast=True), BeforeValidator(listed), Tag("<list>")
    ],
    one_of("a label, or a list of labels"),
    BeforeValidator(_truth_as_text),
]
Reference: TypeAlias = Annotated[
    Annotated[int, Field(ge=-(2**53), le=2**53), BeforeValidator(whole), Tag("<number>")] | Text,
    one_of("a name or an index"),
]


def _text_keys(table: Any) -> Any:
    """In Python, labels and column names may be numbers or booleans."""
    if not isinstance(table, dict):
        return table
    keys = (plain(key) for key in table)
    texts = (str(int(key) if isinstance(key, bool) else key) for key in keys)
    return dict(zip(texts, table.values(), strict=True))


class FromColumn(Strict):
    """Each row's value is in a column of the data, which is then not a feature."""

    column: Reference


class ByLabel(Strict):
    """Each row's value depends on its label."""

    by_label: Annotated[dict[str, Label], BeforeValidator(_text_keys)]
    otherwise: Label | None = Field(default=None, description="For labels that are not listed.")


class Shift(Strict):
    """Each row's target is clip(y + shift, min, max)."""

    shift: float = 0.0
    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise Fault(f"Must not be above max, which is {show(self.max)}.", "min")
        return self


_OBJECT_FORMS = {
    "column": "<column>",
    **dict.fromkeys(ByLabel.model_fields, "<by_label>"),
    **dict.fromkeys(Shift.model_fields, "<shift>"),
}


def _row_form(value: Any) -> str | None:
    if not isinstance(value, dict):
        return form_of(value)
    if not value:
        return "<shift>"
    for key in value:
        if key in _OBJECT_FORMS:
            return _OBJECT_FORMS[key]
    # A misspelt key goes to the form it resembles, which then suggests the spelling.
    first = str(next(iter(value)))
    return next((form for key, form in _OBJECT_FORMS.items() if did_you_mean(first, [key])), None)


@dataclass(frozen=True)
class Floor:
    """A lower bound of zero on a value in any of its forms."""

    inclusive: bool
    remedy: str = ""

    def check(self, value: Any) -> Any:
        if isinstance(value, float):
            self._check_number(value)
        elif isinstance(value, np.ndarray):
            if value.size:
                self._check_number(value.min(), int(value.argmin()))
        elif isinstance(value, dict):
            for key, number in value.items():
                self._check_number(number, key)
        elif isinstance(value, ByLabel):
            for key, number in value.by_label.items():
                self._check_number(number, "by_label", key)
            if value.otherwise is not None:
                self._check_number(value.otherwise, "otherwise")
        return value

    def _check_number(self, number: float | str, *path: str | int) -> None:
        if isinstance(number, str) or number < 0 or (number == 0 and not self.inclusive):
            bound = "0 or more" if self.inclusive else "above 0"
            raise Fault(f"Must be a number {bound}, not {show(number)}.{self.remedy}", *path)


AT_LEAST_ZERO = Floor(inclusive=True)
ABOVE_ZERO = Floor(inclusive=False)

_ROW_FORMS = 'a list with one for each row, {"column": name} or {"by_label": {label: value}}'
_Column: TypeAlias = Annotated[FromColumn, Tag("<column>")]
_ByLabel: TypeAlias = Annotated[ByLabel, Tag("<by_label>")]

RowValue: TypeAlias = Annotated[
    Number | Numbers | _Column | _ByLabel, one_of(f"a number, {_ROW_FORMS}", _row_form)
]
NonNegativeRowValue: TypeAlias = Annotated[RowValue, AfterValidator(AT_LEAST_ZERO.check)]
PositiveRowValue: TypeAlias = Annotated[RowValue, AfterValidator(ABOVE_ZERO.check)]
Target: TypeAlias = Annotated[
    Number
    | Text
    | Annotated[ColumnField, Tag("<list>")]
    | _Column
    | _ByLabel
    | Annotated[Shift, Tag("<shift>")],
    one_of(f'a number, a label, {{"shift", "min", "max"}}, {_ROW_FORMS}', _row_form),
    BeforeValidator(_truth_as_text),
]


def by_its_index(value: Any) -> Any:
    """A pandas series that is indexed by names means those names, in whatever order."""
    table = value.to_dict() if hasattr(value, "to_dict") else {}
    return table if table and all(isinstance(key, str) for key in table) else value


_FEATURE_FORMS = "a number, a list with one for each feature, or {name: number}"
ByName: TypeAlias = Annotated[dict[str, float], BeforeValidator(_text_keys), Tag("<object>")]

FeatureCosts: TypeAlias = Annotated[
    Number | Numbers | ByName,
    one_of(_FEATURE_FORMS),
    BeforeValidator(by_its_index),
    AfterValidator(Floor(False, " A small cost makes a feature easy to move.").check),
]


def _open_bounds(bounds: Any) -> Any:
    """An array has no null, so there an infinite bound means none."""
    if hasattr(bounds, "tolist"):
        return [None if bound in (np.inf, -np.inf) else bound for bound in bounds.tolist()]
    return bounds


FeatureBounds: TypeAlias = Annotated[
    Number | Annotated[list[float | None], BeforeValidator(_open_bounds), Tag("<list>")] | ByName,
    one_of(_FEATURE_FORMS),
    BeforeValidator(by_its_index),
]
