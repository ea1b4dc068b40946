"""Which data a client sends as a binary dataset, and how it is written."""

from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from counterplay.errors import InvalidInput
from counterplay.specs.bulk import is_sparse
from counterplay.specs.fields import Strict
from counterplay.specs.parsing import parse
from counterplay.specs.spec import Data

# Above this many numbers, an upload is quicker than JSON.
_MOST_INLINE = 100_000


class _DataOnly(Strict):
    data: Data


def is_large(matrix: Any) -> bool:
    is_numeric = is_sparse(matrix) or (
        isinstance(matrix, np.ndarray) and matrix.dtype.kind in "fiub"
    )
    return is_numeric and matrix.size > _MOST_INLINE


def large_inline_data(spec: Mapping[str, Any]) -> Data | None:
    """Checked here, so that a bad cell gets the error that it would get in JSON."""
    data = spec.get("data")
    if not isinstance(data, Mapping) or not is_large(data.get("X")):
        return None
    return parse(_DataOnly, {"data": data}).data


def write_parquet(file: IO[bytes], frame: Any, y: Any, names: Any) -> None:
    if y is not None or names is not None:
        raise InvalidInput.at("", "A data frame brings its own names and labels: give it alone.")
    frame = frame.set_axis(list(map(str, frame.columns)), axis=1)
    # Parquet has no column of mixed types; as text, its numbers and stray words are told apart.
    mixed = [name for name, kind in frame.dtypes.items() if kind == np.dtype(object)]
    try:
        frame.astype(dict.fromkeys(mixed, "string")).to_parquet(file, index=False)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise InvalidInput.at("", f"The data frame cannot be sent: {str(error)[:200]}") from error


def as_records(frame: Any) -> list[dict[str, Any]]:
    if not len(frame) or not frame.columns.is_unique:
        raise InvalidInput.at(
            "", "The data frame needs a row, and a name of its own for each column."
        )
    # As in an upload, a duration is its seconds.
    frame = frame.apply(lambda each: each.dt.total_seconds() if each.dtype.kind == "m" else each)
    cells = frame.astype(object).where(frame.notna(), None)
    return list(cells.set_axis(list(map(str, frame.columns)), axis=1).to_dict("records"))


def sendable_model(model: Any) -> Any:
    """The result of `Client.solve` stands for its job, and a fitted model for its weights."""
    if isinstance(model, Mapping) and "format" not in model:
        return {"job": model["job_id"]} if "job_id" in model else model
    from counterplay.model.copies import written_out

    return written_out(model)
