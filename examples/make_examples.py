"""Write the synthetic files of this folder again: `python examples/make_examples.py`."""

import csv
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

FOLDER = Path(__file__).parent
STATED = ["stated_income", "stated_savings", "years_at_job"]


def write_spam_spec() -> None:
    rng = np.random.default_rng(1)
    is_spam = np.arange(16) % 2
    links = rng.poisson(1 + 3 * is_spam)
    capitals = np.round(rng.beta(2 + 3 * is_spam, 10), 2)
    known_sender = rng.binomial(1, 0.75 - 0.5 * is_spam)
    rows = zip(links.tolist(), capitals.tolist(), known_sender.tolist(), strict=True)
    X = ",\n      ".join(json.dumps(row) for row in rows)
    (FOLDER / "spam.json").write_text(f"""{{
  "data": {{
    "feature_names": ["links", "capitals", "known_sender"],
    "X": [
      {X}
    ],
    "y": {json.dumps(is_spam.tolist())}
  }},
  "learner": {{"intercept": true}},
  "adversary": {{
    "target": 0,
    "prior": {{"type": "gamma", "shape": 1, "scale": 1}},
    "immutable": ["known_sender"]
  }}
}}
""")


def draw_applications(rng: np.random.Generator, n: int, first: int) -> dict[str, Any]:
    """Stated figures and verified ones both reflect a hidden reliability, which decides."""
    reliability = rng.standard_normal(n)

    def sign_of_it(noise: float) -> np.ndarray:
        return reliability + noise * rng.standard_normal(n)

    return {
        "application": [f"A-{first + number}" for number in range(n)],
        "stated_income": np.maximum(np.round(52 + 10 * sign_of_it(0.7)), 8).astype(int) * 1000,
        "stated_savings": np.maximum(np.round(90 + 25 * sign_of_it(0.9)), 0).astype(int) * 100,
        "years_at_job": np.maximum(np.round(6 + 2 * sign_of_it(1.4), 1), 0),
        "late_payments": rng.poisson(np.exp(0.3 - 0.5 * sign_of_it(0.6))),
        "credit_score": np.round(660 + 40 * sign_of_it(0.9)).astype(int),
        "housing": np.array(["rent", "family", "own"])[np.digitize(sign_of_it(1.8), [-0.2, 0.5])],
        "outcome": np.where(sign_of_it(0.35) > -0.3, "repaid", "default"),
    }


def write_loans() -> None:
    rng = np.random.default_rng(2)
    columns = draw_applications(rng, 805, first=10_000)
    rows = [list(map(str, row)) for row in zip(*columns.values(), strict=True)]
    for at in rng.choice(800, 12, replace=False):
        rows[at][3] = ""
    header = list(columns)
    _write_csv("loans.csv", [header, *rows[:800]])
    _write_csv("applicants.csv", [row[:-1] for row in [header, *rows[800:]]])


def write_live_model() -> dict[str, Any]:
    """A logistic regression on earlier applications, rounded as on a score card."""
    past = pd.DataFrame(draw_applications(np.random.default_rng(3), 2000, first=0))
    X = _features(past)
    scales = X.std()
    fit = LogisticRegression().fit((X - X.mean()) / scales, past["outcome"] == "repaid")
    weights = (fit.coef_[0] / scales).map(lambda weight: float(f"{weight:.3g}"))
    intercept = round(fit.intercept_[0] - weights @ X.mean(), 2)
    model = {"weights": weights.to_dict(), "intercept": intercept}
    (FOLDER / "live.json").write_text(json.dumps(model, indent=2) + "\n")
    return model


def write_traffic(model: dict[str, Any], share: float = 0.6, mean_reach: float = 1.5) -> None:
    """Refused applicants who cheat make the cheapest change that passes, if it is within reach."""
    rng = np.random.default_rng(4)
    n = 1000
    true = pd.DataFrame(draw_applications(rng, n, first=20_000)).drop(columns="outcome")
    weights = pd.Series(model["weights"])
    shortfall = -(_features(true) @ weights + model["intercept"])
    # Of one unit of each stated column: an effort of 1 buys one deviation, or half of one.
    costs = pd.Series([1, 1, 4], STATED) / true[STATED].var()
    direction = weights[STATED] / costs
    rate = weights[STATED] @ direction
    reach = rng.gamma(2, mean_reach / 2, n) * (rng.random(n) < share)
    cheats = (shortfall > 0) & (shortfall <= reach * np.sqrt(rate))
    traffic = true.copy()
    for column, unit in zip(STATED, (100, 10, 0.1), strict=True):
        padding = np.ceil(cheats * shortfall * direction[column] / rate / unit) * unit
        traffic[column] = (true[column] + padding).round(1).astype(true[column].dtype)
    audited = true.iloc[np.sort(rng.choice(n, 100, replace=False))]
    traffic.to_csv(FOLDER / "traffic.csv", index=False, lineterminator="\n")
    audited.to_csv(FOLDER / "audited.csv", index=False, lineterminator="\n")


def _features(applications: pd.DataFrame) -> pd.DataFrame:
    columns = applications.drop(columns=["application", "outcome"], errors="ignore")
    return pd.get_dummies(columns, prefix_sep="=", dtype=float)


def _write_csv(name: str, rows: list[list[str]]) -> None:
    with (FOLDER / name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    write_spam_spec()
    write_loans()
    write_traffic(write_live_model())
