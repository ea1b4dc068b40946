"""The rows of a further table, encoded as the training rows were."""

from dataclasses import dataclass

import numpy as np

from counterplay.encoding.encoder import Encoder
from counterplay.errors import InvalidInput
from counterplay.games.build import Problem
from counterplay.games.rows import as_numbers
from counterplay.specs.fields import Fault, name_cell
from counterplay.specs.further import FurtherTable, Tables
from counterplay.tables.arrays import from_arrays
from counterplay.tables.columns import TextColumn, is_missing, take
from counterplay.tables.matching import match_names
from counterplay.tables.table import Table
from counterplay.tables.wording import counted
from solvers.arrays import Array, Indices, Matrix
from solvers.outcome import Notice


@dataclass(frozen=True, eq=False)
class FurtherRows:
    X: Matrix
    y: Array | None  # coded as the game's, if labels were asked for
    kept: Indices  # the rows of `table` that these are
    table: Table  # for columns that are no features, such as a key
    notices: list[Notice]


def further_rows(problem: Problem, field: str, tables: Tables, *, labelled: bool) -> FurtherRows:
    """The table in `field` of the problem's request. If `labelled`, rows without a label go."""
    given: FurtherTable = getattr(problem.spec, field)
    pointer = f"/{field}/{'X' if given.dataset is None else 'dataset'}"
    table = tables.get(field) if given.dataset else _inline(problem, given, pointer)
    if table is None:
        raise InvalidInput.at(pointer, "There is no such dataset. Upload it first.")
    encoder = problem.source.encoder or Encoder.for_features(problem.source.feature_names)
    table, notices = encoder.reread(table, pointer)
    encoded = encoder.apply(table, pointer=pointer)
    X, y, kept = encoded.X, None, encoded.rows
    notices = [*notices, *encoded.warnings]
    if labelled:
        label = _find_label(encoder, table, given, field)
        kept = np.flatnonzero(~is_missing(table.column(label)))
        if not len(kept):
            raise InvalidInput.at(pointer, "No row has a label. Give each row its true one.")
        if len(kept) < table.rows:
            X, lacking = X[kept], counted(table.rows - len(kept), "row")
            notices.append(Notice("rows_skipped", f"Left out {lacking} without a label."))
        y = _coded(problem, table, label, kept, pointer if given.dataset else f"/{field}/y")
    notices = [Notice(f"{field}_{each.code}", f"In {field}: {each.message}") for each in notices]
    return FurtherRows(X, y, kept, table, notices)


def _inline(problem: Problem, given: FurtherTable, pointer: str) -> Table:
    assert given.X is not None
    names, source = given.feature_names, problem.source
    if names is None and source.encoder is None and given.X.shape[1] == len(source.names):
        names = list(source.names)  # some of which may be no features
    y = given.y.tolist() if isinstance(given.y, TextColumn) else given.y
    return from_arrays(given.X, y, names, pointer=pointer)


def _find_label(encoder: Encoder, table: Table, given: FurtherTable, field: str) -> int:
    if given.label is not None:
        return table.find(given.label, f"/{field}/label")
    if given.dataset is None:
        if table.default_label is None:
            raise InvalidInput.at(f"/{field}/y", "Is missing. Give each row's true label.")
        return table.default_label
    if encoder.label is not None:
        named = match_names([encoder.label], table.names)[0] if table.named else -1
        found = named if named >= 0 else encoder.locate(table, encoder.label, f"/{field}/dataset")
        if found is not None:
            return found
    if table.default_label is None:
        detail = "These rows lack the column of labels. Add it, or give the name that it has here."
        raise InvalidInput.at(f"/{field}/label", detail)
    return table.default_label


def _coded(problem: Problem, table: Table, label: int, kept: Indices, pointer: str) -> Array:
    labels, column = problem.labels, take(table.column(label), kept)
    try:
        return as_numbers(column) if labels is None else labels.code(column)
    except Fault as fault:
        place = name_cell(int(kept[int(fault.path[0])]), table.names[label])
        raise InvalidInput.at(pointer, f"{place}: {fault.detail}") from None
