"""A synthetic lender: its honest history, its live model, and applicants who game that model."""

from typing import Any, TypeAlias

import numpy as np

from solvers.arrays import Array

Columns: TypeAlias = dict[str, np.ndarray[Any, Any]]

KEY = "application"
SHARE, MEAN_REACH = 0.7, 1.8
_ROWS, _AUDITED = 2000, 150
# Each column's mean, its deviation within a class, how many of those lie between defaulters and
# repayers, and what it costs to fake.
_COLUMNS = {
    "stated_income": (58_000, 11_000, 1.5, 0.5),
    "stated_debt": (24_000, 5_000, -1.1, 1.0),
    "months_in_job": (80, 17, 0.8, 2.0),
    "credit_score": (660, 45, 1.3, np.inf),
    "bank_balance": (9_000, 1_900, 1.0, np.inf),
}
_MEAN, _DEVIATION, _GAP, _COST = np.array(list(_COLUMNS.values())).T
_WEIGHTS = _GAP / _DEVIATION  # the true log odds of repaying
_INTERCEPT = round(float(-_WEIGHTS @ _MEAN), 4)

FIXED = [name for name, cost in zip(_COLUMNS, _COST, strict=True) if cost == np.inf]
MODEL = {"weights": dict(zip(_COLUMNS, _WEIGHTS.tolist(), strict=True)), "intercept": _INTERCEPT}


def history(rng: np.random.Generator) -> Columns:
    rows, repaid = _applicants(rng)
    return _named(rows) | {"outcome": np.where(repaid, "repaid", "defaulted")}


def traffic(rng: np.random.Generator) -> Columns:
    return _keyed(_later(rng)[1])


def audits(rng: np.random.Generator) -> Columns:
    """The truth behind some rows of the traffic that the same seed gives."""
    true = _keyed(_later(rng)[0])
    chosen = np.sort(rng.choice(_ROWS, _AUDITED, replace=False))
    return {name: column[chosen] for name, column in true.items()}


def _applicants(rng: np.random.Generator) -> tuple[Array, np.ndarray[Any, Any]]:
    repaid = rng.random(_ROWS) < 0.5
    scaled = np.outer(repaid - 0.5, _GAP) + rng.standard_normal((_ROWS, len(_COLUMNS)))
    return np.round(np.maximum(_MEAN + _DEVIATION * scaled, 0)), repaid


def _later(rng: np.random.Generator) -> tuple[Array, Array]:
    """New applicants, and what they submit: a cheat just passes, if that is within its reach."""
    (own,) = rng.spawn(1)  # or they would be the rows of the history again
    true, _ = _applicants(own)
    direction = _WEIGHTS * true.var(axis=0) / _COST
    leverage = direction @ _WEIGHTS
    lacking = np.maximum(-(true @ _WEIGHTS + _INTERCEPT), 0)
    reach = own.gamma(2, MEAN_REACH / 2, _ROWS) * (own.random(_ROWS) < SHARE)
    moves = np.outer(lacking * (lacking <= reach * np.sqrt(leverage)), direction / leverage)
    return true, true + np.sign(moves) * np.ceil(np.abs(moves))


def _named(rows: Array) -> Columns:
    return dict(zip(_COLUMNS, rows.astype(int).T, strict=True))


def _keyed(rows: Array) -> Columns:
    return {KEY: np.array([f"A-{at + 1:04}" for at in range(len(rows))])} | _named(rows)
