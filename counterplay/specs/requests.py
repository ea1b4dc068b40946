"""Requests that use a solved game."""

from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from counterplay.specs.bulk import CSR_SCHEMA, TRUSTED, ColumnField, to_matrix
from counterplay.specs.examples import ATTACK_EXAMPLES, PREDICT_EXAMPLES
from counterplay.specs.fields import Count, Fault, Index, NonNegative, Strict, show
from counterplay.specs.priors import Prior
from counterplay.specs.values import NonNegativeRowValue, Target

Form: TypeAlias = Literal["rows", "rank_one", "records"]

_ATOM = "Move as at this atom of a finite prior, counted from 0."
_C = "Move as at this c, in the prior's units."
_SEED = "Each row draws its own c from the prior, with this seed. Records do so by default, with 0."
_FORM = (
    "records are by column name, as a person would have filled them in. rank_one gives amounts and "
    "a direction, which stay small for wide or sparse data."
)


def _new_rows(value: Any, info: ValidationInfo) -> Any:
    """Dense rows stay as they are: only the model's encoding knows if text and gaps may occur."""
    is_dense = isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim == 2)
    return value if info.context is TRUSTED or is_dense else to_matrix(value)


def _records(value: Any) -> Any:
    if not isinstance(value, list) or not value:
        raise Fault("Must be a list with an object for each row, and at least one.")
    for at, record in enumerate(value):
        if not isinstance(record, dict):
            raise Fault(f"Must be an object of values by column name, not {show(record)}.", at)
    return value


_CELL = {"type": ["number", "string", "boolean", "null"]}
_ROWS = {"type": "array", "minItems": 1, "items": {"type": "array", "items": _CELL}}
_RECORDS = {
    "type": "array",
    "minItems": 1,
    "items": {"type": "object", "additionalProperties": _CELL},
}


class PredictRequest(Strict):
    """New rows: exactly one of `X`, `records` and `dataset`."""

    model_config = ConfigDict(json_schema_extra={"examples": PREDICT_EXAMPLES})

    X: (
        Annotated[
            Any, PlainValidator(_new_rows), WithJsonSchema({"anyOf": [_ROWS, CSR_SCHEMA, _RECORDS]})
        ]
        | None
    ) = Field(default=None, description="Rows whose columns are in the order of the training data.")
    records: Annotated[list[Any], PlainValidator(_records), WithJsonSchema(_RECORDS)] | None = (
        Field(default=None, description="Rows as objects, whose names may come in any order.")
    )
    dataset: Annotated[str, Field(min_length=1, max_length=200)] | None = Field(
        default=None, description="The id of an upload."
    )

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = [name for name in ("X", "records", "dataset") if getattr(self, name) is not None]
        if not given:
            raise Fault("Is missing. Give the rows as X, as records or as a dataset.", "X")
        if len(given) > 1:
            raise Fault(f"The rows are already given as {given[0]}. Remove one.", given[1])
        return self


class AttackRequest(PredictRequest):
    """New rows, and what the job's own spec cannot tell about them."""

    model_config = ConfigDict(json_schema_extra={"examples": ATTACK_EXAMPLES})

    y: ColumnField | None = Field(
        default=None,
        description="The rows' labels, if the target or the row weights depend on them.",
    )
    target: Target | None = Field(
        default=None, description="In place of the spec's adversary.target."
    )
    row_weights: NonNegativeRowValue | None = Field(
        default=None,
        description="In place of the spec's adversary.row_weights; 1 lets every row attack.",
    )
    prior: Prior | None = Field(default=None, description="In place of the spec's adversary.prior.")
    atom: Index | None = Field(default=None, description=_ATOM)
    c: NonNegative | None = Field(default=None, description=_C)
    seed: Index | None = Field(default=None, description=_SEED)
    form: Form = Field(default="rows", description=_FORM)
    offset: Index = 0
    limit: Count | None = None


class TransformQuery(BaseModel):
    """Which of the moved training rows to give; by default, their expectation over the prior."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    offset: Index = 0
    limit: Count | None = Field(
        default=None,
        description="Rows. By default about 50,000 numbers as JSON, and all as csv or npy.",
    )
    atom: Index | None = Field(default=None, description=_ATOM)
    c: NonNegative | None = Field(default=None, description=_C)
    seed: Index | None = Field(default=None, description=_SEED)
    format: Literal["json", "csv", "npy"] = "json"
    form: Form = Field(default="rows", description=_FORM)
