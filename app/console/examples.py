"""Synthetic tables to try the console on, each with a set-up that suits it."""

import csv
import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from counterplay.specs.practical import practical_spec

Columns: TypeAlias = dict[str, np.ndarray[Any, Any]]

_ROWS = 2000


@dataclass(frozen=True)
class Example:
    filename: str
    title: str
    task: str
    story: str
    draw: Callable[[np.random.Generator], Columns]
    spec: dict[str, Any]

    def describe(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "draw"}

    def csv(self) -> str:
        columns, text = self.draw(np.random.default_rng(0)), io.StringIO()
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        csv.writer(text, lineterminator="\n").writerows([columns, *rows])
        return text.getvalue()


def _mails(rng: np.random.Generator) -> Columns:
    """What a sender writes gives spam away best, but only the sender's record is hard to fake."""
    spam = rng.random(_ROWS) < 0.4

    def sign(strength: float) -> np.ndarray[Any, Any]:
        return strength * spam + rng.standard_normal(_ROWS)

    return {
        "sales_words": np.round(np.maximum(5 + 2 * sign(2.0), 0)).astype(int),
        "links": np.round(np.maximum(3 + 1.5 * sign(1.6), 0)).astype(int),
        "capitals_percent": np.round(np.maximum(9 + 3 * sign(1.3), 0), 1),
        "exclamation_marks": np.round(np.maximum(2 + sign(1.0), 0)).astype(int),
        "words": np.round(np.exp(5 - 0.5 * sign(0.4))).astype(int),
        "domain_age_days": np.round(np.maximum(1900 - 420 * sign(1.5), 1)).astype(int),
        "sender_reputation": np.round(np.clip(70 - 11 * sign(1.7), 0, 100)).astype(int),
        "earlier_replies": rng.poisson(np.where(spam, 0.7, 2.0)),
        "verdict": np.where(spam, "spam", "ham"),
    }


def _drivers(rng: np.random.Generator) -> Columns:
    """Drivers declare how much they drive; the insurer's own records hint at it, with noise."""
    use, risk = rng.standard_normal((2, _ROWS))

    def noise(deviation: float) -> np.ndarray[Any, Any]:
        return deviation * rng.standard_normal(_ROWS)

    region = rng.choice(["city", "suburb", "country"], _ROWS)
    claims = 1100 + 260 * use + 170 * risk + 120 * (region == "city") + noise(70)
    return {
        "declared_km": 100 * np.round(np.maximum(150 + 40 * (use + noise(0.15)), 5)).astype(int),
        "declared_commute_min": np.round(np.maximum(35 + 10 * (use + noise(0.5)), 0)).astype(int),
        "declared_night_trips": np.round(np.maximum(8 + 3 * (risk + noise(0.3)), 0)).astype(int),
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
        changes={
            "adversary": {
                "row_weights": {"by_label": {"ham": 0, "spam": 1}},
                "immutable": ["domain_age_days", "sender_reputation", "earlier_replies"],
                "prior": {"type": "gamma", "shape": 2, "scale": 10},
            }
        },
    ),
)
_INSURANCE = Example(
    filename="synthetic-car-insurance.csv",
    title="Car insurance",
    task="Regression",
    story="Drivers understate how much they drive to get a lower quote. Records cannot be edited.",
    draw=_drivers,
    spec=practical_spec(
        {"label": "yearly_claims"},
        {"shift": -600, "min": 0},
        changes={
            "adversary": {
                "immutable": ["odometer_km_a_year", "penalty_points", "driver_age", "region"],
                "prior": {"type": "gamma", "shape": 2, "scale": 1},
            }
        },
    ),
)
EXAMPLES = {example.filename: example for example in (_SPAM, _INSURANCE)}
