"""Data frames with text and gaps, on their way into an estimator and out of it."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils.validation import check_X_y

from counterplay.inputs import is_frame
from counterplay.model.fitted import Fitted
from counterplay.model.records import Records
from counterplay.specs.bulk import to_column
from counterplay.tables.matching import match_levels
from solvers.arrays import Array


def needs_encoding(X: Any) -> bool:
    """Whether X is a frame that cannot be read as finite numbers alone."""
    if not is_frame(X):
        return False
    for _, column in X.select_dtypes(exclude=["number", "bool"]).items():
        try:
            column.to_numpy(dtype=np.float64)
        except (TypeError, ValueError):
            return True
    return bool(X.isna().to_numpy().any())


def named(X: Any, names: Sequence[str]) -> Any:
    import pandas as pd

    return pd.DataFrame(X).set_axis(list(names), axis=1)


def checked_labels(X: Any, y: Any, **checks: Any) -> Any:
    """As scikit-learn checks them beside a matrix."""
    return check_X_y(np.zeros((len(X), 1)), y, **checks)[1]


def as_dataset(X: Any, y: Any) -> dict[str, Any]:
    """A spec's `data`."""
    from counterplay.tables.frames import from_frame

    label = "y"
    while label in {name.casefold() for name in X.columns}:
        label += "_"
    # The labels go in afterwards, so that texts such as "1" and "None" stay what they are.
    table = from_frame(X.assign(**{label: 0.0}), pointer="/data/X")
    labelled = table.with_columns({table.find(label, "/data/y"): to_column(y)})
    return {"dataset": labelled, "label": label}


def by_name(columns: Any, names: Sequence[str]) -> Any:
    """To an estimator's user an index means a column of X, however many features that gives."""
    if isinstance(columns, str) or not np.iterable(columns):
        return columns  # for the parser to refuse
    known = range(-len(names), len(names))
    return [names[int(at)] if isinstance(at, Integral) and at in known else at for at in columns]


def keyed_by_name(values: Any, names: Sequence[str]) -> Any:
    if not isinstance(values, Mapping):
        return values
    return dict(zip(by_name(list(values), names), values.values(), strict=True))


def records_frame(X: Any, records: Records, unmoved: Array, moved: Array) -> Any:
    """X with the cells that moved, in its own types where these can hold them."""
    import pandas as pd

    rows, frame = np.arange(len(X)), X.copy()
    before, after = records.of(rows, unmoved, unmoved), records.of(rows, unmoved, moved)
    for at, name in enumerate(records.names):
        if not (changed := [row for row in rows if before[row][name] != after[row][name]]):
            continue
        column, new = X.iloc[:, at], [after[row][name] for row in changed]
        cells = column.to_numpy(dtype=object, copy=True)
        if isinstance(column.dtype, pd.CategoricalDtype):
            own = list(column.cat.categories)
            places = match_levels(new, list(map(str, own)))
            new = [
                cell if place < 0 else own[place] for cell, place in zip(new, places, strict=True)
            ]
            cells[changed] = new
            values = pd.Categorical(cells, list(dict.fromkeys([*own, *new])), column.cat.ordered)
        elif pd.api.types.is_bool_dtype(column):
            cells[changed] = [str(cell).lower() in ("1", "true") for cell in new]
            values = pd.array(cells, column.dtype)
        elif pd.api.types.is_numeric_dtype(column) and not any(
            isinstance(cell, str) for cell in new
        ):
            values = column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
            values[changed] = new
        else:
            cells[changed] = new
            values = cells
        frame.isetitem(at, values)
    return frame


def moved_frame(X: Any, moved: Array, fitted: Fitted) -> Any:
    """With X's own columns, unless text can move: a moved category has only its indicators."""
    import pandas as pd

    if fitted.encoder is None:
        return pd.DataFrame(moved, index=X.index, columns=X.columns)
    features = pd.DataFrame(moved, index=X.index, columns=list(fitted.feature_names))
    movable = features.columns[np.isfinite(np.broadcast_to(fitted.feature_costs, moved.shape[1]))]
    has_names = all(isinstance(name, str) for name in X.columns)
    names = list(X.columns) if has_names else [f"x{at}" for at in range(X.shape[1])]
    if not movable.isin(names).all():
        return features
    frame = X.set_axis(names, axis=1).copy()
    frame[movable] = features[movable].to_numpy()
    return frame.set_axis(X.columns, axis=1)
