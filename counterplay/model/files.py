"""A fitted model as a portable JSON document with no training row, and back."""

import os
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import orjson

from counterplay.encoding.encoder import Encoder
from counterplay.encoding.ranges import Ranges
from counterplay.errors import FieldError, InvalidInput
from counterplay.games.labels import Labels
from counterplay.games.valid_moves import made_valid
from counterplay.model.file_encoding import read_encoding, read_names, write_encoding
from counterplay.model.file_format import FORMAT, VERSION, ModelFile
from counterplay.model.fitted import Fitted
from counterplay.specs.packing import as_json, map_bulk
from counterplay.specs.parsing import load_json, parse
from counterplay.specs.priors import parameters_of
from counterplay.specs.spec import Adversary
from counterplay.specs.values import FromColumn
from counterplay.tables.names import pack_names
from solvers.arrays import Array
from solvers.game.constraints import Box, Budget, Constraint, MatrixBall
from solvers.game.moves import Moves
from solvers.outcome import Model

FileFormat: TypeAlias = Literal["json", "onnx"]

_NOT_FOR_EACH_ROW = (("feature_costs",), ("prior", "probabilities"))
_MAKE_ONE = "Make one with `counterplay solve --save`, or with `save` in Python."
_RESTORE = "Restore it, or save the model again."


def format_for(path: str | os.PathLike[str]) -> FileFormat:
    return "onnx" if Path(path).suffix.lower() == ".onnx" else "json"


def file_content(fitted: Fitted, format: FileFormat) -> bytes:
    if format == "onnx":
        from counterplay.model.onnx_graph import to_onnx

        return to_onnx(fitted)
    fields = to_document(fitted).items()
    lines = (b'  "%s": %s' % (name.encode(), orjson.dumps(value)) for name, value in fields)
    return b"{\n" + b",\n".join(lines) + b"\n}\n"


def save_model(fitted: Fitted, path: str | os.PathLike[str]) -> None:
    write_file(path, file_content(fitted, format_for(path)))


def write_file(path: str | os.PathLike[str], content: bytes) -> None:
    """Whoever reads the file meanwhile gets the old model or the new one, never half of one."""
    target = Path(path).expanduser()
    if not target.parent.is_dir() or (target.exists() and not target.is_file()):
        target.write_bytes(content)  # a pipe or a device, or else the system's own error
        return
    target = target.resolve()
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        partial.write_bytes(content)
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def read_file(path: Path) -> Fitted:
    try:
        content = path.expanduser().read_bytes()
    except OSError as error:
        detail = f"The model file {str(path)[:200]!r} cannot be read: {error.strerror}."
        raise InvalidInput.at("", detail) from None
    try:
        document = load_json(content)
    except InvalidInput as error:
        if path.suffix.lower() == ".onnx":
            detail = "An ONNX file is for other runtimes. Load the model's JSON file instead."
        elif FORMAT.encode() in content[:200]:
            detail = f"The model file is damaged. {error.detail} {_RESTORE}"
        else:
            detail = f"This is no model file, as it is not JSON. {_MAKE_ONE}"
        raise InvalidInput.at("", detail) from None
    return from_document(document)


def is_document(value: Any) -> bool:
    return isinstance(value, Mapping) and value.get("format") == FORMAT


def to_document(fitted: Fitted) -> dict[str, Any]:
    model, ranges, constraint = fitted.model, fitted.ranges, fitted.constraint
    box = constraint if isinstance(constraint, Box) else None

    def each(values: Any) -> list[Any]:
        values = np.broadcast_to(values, len(model.weights))
        return list(np.where(np.isfinite(values), values, np.array(None)).tolist())

    return {
        "format": FORMAT,
        "version": VERSION,
        "features": pack_names(fitted.feature_names),
        "weights": model.weights.tolist(),
        "intercept": float(model.intercept),
        "loss": fitted.learner_loss,
        "labels": fitted.labels and fitted.labels.describe(),
        "encoding": fitted.encoder and write_encoding(fitted.encoder),
        "ranges": ranges and {name: each(values) for name, values in asdict(ranges).items()},
        # An empty list stands where the spec had a value for each training row.
        "adversary": map_bulk(
            fitted.adversary, lambda array, at: as_json(array) if at in _NOT_FOR_EACH_ROW else []
        ),
        "game": {
            "has_intercept": bool(fitted.intercept),
            "standardize": bool(fitted.standardize),
            "center": each(model.center),
            "spread": each(model.spread),
            "prior_scale": float(model.prior_scale),
            "seed": int(model.seed),
            "samples": None if model.samples is None else int(model.samples),
            "feature_costs": each(fitted.feature_costs),
            "lower": box and each(box.lower),
            "upper": box and each(box.upper),
            "one_way": fitted.moves and each(fitted.moves.one_way.astype(int)),
            "column_names": fitted.column_names,
        },
    }


def from_document(document: Any) -> Fitted:
    """Trusts nothing in it."""
    if not is_document(document):
        raise InvalidInput.at("", f'This is no model file: "format" is not "{FORMAT}". {_MAKE_ONE}')
    version = document.get("version")
    if isinstance(version, int | float) and version > VERSION:
        raise InvalidInput.at(
            "/version",
            f"A newer release of Counterplay wrote this model file. This one reads up to version "
            f"{VERSION}, so upgrade it.",
        )
    try:
        return _fitted(parse(ModelFile, dict(document)))
    except InvalidInput as error:
        first = error.errors[0]
        detail = f"The model file is damaged here. {first.detail} {_RESTORE}"
        raise InvalidInput([FieldError(first.pointer, detail)]) from None


def _fitted(file: ModelFile) -> Fitted:
    game, names = file.game, read_names(file.features)
    encoder = None if file.encoding is None else read_encoding(file.encoding)
    if encoder is not None and encoder.feature_names != names:
        raise InvalidInput.at("/features", "Are not those that the encoding makes.")
    _require_column_names(file.adversary, game.column_names)
    ranges = None
    if (given := file.ranges) is not None:
        margin = _with_infinity(given.margin)
        ranges = Ranges(given.low, given.high, np.array(given.two_valued), margin)
    costs = _with_infinity(game.feature_costs)
    scaling = game.center, game.spread, game.prior_scale
    return Fitted(
        model=Model(file.weights, file.intercept, *scaling, game.seed, game.samples),
        feature_names=names,
        encoder=encoder,
        labels=None if file.labels is None else Labels(**file.labels.model_dump()),
        learner_loss=file.loss,
        adversary=file.adversary,
        column_names=game.column_names,
        feature_costs=float(costs[0]) if np.inf > costs.max() == costs.min() else costs,
        constraint=_constraint(file),
        moves=_moves(file, encoder, ranges),
        intercept=game.has_intercept,
        standardize=game.standardize,
        strategy=None,
        ranges=ranges,
    )


def _with_infinity(values: Sequence[float | None], sign: int = 1) -> Array:
    array = np.array(values, np.float64)
    return np.where(np.isnan(array), sign * np.inf, array)


def _require_column_names(adversary: Adversary, names: Mapping[str, str]) -> None:
    values = [
        ("/adversary/target", adversary.target),
        ("/adversary/row_weights", adversary.row_weights),
        *(each[:2] for each in parameters_of(adversary.prior, "/adversary/prior")),
    ]
    for pointer, value in values:
        if isinstance(value, FromColumn) and f"{pointer}/column" not in names:
            raise InvalidInput.at("/game/column_names", f"Lacks {pointer}/column.")


def _constraint(file: ModelFile) -> Constraint | None:
    if (given := file.adversary.constraint) is None:
        return None
    if given.type != "box":
        return Budget(given.radius) if given.type == "budget" else MatrixBall(given.radius)
    if file.game.lower is None or file.game.upper is None:
        raise InvalidInput.at("/game", "Needs lower and upper, as the adversary has a box.")
    lower, upper = _with_infinity(file.game.lower, -1), _with_infinity(file.game.upper)
    if (lower > upper).any():
        raise InvalidInput.at("/game/lower", "Must not be above upper.")
    return Box(lower, upper)


def _moves(file: ModelFile, encoder: Encoder | None, ranges: Ranges | None) -> Moves | None:
    adversary = file.adversary
    if adversary.moves == "free" and not adversary.one_way:
        return None
    if file.game.one_way is None:
        raise InvalidInput.at("/game/one_way", "Is missing, and the adversary's moves need it.")
    moves = Moves.free(len(file.weights))
    moves.one_way[:] = file.game.one_way
    if adversary.moves == "free" or ranges is None:
        return moves
    is_plain = encoder is None or encoder.layout.is_plain
    return made_valid(moves, ranges, [] if encoder is None or is_plain else list(encoder.groups))
