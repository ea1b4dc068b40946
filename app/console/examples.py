"""Synthetic tables to try the console on, each with a set-up that suits it."""

import csv
import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.console import loans
from app.console.loans import Columns
from counterplay.specs.practical import practical_spec

_ROWS = 2000


@dataclass(frozen=True)
class Example:
    filename: str
    title: str
    task: str
    story: str
    draw: Callable[[np.random.Generator], Columns]
    spec: dict[str, Any]
    live: dict[str, Any] | None = None  # a model, and the files of its traffic

    def describe(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "draw"}


def example_csv(filename: str) -> str:
    columns, text = FILES[filename](np.random.default_rng(0)), io.StringIO()
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    csv.writer(text, lineterminator="\n").writerows([columns, *rows])
    return text.getvalue()


def _mails(rng: np.random.Generator) -> Columns:
    """What a sender writes gives spam away best, but only the sender's record is hard to fake."""
    spam = rng.random(_ROWS) < 0.4

    def sign(strength: float) -> np.ndarray[Any, Any]:
        return strength * spam + rng.standard_normal(_ROWS)

    return {
        "sales_words_percent": np.round(np.maximum(5 + 2 * sign(2.0), 0), 1),
        "link_text_percent": np.round(np.maximum(3 + 1.5 * sign(1.6), 0), 1),
        "capitals_percent": np.round(np.maximum(9 + 3 * sign(1.3), 0), 1),
        "greeting": np.where(sign(1.3) > 0.65, "generic", "by name"),
        "domain_age_days": np.round(np.maximum(1900 - 420 * sign(1.4), 1)).astype(int),
        "sender_reputation": np.round(np.clip(70 - 11 * sign(1.5), 0, 100)).astype(int),
        "earlier_replies": rng.poisson(np.where(spam, 0.7, 2.0)),
        "verdict": np.where(spam, "spam", "ham"),
    }


def _drivers(rng: np.random.Generator) -> Columns:
    """Drivers declare how much they drive; the insurer's own records hint at it, with noise."""
    use, risk = rng.standard_normal((2, _ROWS))

    def noise(deviation: float) -> np.ndarray[Any, Any]:
        return deviation * rng.standard_normal(_ROWS)

    region = rng.choice(["city", "suburb", "country"], _ROWS)
    street = rng.random(_ROWS) < np.where(region == "city", 0.8, 0.3)
    claims = 1100 + 260 * use + 170 * risk + 90 * (region == "city") + 160 * street + noise(70)
    return {
        "declared_km": 100 * np.round(np.maximum(150 + 40 * (use + noise(0.15)), 5)).astype(int),
        "declared_commute_min": np.round(np.maximum(35 + 10 * (use + noise(0.5)), 0)).astype(int),
        "declared_night_trips": np.round(np.maximum(8 + 3 * (risk + noise(0.3)), 0)).astype(int),
        "declared_parking": np.where(street, "street", "garage"),
        "odometer_km_a_year": np.round(np.maximum(15000 + 4000 * (use + noise(0.5)), 500)),
        "penalty_points": np.round(np.maximum(4 + 1.8 * (risk + noise(0.6)), 0)).astype(int),
        "driver_age": np.round(np.clip(45 - 7 * (risk + noise(1.4)), 18, 90)).astype(int),
        "region": region,
        "yearly_claims": np.round(np.maximum(claims, 0)).astype(int),
    }


_SPAM = Example(
    filename="synthetic-spam.csv",
    title="Spam filter",
    task="Classification",
    story="Spammers reword their mail to pass as ham. They cannot fake their sender's record.",
    draw=_mails,
    spec=practical_spec(
        {"label": "verdict"},
        "ham",
        classify=True,
        reach="serious",
        changes={
            "adversary": {
                "row_weights": {"by_label": {"ham": 0, "spam": 1}},
                "immutable": ["domain_age_days", "sender_reputation", "earlier_replies"],
                "share": 0.9,
            }
        },
    ),
)
_INSURANCE = Example(
    filename="synthetic-car-insurance.csv",
    title="Car insurance",
    task="Regression",
    story="Drivers understate their driving, or claim a garage. Records cannot be edited.",
    draw=_drivers,
    spec=practical_spec(
        {"label": "yearly_claims"},
        "lower",
        reach="serious",
        changes={
            "adversary": {
                "immutable": ["odometer_km_a_year", "penalty_points", "driver_age", "region"],
                "one_way": {"declared_km": "down"},
            }
        },
    ),
)
_TRAFFIC, _AUDITS = "synthetic-loans-traffic.csv", "synthetic-loans-audited.csv"
_LOANS = Example(
    filename="synthetic-loans.csv",
    title="Live loan model",
    task="Audit",
    story="A lender's model is live. Audit it, check its later traffic for cheats, and fit again.",
    draw=loans.history,
    spec=practical_spec(
        {"label": "outcome"},
        "repaid",
        classify=True,
        reach="serious",
        changes={"adversary": {"immutable": loans.FIXED}},
    ),
    live={"model": loans.MODEL, "observed": _TRAFFIC, "verified": _AUDITS, "key": loans.KEY},
)
EXAMPLES = (_SPAM, _INSURANCE, _LOANS)
FILES = {example.filename: example.draw for example in EXAMPLES} | {
    _TRAFFIC: loans.traffic,
    _AUDITS: loans.audits,
}
