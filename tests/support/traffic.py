"""Honest rows, a live model, and cheats that are simulated without the solvers' code."""

import numpy as np
import pandas as pd

NUMBERS = {"income": 0.1, "debt": -0.2, "tenure": 0.5, "age": 0.05}
CENTERS = {"income": 50.0, "debt": 20.0, "tenure": 6.0, "age": 40.0}
SPREADS = {"income": 10.0, "debt": 4.0, "tenure": 1.5, "age": 12.0}
COSTS = {"income": 0.5, "debt": 1.0, "tenure": 3.0, "age": np.inf}
HOUSING = {"own": 1.5, "family": 0.5, "rent": 0.0}
INTERCEPT = -sum(NUMBERS[name] * CENTERS[name] for name in NUMBERS) - 0.5
RHO = sum((NUMBERS[name] * SPREADS[name]) ** 2 / COSTS[name] for name in NUMBERS)


def honest(n=1200, seed=0, housing=False):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({name: rng.normal(CENTERS[name], SPREADS[name], n) for name in NUMBERS})
    return rows.assign(housing=rng.choice(list(HOUSING), n)) if housing else rows


def scores(rows):
    numbers = rows[list(NUMBERS)].to_numpy() @ list(NUMBERS.values()) + INTERCEPT
    return numbers + (rows["housing"].map(HOUSING).to_numpy(float) if "housing" in rows else 0)


def raised(rows, gains):
    """Each score raised by its gain, in the cheapest way."""
    steps = {name: NUMBERS[name] * SPREADS[name] ** 2 / COSTS[name] / RHO for name in NUMBERS}
    return rows.assign(**{name: rows[name] + gains * step for name, step in steps.items()})


def gamed(rows, kind="step", share=0.6, reach=1.0, target=3.0, seed=1):
    rng, now = np.random.default_rng(seed), scores(rows)
    reaches = rng.gamma(2, reach / 2, len(rows)) * (rng.random(len(rows)) < share)
    far = reaches * np.sqrt(RHO)
    gains = {
        "step": np.where((now < 0) & (-now <= far), 1e-9 - now, 0),
        "linear": far,
        "squared": (target - now) * 3 * reaches / (1 + 3 * reaches),
    }
    return raised(rows, gains[kind])


def labelled(rows, classify=True):
    worth = scores(rows) + np.random.default_rng(2).normal(0, 0.7, len(rows))
    return rows.assign(y=np.where(worth > 0, "good", "bad") if classify else worth)


def request(observed, classify=True, rows=None, adversary=None, **fields):
    rows = honest(seed=7, housing="housing" in observed) if rows is None else rows
    weights = dict(NUMBERS)
    if "housing" in rows:
        weights |= {f"housing={name}": weight for name, weight in HOUSING.items() if weight}
    return {
        "data": {"dataset": labelled(rows, classify), "label": "y"},
        "learner": {"loss": "logistic" if classify else "squared", "intercept": True},
        "adversary": {"target": "good" if classify else "higher", **(adversary or {})},
        "standardize": True,
        "model": {"weights": weights, "intercept": INTERCEPT},
        "observed": observed,
        **fields,
    }


def spec_with(request, result):
    spec = {name: request[name] for name in ("data", "learner", "standardize")}
    return spec | {"adversary": result["adversary"], "equilibrium": "stackelberg"}


def codes(result):
    return {warning["code"] for warning in result["warnings"]}
