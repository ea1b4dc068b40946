"""Tables that a request names beside its `data`, such as rows that were really gamed.

A request takes one by having a field of the type `FurtherTable`. The service, the client and
`open_request` find it by that, and hand over every table under the name of its field.
"""

from collections.abc import Mapping
from typing import Annotated, Self, TypeAlias, get_args

from pydantic import BaseModel, Field, model_validator

from counterplay.specs.bulk import ColumnField, MatrixField
from counterplay.specs.fields import Fault, Strict
from counterplay.specs.spec import Data, Names
from counterplay.specs.values import Reference
from counterplay.tables.table import Table

# The datasets of a request by field, with its own under "data". Inline rows are in the request.
Tables: TypeAlias = Mapping[str, Table]


class FurtherTable(Strict):
    """Rows with the columns of `data`: an uploaded `dataset`, or `X` and perhaps `y` inline."""

    dataset: Annotated[str, Field(min_length=1, max_length=200)] | None = Field(
        default=None, description="The id of an upload."
    )
    label: Reference | None = Field(
        default=None, description="The dataset's column of labels, if it is not named as in data."
    )
    X: MatrixField | None = Field(default=None, description="Rows by features, dense or CSR.")
    y: ColumnField | None = Field(default=None, description="A number or a text for each row.")
    feature_names: Names | None = Field(
        default=None, description="Of the columns of X. If absent, they are in the order of data."
    )

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.dataset is not None:
            for name in ("X", "y", "feature_names"):
                if getattr(self, name) is not None:
                    raise Fault("Belongs to inline rows. Remove it, or remove dataset.", name)
            return self
        if self.X is None:
            raise Fault("Is missing. Give X, or the id of an upload as dataset.", "X")
        if self.label is not None:
            raise Fault("Applies to a dataset only. Give inline labels as y.", "label")
        n, m = self.X.shape
        if self.y is not None and (count := len(self.y)) != n:
            raise Fault(f"Has {count} labels, but X has {n} rows. Give one for each row.", "y")
        if self.feature_names is not None and len(self.feature_names) != m:
            detail = f"Has {len(self.feature_names)} names, but X has {m} columns."
            raise Fault(f"{detail} Give one for each column.", "feature_names")
        return self


def further_fields(model: type[BaseModel]) -> list[str]:
    return [
        name
        for name, field in model.model_fields.items()
        if FurtherTable in (field.annotation, *get_args(field.annotation))
    ]


def tables_in(request: BaseModel) -> dict[str, Data | FurtherTable]:
    """By field, `data` included."""
    return {name: value for name, value in request if isinstance(value, Data | FurtherTable)}


def dataset_ids(request: BaseModel) -> dict[str, str]:
    return {name: each.dataset for name, each in tables_in(request).items() if each.dataset}
