"""An audit's figures beside enumeration, a general optimiser and scikit-learn."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.linear_model import LogisticRegression, Ridge

import counterplay
from solvers.game.game import Game
from solvers.game.losses import LOGISTIC
from solvers.game.priors import Point
from solvers.scoring.crossfit import make_folds

NUMBERS = {"income": 0.08, "debt": -0.15}
HOMES = {"rent": -0.9, "family": 0.1, "own": 0.7}
INSURED, INTERCEPT, COSTS = 0.8, -1.9, {"income": 1, "debt": 2, "insured": 0.5, "home": 1.5}
MODEL = {
    "weights": NUMBERS | {"insured": INSURED} | {f"home={k}": v for k, v in HOMES.items()},
    "intercept": INTERCEPT,
}


def score(row):
    numbers = sum(weight * row[name] for name, weight in NUMBERS.items())
    return numbers + INSURED * row["insured"] + HOMES[row["home"]] + INTERCEPT


@pytest.fixture(scope="module")
def frame():
    rng, n = np.random.default_rng(3), 60
    rows = pd.DataFrame(
        {
            "income": rng.uniform(30, 70, n),
            "debt": rng.uniform(10, 30, n),
            "insured": rng.integers(2, size=n),
            "home": rng.choice(list(HOMES), n),
        }
    )
    return rows.assign(worth=rows.apply(score, axis=1) + rng.standard_normal(n))


def audit_of(rows, target, **adversary):
    adversary = {"target": target, "feature_costs": COSTS, **adversary}
    data = {"dataset": rows, "label": "worth"}
    return counterplay.audit({"data": data, "adversary": adversary, "model": MODEL})


def least_reach(rows, row, fixed):
    """Every lie is tried, and SLSQP moves the numbers."""
    names = [name for name in NUMBERS if name != fixed]
    spread, costs = rows[names].std(ddof=0).to_numpy(), np.array([COSTS[name] for name in names])
    slopes = np.array([NUMBERS[name] for name in names]) * spread
    low, high = (
        (end - row[names]).to_numpy(float) / spread
        for end in rows[names].agg(["min", "max"]).to_numpy()
    )
    least = np.inf
    for insured, home in product((0, 1), HOMES):
        lies = [k for k, v in (("insured", insured), ("home", home)) if row[k] != v]
        need = -score({**row, "insured": insured, "home": home})
        if fixed in lies or np.maximum(slopes * low, slopes * high).sum() < need:
            continue
        found = optimize.minimize(
            lambda move: costs @ move**2,
            np.zeros(len(names)),
            bounds=list(zip(low, high, strict=True)),
            constraints={"type": "ineq", "fun": lambda move, need=need: slopes @ move - need},
            options={"ftol": 1e-12},
        )
        least = min(least, found.fun + sum(COSTS[name] for name in lies))
    return least**0.5


def test_a_classifiers_figures_are_those_of_trying_every_lie(frame):
    rows, good = frame.assign(worth=np.where(frame.worth > 0, "good", "bad")), frame.worth > 0
    result = audit_of(rows, "good", share=0.7)

    def needs(fixed=None):
        return np.array([least_reach(rows, row, fixed) for _, row in rows.iterrows()])

    def passes(needed, reach):
        able = stats.gamma(2, scale=reach / 2).sf(needed) if reach else 0
        return np.where(needed == 0, 1, 0.7 * able)

    def errors(needed, reach):
        return np.abs(passes(needed, reach) - good)

    needed = needs()
    for point in result["curve"]:
        wrong, through = errors(needed, point["reach"]), passes(needed, point["reach"])[~good]
        expected = wrong.mean(), stats.sem(wrong), through.mean(), stats.sem(through)
        found = [point[name] for name in ("error", "error_se", "passing", "passing_se")]
        assert_allclose(found, expected, atol=1e-6)
    assert result["curve"][-1]["passing"] > passes(needed, 1e9)[~good].mean() - 0.01

    savings = {name: errors(needed, 1.5) - errors(needs(name), 1.5) for name in COSTS}
    worst_first = sorted(savings, key=lambda name: -savings[name].mean())
    assert [each["name"] for each in result["features"]] == worst_first
    for each in result["features"]:
        saved = savings[each["name"]]
        assert_allclose(
            [each["saved"], each["saved_se"]], [saved.mean(), stats.sem(saved)], 0, 1e-6
        )

    refused = np.sort(needed[~good & (needed > 0)])
    assert result["distance"]["median"] == pytest.approx(refused[len(refused) // 2], abs=1e-5)
    assert len(result["examples"]) == 3
    for example in result["examples"]:
        row = rows.iloc[example["row"]]
        assert example["before"] == {name: row[name] for name in example["before"]}
        assert score(row) < 0 < score({**row, **example["after"]}) < 1e-9
        assert example["reach"] == pytest.approx(needed[example["row"]], abs=1e-5)


@pytest.mark.parametrize(("target", "sign"), [("higher", 1), ("lower", -1)])
def test_a_regressions_figures_are_those_of_playing_each_row(frame, target, sign):
    result, scores = audit_of(frame, target), frame.apply(score, axis=1).to_numpy()
    X = pd.get_dummies(frame.drop(columns="worth"), prefix_sep="=").astype(float)
    ordinary = Ridge(1).fit(X / X.std(ddof=0), frame.worth).coef_
    rho = sum(w**2 / COSTS[name.split("=")[0]] for name, w in zip(X, ordinary, strict=True))

    def rmse(reach, fixed=None):
        quantiles = (np.arange(20_000)[:, None] + 0.5) / 20_000
        c, gain = stats.gamma(2).ppf(quantiles) * reach / rho**0.5, 0
        for name in NUMBERS.keys() - {fixed}:
            column, weight = frame[name].to_numpy(), sign * NUMBERS[name]
            wanted = column + c / 2 * weight * column.var() / COSTS[name]
            gain = gain + weight * (np.clip(wanted, column.min(), column.max()) - column)
        for name, values in (("insured", {0: 0, 1: INSURED}), ("home", HOMES)):
            jump = (
                max(sign * v for v in values.values()) - sign * frame[name].map(values).to_numpy()
            )
            gain = gain + jump * (c * jump > COSTS[name]) * (name != fixed)
        misses = scores - frame.worth.to_numpy()
        return np.sqrt((np.mean(misses**2) + np.mean((misses + sign * gain) ** 2)) / 2)

    for point in result["curve"]:
        assert point["error"] == pytest.approx(rmse(point["reach"]), rel=2e-4)
    for each in result["features"]:
        assert each["saved"] == pytest.approx(rmse(1.5) - rmse(1.5, each["name"]), abs=3e-4)
    for example in result["examples"]:
        gained = sign * (example["score_after"] - example["score_before"])
        assert gained == pytest.approx(rmse(0))


def test_the_ordinary_fit_never_sees_the_rows_that_judge_it():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((80, 25))
    y = np.where(X[:, 0] + rng.standard_normal(80) > 0, 1.0, -1.0)
    adversary = {"target": 1, "moves": "free"}
    result = counterplay.audit({"data": {"X": X, "y": y}, "adversary": adversary})
    wrong = []
    for judged, others, _ in make_folds(Game(X, y, y, Point(1), LOGISTIC), 0):
        Z = (X - X[others].mean(axis=0)) / X[others].std(axis=0)
        fit = LogisticRegression(C=0.5, tol=1e-10).fit(Z[others], y[others])
        wrong += list(fit.predict(Z[judged]) != y[judged])
    assert len(wrong) == 80
    assert result["curve"][0]["error"] == pytest.approx(np.mean(wrong))
    assert np.mean(wrong) > 1.1 - LogisticRegression(C=0.5).fit(X, y).score(X, y)


def test_a_tall_table_is_sampled_and_its_figures_stay_within_their_stated_errors():
    rng = np.random.default_rng(1)
    X = rng.standard_normal((60_000, 3))
    y = X @ [1, 0.5, 0] + rng.standard_normal(len(X)) > 0.5
    result = counterplay.audit(
        {
            "data": {"X": X, "y": 1 * y},
            "adversary": {"target": 1, "moves": "free"},
            "model": {"weights": [1, 0.5, 0], "intercept": -0.5},
        }
    )
    assert result["rows"]["fitted"] < result["rows"]["judged"] < 20_000
    needed = np.maximum(0.5 - X @ [1, 0.5, 0], 0) / np.linalg.norm([1, 0.5, 0] * X.std(axis=0))
    for point in result["curve"][1:]:
        passes = np.where(needed == 0, 1, stats.gamma(2, scale=point["reach"] / 2).sf(needed) / 2)
        assert abs(point["passing"] - passes[~y].mean()) < 3 * point["passing_se"] < 0.012
    assert result["features"][-1] == {
        "name": "x2",
        "saved": 0,
        "saved_se": 0,
        "stopped": 0,
        "stopped_se": 0,
    }
