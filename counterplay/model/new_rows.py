"""Rows that a fitted model has not seen, encoded as its training rows were."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from counterplay.encoding.encoder import Encoder
from counterplay.errors import InvalidInput
from counterplay.model.fitted import Fitted
from counterplay.specs.bulk import is_sparse, to_matrix, to_numbers
from counterplay.specs.fields import Fault, listed, name_cell, pointer_to, show_some
from counterplay.specs.requests import AttackRequest, PredictRequest
from counterplay.tables.arrays import from_arrays
from counterplay.tables.columns import Column, is_missing
from counterplay.tables.matching import match_names
from counterplay.tables.restoring import with_empty_rows, with_header_as_row
from counterplay.tables.spelling import has_prose
from counterplay.tables.table import Table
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
        # Names alone tell where a column is, unless one of the tables has none of its own.
        by_name = index >= 0 or (table.named and not table.indexed and self.encoder.schema.named)
        found = index if by_name else self.encoder.locate(table, name, self.pointer)
        if found is None or found < 0:
            return None
        column = table.column(found)
        if (gaps := is_missing(column)).any():
            place = name_cell(int(gaps.argmax()), name)
            raise InvalidInput.at(self.pointer, f"{place}: Is missing, and the attack needs it.")
        return column


def read_new_rows(fitted: Fitted, request: PredictRequest, table: Table | None) -> NewRows:
    rows = _read(fitted, request, table)
    rows.notices.extend(fitted.range_notices(rows.X))
    return rows


def _read(fitted: Fitted, request: PredictRequest, table: Table | None) -> NewRows:
    X: Matrix = request.X
    if request.dataset is not None:
        if table is None:
            raise InvalidInput.at("/dataset", "There is no such dataset. Upload it first.")
        table, notices = _with_all_rows(fitted, request, table)
        return _encoded(fitted, table, "/dataset", notices)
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
        from counterplay.tables.frames import from_rows

        return _encoded(fitted, from_rows(listed(X), pointer="/X"), "/X")
    if fitted.encoder is not None:
        return _encoded(fitted, from_arrays(matrix, pointer="/X"), "/X")
    names = fitted.feature_names
    if matrix.shape[1] != len(names):
        detail = f"Has {matrix.shape[1]} columns, but the model has {len(names)} features"
        raise InvalidInput.at("/X", f"{detail}: {show_some(names)}. Give them in that order.")
    return NewRows(matrix, [], "/X")


def _with_all_rows(
    fitted: Fitted, request: PredictRequest, table: Table
) -> tuple[Table, list[Notice]]:
    """The table with the rows that only make sense to leave out of a training table."""
    notices, encoder = [], fitted.encoder
    if encoder is not None and _is_header_a_row(encoder, table):
        table = with_header_as_row(table)
        message = "The training table had no header, so the first row was taken as data."
        notices.append(Notice("header_guessed", message))
    if table.empty_rows:
        rows = [before + at + 1 for at, before in enumerate(table.empty_rows)]
        which = f"Rows with no values, counting from 1: {show_some(rows)}."
        # An attack that goes by the rows' labels has no answer for a row without one.
        if isinstance(request, AttackRequest) and _has_labels(encoder, request, table):
            notices.append(
                Notice("rows_skipped", f"{which} They have no label, and were left out.")
            )
        else:
            table = with_empty_rows(table)
            notices.append(Notice("empty_rows", f"{which} Each is answered as an average row."))
    return table, notices


def _is_header_a_row(encoder: Encoder, table: Table) -> bool:
    if encoder.schema.named or not table.guessed_header:
        return False
    if max(match_names(table.names, encoder.schema.names)) >= 0:
        return False
    # A row of data has a message, or some of the model's categories.
    known = [level for levels in encoder.categories.values() for level in levels]
    is_message = len(encoder.categories) < len(encoder.sources) and has_prose(table.guessed_header)
    return is_message or max(match_names(table.guessed_header, list(set(known)))) >= 0


def _has_labels(encoder: Encoder | None, request: AttackRequest, table: Table) -> bool:
    if request.y is not None:
        return len(request.y) == table.rows
    return encoder is not None and encoder.locate(table, str(encoder.label), "/dataset") is not None


def _is_infinite(X: Matrix, row: Any, column: Any) -> bool:
    cell = X[row][column]
    return isinstance(cell, float | np.floating) and bool(np.isinf(cell))


def _from_records(fitted: Fitted, records: list[Any], pointer: str) -> NewRows:
    if fitted.encoder is not None and fitted.encoder.schema.indexed:
        return _from_sparse_records(fitted, fitted.encoder, records, pointer)
    from counterplay.tables.frames import from_records

    return _encoded(fitted, from_records(records, pointer=pointer), pointer)


def _from_sparse_records(
    fitted: Fitted, encoder: Encoder, records: list[Any], pointer: str
) -> NewRows:
    """As in the LIBSVM file that the model was trained on, what a row leaves out is 0."""
    from scipy import sparse

    from counterplay.tables.frames import from_records

    for row, record in enumerate(records):
        if not isinstance(record, dict):
            raise InvalidInput.at(pointer_to(pointer, row), "Must be an object of values by name.")
    features, label = fitted.feature_names, str(encoder.label)
    names = list({name: None for record in records for name in record if name != label})
    places = dict(zip(names, match_names(list(map(str, names)), features), strict=True))
    notices = []
    if unknown := [name for name in names if places[name] < 0]:
        if unknown == names:
            detail = f"Names none of the model's features: {show_some(features)}."
            raise InvalidInput.at(pointer, detail)
        message = "The model has no weight for these features, so it ignores them"
        notices.append(Notice("unknown_features", f"{message}: {show_some(unknown)}."))

    cells = [
        (row, name)
        for row, record in enumerate(records)
        for name in record
        if places.get(name, -1) >= 0
    ]
    try:
        values = to_numbers([records[row][name] for row, name in cells])
    except Fault as fault:
        cell = cells[int(fault.path[0])]
        raise InvalidInput.at(pointer_to(pointer, *cell), fault.detail) from None
    positions = [row for row, _ in cells], [places[name] for _, name in cells]
    X = sparse.csr_array((values, positions), shape=(len(records), len(features)))
    if not any(label in record for record in records):
        return NewRows(X, notices, pointer)
    labels = from_records([{label: record.get(label)} for record in records], pointer=pointer)
    return NewRows(X, notices, pointer, labels, encoder)


def _encoded(fitted: Fitted, table: Table, pointer: str, notices: Sequence[Notice] = ()) -> NewRows:
    encoder = fitted.encoder or Encoder.for_features(fitted.feature_names)
    table, reread = encoder.reread(table, pointer)
    encoded = encoder.apply(table, pointer=pointer)
    return NewRows(encoded.X, [*notices, *reread, *encoded.warnings], pointer, table, encoder)
