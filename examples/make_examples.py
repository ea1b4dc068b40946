"""Write the synthetic files of this folder again: `python examples/make_examples.py`."""

import csv
import json
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent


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


def write_loans() -> None:
    """Stated figures and verified ones both reflect a hidden reliability, which decides."""
    rng = np.random.default_rng(2)
    n = 805
    reliability = rng.standard_normal(n)

    def sign_of_it(noise: float) -> np.ndarray:
        return reliability + noise * rng.standard_normal(n)

    columns = {
        "application": [f"A-{10_000 + number}" for number in range(n)],
        "stated_income": np.maximum(np.round(52 + 10 * sign_of_it(0.7)), 8).astype(int) * 1000,
        "stated_savings": np.maximum(np.round(90 + 25 * sign_of_it(0.9)), 0).astype(int) * 100,
        "years_at_job": np.maximum(np.round(6 + 2 * sign_of_it(1.4), 1), 0),
        "late_payments": rng.poisson(np.exp(0.3 - 0.5 * sign_of_it(0.6))),
        "credit_score": np.round(660 + 40 * sign_of_it(0.9)).astype(int),
        "housing": np.array(["rent", "family", "own"])[np.digitize(sign_of_it(1.8), [-0.2, 0.5])],
        "outcome": np.where(sign_of_it(0.35) > -0.3, "repaid", "default"),
    }
    rows = [list(map(str, row)) for row in zip(*columns.values(), strict=True)]
    for at in rng.choice(800, 12, replace=False):
        rows[at][3] = ""
    header = list(columns)
    _write_csv("loans.csv", [header, *rows[:800]])
    _write_csv("applicants.csv", [row[:-1] for row in [header, *rows[800:]]])


def _write_csv(name: str, rows: list[list[str]]) -> None:
    with (FOLDER / name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    write_spam_spec()
    write_loans()
