"""The rows of a spec, whether they came inline or as a dataset."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from counterplay.encoding import gaps
from counterplay.encoding.encoder import Encoded, Encoder
from counterplay.encoding.fitting import fit_encoder
from counterplay.encoding.pitfalls.checks import find_pitfalls
from counterplay.encoding.pitfalls.training import Training
from counterplay.encoding.ranges import Ranges
from counterplay.errors import InvalidInput
from counterplay.specs.bulk import is_sparse
from counterplay.specs.fields import show
from counterplay.specs.priors import parameters_of
from counterplay.specs.spec import Spec
from counterplay.specs.values import FromColumn
from counterplay.tables.columns import Column, TextColumn, take
from counterplay.tables.matching import match_names, suggest
from counterplay.tables.names import default_names, take_names
from counterplay.tables.table import Table
from solvers.arrays import Array, Indices, Matrix
from solvers.linalg.columns import Extremes
from solvers.outcome import Notice


@dataclass(frozen=True, eq=False)
class Sample:
    """Some rows, with their features as numbers and their labels as the user wrote them."""

    X: Matrix
    y: Column
    kept: Indices | None  # their places among the rows that were sent, if they are not all of them
    columns: dict[str, Column]  # by the pointer of the field that names them
    notices: list[Notice]


def _named_columns(spec: Spec) -> dict[str, int | str]:
    values = [
        ("/learner/row_weights", spec.learner.row_weights),
        ("/adversary/target", spec.adversary.target),
        ("/adversary/row_weights", spec.adversary.row_weights),
        *(each[:2] for each in parameters_of(spec.adversary.prior, "/adversary/prior")),
        *spec.extra_row_values(),
    ]
    return {f"{at}/column": value.column for at, value in values if isinstance(value, FromColumn)}


class InlineSource:
    label_pointer = "/data/y"
    encoder = None
    extremes: Extremes | None = None  # of the training rows, where a solve has found them

    def __init__(self, spec: Spec, rows: Indices | None) -> None:
        X, y = spec.data.X, spec.data.y
        assert X is not None and y is not None
        self.given: int = X.shape[0]
        self.all_labels: Column = y
        self.names: Sequence[str] = spec.data.feature_names or default_names(X.shape[1])
        self.feature_names: Sequence[str] = self.names
        places = {at: self._find(name, at) for at, name in _named_columns(spec).items()}
        self.column_names = {at: self.names[place] for at, place in places.items()}
        columns: dict[str, Column] = {
            at: X[:, [place]].toarray().ravel() if is_sparse(X) else X[:, place].copy()
            for at, place in places.items()
        }
        if places:
            others = np.delete(np.arange(X.shape[1]), list(places.values()))
            if not len(others):
                raise InvalidInput.at(next(iter(places)), "This leaves X without a feature.")
            X, self.feature_names = X[:, others], take_names(self.names, others)
        self._whole = Sample(X, y, None, columns, [])
        self.training = self._whole if rows is None else self.sample(rows)

    def sample(self, rows: Indices) -> Sample:
        whole = self._whole
        columns = {at: take(column, rows) for at, column in whole.columns.items()}
        return Sample(whole.X[rows], take(whole.y, rows), rows, columns, [])

    def features_of(self, name: str, pointer: str) -> range:
        if name not in self._places:
            name = self.names[self._find(name, pointer)]
        place = self._places.get(name)
        return range(0) if place is None else range(place, place + 1)

    @cached_property
    def ranges(self) -> Ranges:
        return Ranges.of(self.training.X, extremes=self.extremes)

    def pitfalls(self, y: Array) -> list[Notice]:
        encoder = Encoder.for_features(self.feature_names)
        return find_pitfalls(Training(self.training.X, y, self.ranges, encoder))

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.feature_names)}

    def _find(self, column: int | str, pointer: str) -> int:
        count = len(self.names)
        if isinstance(column, int) and -count <= column < count:
            return column % count
        if isinstance(column, int):
            raise InvalidInput.at(pointer, f"Must be from 0 to {count - 1}: X has {count} columns.")
        if (place := match_names([column], self.names)[0]) >= 0:
            return place
        detail = f"data.feature_names has no {show(column)}."
        raise InvalidInput.at(pointer, f"{detail} {suggest(column, self.names)}")


class DatasetSource:
    label_pointer = "/data/label"
    extremes: Extremes | None = None

    def __init__(self, spec: Spec, table: Table, rows: Indices | None) -> None:
        data, reserved = spec.data, _named_columns(spec)
        self.encoder: Encoder
        self.encoder, encoded = fit_encoder(
            table,
            label=data.label,
            features=data.features,
            drop=data.drop or (),
            missing=data.missing,
            missing_codes=data.missing_codes,
            min_category_rows=data.min_category_rows,
            words=data.words or (),
            max_words=data.max_words,
            reserved=reserved,
            rows=rows,
        )
        self._table = gaps.blank_codes(table, self.encoder.missing_codes)
        self._min_category_rows = data.min_category_rows
        self.given: int = table.rows
        self.names: Sequence[str] = table.names
        self.feature_names = self.encoder.feature_names
        self.column_names = {at: table.names[table.find(name, at)] for at, name in reserved.items()}
        self.training = self._as_sample(encoded)
        # Part of the rows may lack a label, yet must code the labels as the whole does.
        self.all_labels: Column = self.training.y if rows is None else self._label_column()

    def sample(self, rows: Indices) -> Sample:
        return self._as_sample(self.encoder.apply(self._table, rows=rows, labelled=True))

    def features_of(self, name: str, pointer: str) -> range:
        return self.encoder.features_of(name, pointer)

    @cached_property
    def ranges(self) -> Ranges:
        table, kept, layout = self._table, self.training.kept, self.encoder.layout
        assert kept is not None
        sources = layout.schema.sources
        counts = gaps.count_gaps(table, sources, slice(None) if len(kept) == table.rows else kept)
        filled = np.repeat(counts, np.diff(layout.spans[sources])[:, 0])
        return Ranges.of(self.training.X, filled, self.extremes)

    def pitfalls(self, y: Array) -> list[Notice]:
        rows = self.training
        training = Training(rows.X, y, self.ranges, self.encoder, self._table, rows.kept)
        return find_pitfalls(training, self._min_category_rows)

    def _as_sample(self, encoded: Encoded) -> Sample:
        assert encoded.y is not None
        return Sample(encoded.X, encoded.y, encoded.rows, encoded.reserved, encoded.warnings)

    def _label_column(self) -> Column:
        assert self.encoder.label is not None
        column = self._table.column(self._table.find(self.encoder.label, self.label_pointer))
        return column if isinstance(column, TextColumn) else column[~np.isnan(column)]


Source = InlineSource | DatasetSource


def open_source(spec: Spec, table: Table | None, rows: Indices | None) -> Source:
    if spec.data.dataset is None:
        return InlineSource(spec, rows)
    if table is None:
        raise InvalidInput.at("/data/dataset", "There is no such dataset. Upload it first.")
    return DatasetSource(spec, table, rows)
