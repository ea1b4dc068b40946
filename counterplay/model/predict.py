"""Scores of new rows."""

from typing import Any

import numpy as np
from scipy.special import expit

from counterplay.model.fitted import Fitted
from counterplay.model.moves import require_finite
from counterplay.model.new_rows import read_new_rows
from counterplay.specs.requests import PredictRequest
from counterplay.tables.table import Table
from solvers.arrays import Array, Matrix
from solvers.outcome import Notice

# Up to this size of X, a row's score is the same to the last digit however it was sent.
SMALL_CELLS = 100_000


def predict(fitted: Fitted, request: PredictRequest, table: Table | None = None) -> dict[str, Any]:
    rows = read_new_rows(fitted, request, table)
    return prediction(fitted, rows.X, rows.notices)


def prediction(fitted: Fitted, X: Matrix, notices: list[Notice]) -> dict[str, Any]:
    with np.errstate(all="ignore"):
        scores = require_finite(_products(X, fitted.model.weights) + fitted.model.intercept)
    return {
        "scores": scores.tolist(),
        "labels": None if fitted.labels is None else fitted.labels.of_scores(scores),
        "probabilities": expit(scores).tolist() if fitted.learner_loss == "logistic" else None,
        "warnings": [{"code": each.code, "message": each.message} for each in notices],
    }


def _products(X: Matrix, weights: Array) -> Array:
    if X.shape[0] * X.shape[1] > SMALL_CELLS:
        return np.asarray(X @ weights)
    # The last digit of BLAS's sum depends on how X is laid out, and on the number of threads.
    dense = X if isinstance(X, np.ndarray) else X.toarray()
    return np.asarray(np.multiply(dense, weights, order="C").sum(axis=1))
