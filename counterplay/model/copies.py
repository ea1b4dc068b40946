"""Fitted models of ours and of scikit-learn's, written out as a request's `model`."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from counterplay.errors import InvalidInput
from counterplay.model.files import from_document, is_document, read_file
from counterplay.model.fitted import Fitted
from counterplay.specs.bulk import is_sparse
from counterplay.specs.fields import plain
from counterplay.tables.names import NumberedNames

_WITH_A_LINK = ("PoissonRegressor", "GammaRegressor", "TweedieRegressor")


def written_out(model: Any) -> Any:
    """A `Model`, a model file or an estimator as plain fields. The rest stays, for the parser."""
    if isinstance(model, os.PathLike):
        return _of_file(lambda: read_file(Path(model)))
    if is_document(model):
        return _of_file(lambda: from_document(model))
    if isinstance(fitted := getattr(model, "_fitted", None), Fitted):
        return copy_of(fitted)
    if isinstance(model, Mapping) or not hasattr(model, "fit"):
        return model
    return _of_estimator(model)


def _of_file(read: Callable[[], Fitted]) -> dict[str, Any]:
    try:
        return copy_of(read())
    except InvalidInput as error:
        raise error.moved("", "/model") from None


def copy_of(fitted: Fitted) -> dict[str, Any]:
    """It scores any rows as `fitted` does, whatever categories they have."""
    weights, names, encoder = fitted.model.weights, fitted.feature_names, fitted.encoder
    copy: dict[str, Any] = {"weights": weights, "intercept": float(fitted.model.intercept)}
    if (labels := fitted.labels) is not None:
        copy["positive"] = (labels.positive_labels or [labels.positive])[0]
        copy["threshold"] = labels.threshold
    if isinstance(names, NumberedNames):
        return copy
    copy["weights"] = by_name = dict(zip(names, weights.tolist(), strict=True))
    if encoder is None or encoder.layout.is_plain:
        return copy
    copy["otherwise"] = otherwise = {}
    for group in encoder.groups:
        if group.kind == "category":
            otherwise[group.column] = float(encoder.means[group.features] @ weights[group.features])
        elif group.kind == "words":
            otherwise[group.column] = 0.0
        if group.pooled:
            shared = by_name.pop(names[group.features[-1]])
            by_name |= {f"{group.column}={category}": shared for category in group.pooled}
    return copy


def _of_estimator(estimator: Any) -> dict[str, Any]:
    kind = type(estimator).__name__
    coef = getattr(estimator, "coef_", None)
    if coef is None or (kind in _WITH_A_LINK and getattr(estimator, "link", "") != "identity"):
        raise InvalidInput.at(
            "/model",
            f"This {kind} is not fitted, or its score is not linear in the columns. Give a fitted "
            'model with coef_, or {"weights": …, "intercept": …} in the table\'s units.',
        )
    coef = np.atleast_2d(np.asarray(coef.toarray() if is_sparse(coef) else coef, np.float64))
    if len(coef) != 1:
        detail = f"This {kind} gives {len(coef)} scores for each row."
        raise InvalidInput.at("/model", f"{detail} Give a model of two classes, or of one target.")
    names = getattr(estimator, "feature_names_in_", None)
    copy: dict[str, Any] = {
        "weights": coef[0] if names is None else dict(zip(names, coef[0].tolist(), strict=True)),
        "intercept": float(np.ravel(getattr(estimator, "intercept_", 0.0))[0]),
    }
    if (classes := getattr(estimator, "classes_", None)) is not None:
        copy |= {"positive": plain(classes[-1]), "threshold": 0.0}
    return copy
