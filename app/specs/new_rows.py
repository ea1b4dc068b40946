"""Rows that a fitted model has not seen, encoded as its training rows were."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from app.datasets.arrays import from_arrays
from app.datasets.columns import Column, is_missing
from app.datasets.encoder import Encoder
from app.datasets.matching import match_names
from app.datasets.table import Table
from app.errors import InvalidInput
from app.specs.bulk import is_sparse, to_matrix
from app.specs.fields import Fault, listed, name_cell, pointer_to, show_some
from app.specs.fitted import Fitted
from app.specs.requests import PredictRequest
from solvers.arrays import Matrix
from solvers.outcome import Notice


@dataclass(frozen=True, eq=False)
class NewRows:
    X: Matrix
    notices: list[Notice]
    pointer: str  # of the field in which they came
    table: Table | None = None
    encoder: Encoder | None = None

    def column(self, name: str) -> Column | None:
        """A column that is no feature, such as the label, if the rows came with it."""
        table = self.table
        if table is None or self.encoder is None:
            return None
        index = match_names([name], table.names)[0] if table.named else -1
        found = index if index >= 0 else self.encoder.locate(table, name, self.pointer)
        if found is None:
            return None
        column = table.column(found)
        if (gaps := is_missing(column)).any():
            place = name_cell(int(gaps.argmax()), name)
            raise InvalidInput.at(self.pointer, f"{place}: Is missing, and the attack needs it.")
        return column


def read_new_rows(fitted: Fitted, request: PredictRequest, table: Table | None) -> NewRows:
    X: Matrix = request.X
    if request.dataset is not None:
        if table is None:
            raise InvalidInput.at("/dataset", "There is no such dataset. Upload it first.")
        return _encoded(fitted, table, "/dataset")
    if request.records is not None:
        return _from_records(fitted, request.records, "/records")
    if isinstance(X, list) and X and isinstance(X[0], dict):
        return _from_records(fitted, X, "/X")
    try:
        matrix = X if is_sparse(X) else to_matrix(X)
    except Fault as fault:
        # A model of a dataset also takes rows as the file had them, with text and gaps.
        if fitted.encoder is None or len(fault.path) != 2 or _is_infinite(X, *fault.path):
            raise InvalidInput.at(pointer_to("/X", *fault.path), fault.detail) from None
        from app.datasets.frames import from_rows

        return _encoded(fitted, from_rows(listed(X), pointer="/X"), "/X")
    if fitted.encoder is not None:
        return _encoded(fitted, from_arrays(matrix, pointer="/X"), "/X")
    names = fitted.feature_names
    if matrix.shape[1] != len(names):
        detail = f"Has {matrix.shape[1]} columns, but the model has {len(names)} features"
        raise InvalidInput.at("/X", f"{detail}: {show_some(names)}. Give them in that order.")
    return NewRows(matrix, [], "/X")


def _is_infinite(X: Matrix, row: Any, column: Any) -> bool:
    cell = X[row][column]
    return isinstance(cell, float | np.floating) and bool(np.isinf(cell))


def _from_records(fitted: Fitted, records: list[Any], pointer: str) -> NewRows:
    from app.datasets.frames import from_records

    return _encoded(fitted, from_records(records, pointer=pointer), pointer)


def _encoded(fitted: Fitted, table: Table, pointer: str) -> NewRows:
    encoder = fitted.encoder or Encoder.for_features(fitted.feature_names)
    encoded = encoder.apply(table, pointer=pointer)
    return NewRows(encoded.X, list(encoded.warnings), pointer, table, encoder)
