"""Solving in this process, with the same specs and answers as the service."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from counterplay.errors import InvalidInput
from counterplay.inputs import (
    existing_file,
    further_table,
    is_frame,
    reading_for,
    rows_request,
    with_data,
    without_frame_as_X,
)
from counterplay.model.attack import attack
from counterplay.model.copies import written_out
from counterplay.model.files import read_file, save_model
from counterplay.model.fitted import Fitted
from counterplay.model.outline import outline_of
from counterplay.model.predict import predict
from counterplay.model.transform import Transform
from counterplay.notebook import as_result
from counterplay.pickling import from_state, to_state
from counterplay.solving.run import run_spec
from counterplay.specs.further import Tables, further_fields
from counterplay.specs.packing import pack, unpack
from counterplay.specs.parsing import Request, parse
from counterplay.specs.requests import AttackRequest, PredictRequest, TransformQuery
from counterplay.specs.spec import Spec
from counterplay.tables.description import about_reading
from counterplay.tables.table import Table
from counterplay.transforms import check_whole_form, collect_rank_one, format_of, save_records
from solvers.arrays import Array
from solvers.outcome import Notice, Progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Stands where a request to the service would have the id of an upload.
_LOCAL = "local"


class Model:
    """A fitted model, as `load` returns it. A row's score is `weights` · features + `intercept`."""

    _table: Table | None = None

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted

    def __repr__(self) -> str:
        return f"<Model of {len(self.weights):,} features, {self._fitted.learner_loss} loss>"

    @property
    def weights(self) -> Array:
        return self._fitted.model.weights.copy()

    @property
    def intercept(self) -> float:
        return float(self._fitted.model.intercept)

    @property
    def feature_names(self) -> list[str]:
        return list(self._fitted.feature_names)

    def predict(self, rows: Any) -> dict[str, Any]:
        """Scores for a matrix, a list of records, a data frame or a file."""
        request, table, notices = self._open(PredictRequest, rows, {})
        return with_warnings(predict(self._fitted, request, table), notices)

    def attack(self, rows: Any, **fields: Any) -> dict[str, Any]:
        """How the adversary would move `rows`. The keywords are the attack request's fields."""
        request, table, notices = self._open(AttackRequest, rows, fields)
        return with_warnings(attack(self._fitted, request, table), notices)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file, which holds no training row; ONNX if `path` ends in .onnx."""
        save_model(self._fitted, path)

    def __getstate__(self) -> dict[str, Any]:
        return to_state(vars(self), _fitted=self._fitted.pack())

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update(from_state(state, "_fitted"))
        self._fitted = Fitted.unpack(*state["_fitted"])

    def _open(
        self, model: type[Request], rows: Any, fields: Mapping[str, Any]
    ) -> tuple[Request, Table | None, list[Notice]]:
        training = self._table
        if training is None and isinstance(rows, str | os.PathLike):
            training = outline_of(self._fitted.encoder)
        return open_rows(model, rows, fields, training)


class Solution(Model):
    """A solved game, as `fit` returns it. `result` is what `solve` returns."""

    def __init__(
        self, spec: Mapping[str, Any], progress: Callable[[Progress], None] | None = None
    ) -> None:
        self._spec, self._table, notices = open_spec(Spec, spec)
        solved = run_spec(self._spec, self._table, progress)
        super().__init__(solved.fitted)
        self.result = with_warnings(solved.result, notices)

    def __repr__(self) -> str:
        return repr(as_result("solve", self.result))

    def plot(self) -> "Figure":
        """The figure that the service draws. A notebook shows it."""
        return as_result("solve", self.result).plot()

    def transform(
        self,
        *,
        atom: int | None = None,
        c: float | None = None,
        offset: int = 0,
        limit: int | None = None,
        form: Literal["rows", "records"] = "rows",
        seed: int | None = None,
    ) -> Any:
        """The moved training rows, as a dense array or a list of records.

        They move in expectation, at an atom, at a given c, or each at a c drawn from `seed`.
        """
        check_whole_form(form)
        query = {"atom": atom, "c": c, "seed": seed, "offset": offset, "limit": limit}
        moved = self._transform(format="csv", form=form, **query)
        return list(moved.records()) if form == "records" else moved.array()

    def rank_one(self, *, atom: int | None = None, c: float | None = None) -> tuple[Array, Array]:
        """Amounts (n,) and a direction (m,): the moved rows are X + outer(amounts, direction)."""
        return collect_rank_one(
            lambda offset: self._transform(form="rank_one", atom=atom, c=c, offset=offset).page()
        )

    def save_transform(
        self,
        path: str | os.PathLike[str],
        *,
        atom: int | None = None,
        c: float | None = None,
        form: Literal["rows", "records"] = "rows",
        seed: int | None = None,
    ) -> None:
        """Stream the moved training rows to a .npy file, records to a .json file, or else CSV."""
        kind = format_of(path, form)
        # A file holds all rows, where JSON would be one page of them.
        streamed = "csv" if kind == "json" else kind
        transform = self._transform(format=streamed, form=form, atom=atom, c=c, seed=seed)
        if kind == "json":
            save_records(path, transform.records())
            return
        with Path(path).open("wb") as file:
            file.writelines(transform.npy() if kind == "npy" else transform.csv())

    def __getstate__(self) -> dict[str, Any]:
        table = None if self._table is None else self._table.pack()
        return to_state(
            vars(self), _spec=pack(self._spec), _table=table, _fitted=self._fitted.pack()
        )

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        state = from_state(state, "_spec", "_table", "_fitted")
        vars(self).update(state)
        self._spec = unpack(Spec, *state["_spec"])
        self._table = state["_table"] and Table.unpack(*state["_table"])
        self._fitted = Fitted.unpack(*state["_fitted"])

    def _transform(self, **query: Any) -> Transform:
        return Transform(self._fitted, self._spec, self._table, parse(TransformQuery, query))


def fit(spec: Mapping[str, Any], *, progress: Callable[[Progress], None] | None = None) -> Solution:
    """Solve a game, and keep what it takes to predict, attack and transform afterwards."""
    return Solution(spec, progress)


def load(path: str | os.PathLike[str]) -> Model:
    """Open a model file. It is plain JSON, so loading runs no code."""
    return Model(read_file(Path(path)))


def solve(
    spec: Mapping[str, Any], *, progress: Callable[[Progress], None] | None = None
) -> dict[str, Any]:
    """Solve a game. float64 arrays and CSR matrices in `spec` are neither copied nor changed.

    `data.X` may also be a data frame, and `data.dataset` a data frame or the path of a file.
    `progress` is called with each step's `fraction`, `iteration`, `residual` and `seconds`.
    """
    return Solution(spec, progress).result


def open_spec(model: type[Request], raw: Any) -> tuple[Request, Table | None, list[Notice]]:
    """The parsed spec, the table that it names, and the warnings from reading that."""
    raw = without_frame_as_X(raw)
    data = raw.get("data") if isinstance(raw, Mapping) else None
    if not isinstance(data, Mapping) or (source := data.get("dataset")) is None:
        return parse(model, raw), None, []
    return parse(model, with_data(raw, dataset=_LOCAL)), *open_table(source, "/data/dataset")


def open_request(model: type[Request], raw: Any) -> tuple[Request, Tables, list[Notice]]:
    """As `open_spec`, for a request that may name further tables and a model."""
    sources = {}
    if isinstance(raw, Mapping) and "model" in raw:
        live = Path(raw["model"]) if isinstance(raw["model"], str) else raw["model"]
        raw = {**raw, "model": written_out(live)}
    for field in further_fields(model) if isinstance(raw, Mapping) else ():
        given = raw.get(field)
        given = {"dataset": given} if isinstance(given, Table) else further_table(given, field)
        if isinstance(given, Mapping) and given.get("dataset") is not None:
            sources[field], given = given["dataset"], {**given, "dataset": _LOCAL}
        raw = raw if given is None else {**raw, field: given}
    request, own, notices = open_spec(model, raw)
    tables = {} if own is None else {"data": own}
    for field, source in sources.items():
        with reading_for(field):
            tables[field], read = _open_new_table(source, f"/{field}/dataset", own)
        notices += [Notice(f"{field}_{each.code}", f"In {field}: {each.message}") for each in read]
    return request, tables, notices


def open_rows(
    model: type[Request], rows: Any, fields: Mapping[str, Any], training: Table | None = None
) -> tuple[Request, Table | None, list[Notice]]:
    raw = {**fields, **({"dataset": rows} if isinstance(rows, Table) else rows_request(rows))}
    if "dataset" not in raw:
        return parse(model, raw), None, []
    request = parse(model, {**raw, "dataset": _LOCAL})
    return request, *_open_new_table(raw["dataset"], "/dataset", training)


def _open_new_table(
    source: Any, pointer: str, training: Table | None
) -> tuple[Table, list[Notice]]:
    if isinstance(source, Table):
        return source, about_reading(source.notices)
    if not isinstance(source, str | os.PathLike):
        return open_table(source, pointer)
    from counterplay.tables.new_files import read_new_file

    new = read_new_file(existing_file(source, pointer), training, {})
    return new.table, about_reading(new.notices)


def read_table(source: Any, **options: Any) -> Table:
    """A file or a data frame, read with an upload's options, as `data.dataset` or as new rows."""
    table, notices = open_table(source, "", **options)
    return replace(table, notices=[*notices, *table.notices])


def open_table(source: Any, pointer: str, **options: Any) -> tuple[Table, list[Notice]]:
    """`options` say how to read a file."""
    if isinstance(source, Table):
        return source, []
    from counterplay.tables import frames, reading
    from counterplay.tables.options import ReadOptions

    if is_frame(source):
        return frames.from_frame(source, parse(ReadOptions, options), pointer=pointer), []
    if not isinstance(source, str | os.PathLike):
        raise InvalidInput.at(pointer, "Must be a data frame, or the path of a file.")
    path = existing_file(source, pointer)
    table, description = reading.read_table(path, path.name, parse(ReadOptions, options))
    return table, about_reading(description.warnings)


def with_warnings(answer: dict[str, Any], notices: list[Notice]) -> dict[str, Any]:
    warnings = [{"code": notice.code, "message": notice.message} for notice in notices]
    answer["warnings"][:0] = [each for each in warnings if each not in answer["warnings"]]
    return answer
