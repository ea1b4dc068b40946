"""Scores of new rows."""

from dataclasses import asdict
from typing import Any

import numpy as np
from scipy.special import expit

from counterplay.model.fitted import Fitted
from counterplay.model.moves import require_finite
from counterplay.model.new_rows import read_new_rows
from counterplay.specs.requests import PredictRequest
from counterplay.tables.table import Table


def predict(fitted: Fitted, request: PredictRequest, table: Table | None = None) -> dict[str, Any]:
    rows = read_new_rows(fitted, request, table)
    with np.errstate(all="ignore"):
        scores = require_finite(rows.X @ fitted.model.weights + fitted.model.intercept)
    return {
        "scores": scores.tolist(),
        "labels": None if fitted.labels is None else fitted.labels.of_scores(scores),
        "probabilities": expit(scores).tolist() if fitted.learner_loss == "logistic" else None,
        "warnings": [asdict(notice) for notice in rows.notices],
    }
