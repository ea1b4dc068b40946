import csv
import io
import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import counterplay
from counterplay.comparison import compare
from counterplay.local import open_request
from counterplay.specs.compare import CompareRequest
from counterplay.studies.compare import contenders, findings
from counterplay.studies.compare.plan import make_plan
from counterplay.studies.compare.results import Comparison
from counterplay.studies.compare.summary import rows_as_csv
from solvers.errors import SolverError
from tests.support.specs import GAMMA, codes, random_rows, random_spec

POINT = {"type": "point", "value": 2}


def request(n=60, splits=2, **changes):
    return {"methods": ["ridge", "path", "leader"]} | random_spec(n, **changes) | {"splits": splits}


def split_of(spec, number=0):
    return make_plan(*open_request(CompareRequest, spec)[:2]).splitter.split(number)


def figures(result, name="rmse"):
    return [row[name] for row in result["rows"]]


def rmse(scores, y):
    return np.sqrt(np.mean((scores - y) ** 2))


def moved(X, weights, intercept, c, target):
    amounts = c * (X @ weights + intercept - target) / (1 + c * weights @ weights)
    return X - np.outer(amounts, weights)


@pytest.mark.parametrize("attack", ["equilibrium", "best_response"])
def test_each_run_is_what_solving_its_parts_by_hand_gives(attack):
    spec = request(adversary={"prior": POINT}, learner={"intercept": True}, attack=attack)
    result, (X, y) = compare(spec), random_rows(60)

    def fit(rows, method):
        game = {name: spec[name] for name in ("adversary", "learner")}
        data = {"X": X[rows], "y": y[rows]}
        return counterplay.solve(game | {"data": data, "solver": {"method": method}})

    assert len(result["runs"]) == 6
    for run in result["runs"]:
        training, test = split_of(spec, run["split"])
        solved = fit(training, run["method"])
        model = solved["learner"]
        seen = fit(test, "path")["learner"] if attack == "equilibrium" else model
        rows = moved(X[test], np.array(seen["weights"]), seen["intercept"], 2, 2)
        assert_allclose(run["rmse"], rmse(rows @ model["weights"] + model["intercept"], y[test]))
        clean = X[test] @ model["weights"] + model["intercept"]
        assert_allclose(run["clean_rmse"], rmse(clean, y[test]))
        assert_allclose(run["nash_gap"], solved["certificate"]["nash_gap"], atol=1e-12)


def test_imputation_scaling_and_the_priors_unit_come_from_the_training_part():
    X, y = random_rows(60)
    X[::4, 0] = np.nan
    frame = pd.DataFrame(X, columns=list("abc")).assign(y=y)
    spec = counterplay.practical_spec(
        {"dataset": frame, "label": "y"}, 2, changes={"adversary": {"prior": POINT, "share": 1}}
    ) | {"methods": ["ridge"], "splits": 1}
    training, test = split_of(spec)
    encode = make_pipeline(SimpleImputer(), StandardScaler()).fit(X[training])
    model = Ridge(1.0).fit(encode.transform(X[training]), y[training])
    scores = model.predict(encode.transform(X[test]))
    (row,) = compare(spec)["rows"]
    assert_allclose(row["clean_rmse"], rmse(scores, y[test]))
    # In relative units, c = 2 takes the ordinary model's score two thirds of the way.
    assert_allclose(row["rmse"], rmse((scores + 2 * 2) / 3, y[test]))
    assert row["rmse_se"] is None


def test_nothing_that_is_fitted_depends_on_the_test_rows(monkeypatch):
    X, y = random_rows(60)
    frame = pd.DataFrame(X, columns=list("abc")).assign(y=y, kind=["p", "q", "r"] * 20)
    frame.loc[::5, "a"] = np.nan
    methods = [{"method": name, "l2": [0.01, 3, 100]} for name in ("ridge", "leader")]
    spec = counterplay.practical_spec({"dataset": frame, "label": "y"}, 2)
    spec |= {"methods": methods, "splits": 1, "draws": 5, "attack": "equilibrium"}
    solved, solve, tried, trial_fit = [], contenders.solve, [], contenders.trial_fit
    monkeypatch.setattr(
        contenders, "solve", lambda *args: solved.append(solve(*args)) or solved[-1]
    )
    monkeypatch.setattr(
        contenders, "trial_fit", lambda *args: tried.append(trial_fit(*args)) or tried[-1]
    )
    before = compare(spec)
    test = split_of(spec)[1]
    frame.loc[test, ["a", "b", "y"]] *= 100
    frame.loc[test[:3], "kind"] = "new"
    after = compare(spec)
    for models, each in (([outcome.model for outcome in solved], 2), (tried, 30)):
        weights = [model.weights.tolist() for model in models]
        assert len(weights) == 2 * each
        assert weights[:each] == weights[each:]
    assert min(figures(after)) > 10 * max(figures(before))


def test_rows_hold_means_and_standard_errors_over_splits():
    result = compare(request(splits=4, sweep={"parameter": "strength", "values": [3, 0.5]}))
    Comparison.model_validate(json.loads(json.dumps(result, allow_nan=False)), extra="forbid")
    runs = pd.DataFrame(result["runs"]).set_index(["value", "method", "split"]).sort_index()
    order = [(value, name) for value in (3, 0.5) for name in ("ridge", "path", "leader")]
    assert [(row["value"], row["method"]) for row in result["rows"]] == order
    for row in result["rows"]:
        own, ridge = runs.loc[row["value"], row["method"]], runs.loc[row["value"], "ridge"]
        for name, values in (("rmse", own.rmse), ("gain", ridge.rmse - own.rmse)):
            assert_allclose([row[name], row[f"{name}_se"]], [values.mean(), stats.sem(values)])
        assert (row["splits"], row["failed"], row["auc"]) == (4, 0, None)
        assert row["converged"] == (0 if row["method"] == "ridge" else 4)
    assert result["warnings"] == []


def test_a_methods_figures_depend_on_the_seed_and_not_on_its_company():
    spec = request(adversary={"prior": GAMMA}, draws=20)
    alone = compare(spec | {"methods": ["leader"]})
    swept = compare(spec | {"sweep": {"parameter": "scale", "values": [5, 1]}})
    assert_allclose(figures(alone), figures(swept)[-1:], rtol=1e-12)
    assert alone["baseline"] is None and figures(alone, "gain") == [None]
    assert figures(compare(spec | {"methods": ["leader"], "seed": 1})) != figures(alone)


@pytest.mark.parametrize("attack", ["equilibrium", "best_response"])
@pytest.mark.parametrize(
    ("parameter", "fields", "same_as"),
    [
        ("shape", {}, {"adversary": {"prior": GAMMA | {"shape": 0.5}}}),
        ("share", {}, {"adversary": {"prior": GAMMA, "share": 0.5}}),
        ("strength", {}, {"adversary": {"prior": GAMMA | {"scale": 0.5}}}),
        ("strength", {"true_prior": POINT}, {"adversary": {"prior": GAMMA | {"scale": 0.5}}}),
        ("share", {"true_share": 0.9}, {"adversary": {"prior": GAMMA, "share": 0.5}}),
        ("true_share", {}, {"true_share": 0.5}),
        ("true_strength", {}, {"true_prior": GAMMA | {"scale": 0.5}}),
        ("true_prior.shape", {}, {"true_prior": GAMMA | {"shape": 0.5}}),
        ("true_prior.value", {"true_prior": POINT}, {"true_prior": POINT | {"value": 0.5}}),
    ],
)
def test_a_swept_value_is_the_request_with_that_value(attack, parameter, fields, same_as):
    common = {"adversary": {"prior": GAMMA}, "attack": attack, "methods": ["path"], **fields}
    sweep = {"parameter": parameter, "values": [1, 0.5]}
    swept = figures(compare(request(splits=1, sweep=sweep, **common)))
    assert_allclose(swept[1:], figures(compare(request(splits=1, **common | same_as))), rtol=1e-7)
    assert swept[0] != pytest.approx(swept[1])


def test_a_true_prior_changes_the_attack_and_not_the_models():
    believed, honest = compare(request()), compare(request(true_prior=POINT | {"value": 0}))
    assert figures(honest, "clean_rmse") == figures(believed, "clean_rmse")
    assert_allclose(figures(honest), figures(honest, "clean_rmse"))
    assert figures(believed)[0] > figures(honest)[0] + 0.1


@pytest.mark.parametrize("form", ["list", "column"])
def test_values_for_each_row_follow_their_rows_into_the_parts(form):
    (X, y), c = random_rows(60), np.linspace(0, 5, 60)
    frame = pd.DataFrame(X, columns=list("abd")).assign(y=y)
    frame.loc[3, "y"] = np.nan
    if form == "column":
        frame["zeal"] = c
    spec = {
        "data": {"dataset": frame, "label": "y"},
        "adversary": {"target": y + 3, "prior": {"type": "gamma", "shape": c + 1, "scale": 1}},
        "true_prior": {"type": "point", "value": c if form == "list" else {"column": "zeal"}},
        "methods": ["ridge"],
        "attack": "best_response",
        "splits": 1,
    }
    training, test = split_of(spec)
    assert sorted([*training, *test, 3]) == list(range(60))
    weights = Ridge(1.0, fit_intercept=False).fit(X[training], y[training]).coef_
    pull = c[test] * (weights @ weights)
    scores = (X[test] @ weights + pull * (y[test] + 3)) / (1 + pull)
    assert_allclose(figures(compare(spec)), [rmse(scores, y[test])])


@pytest.mark.parametrize(
    "rule",
    [
        {"immutable": [1, 2, 3]},
        {"immutable": ["kind=a", "kind=b", "kind=c"]},
        {"feature_costs": [1, 1e30, 1e30, 1e30, 1]},
    ],
)
def test_rules_for_features_survive_a_training_part_that_lacks_a_category(rule):
    X, y = random_rows(60, 2)
    kinds = ["a"] + ["b", "c", "c"] * 19 + ["b", "b"]
    frame = pd.DataFrame({"first": X[:, 0], "kind": kinds, "last": X[:, 1], "y": y})
    box = {"type": "box", "lower": [-9, 0, 0, 0, -20]}
    spec = {"data": {"dataset": frame, "label": "y"}, "train_size": 12, "splits": 4, "draws": 1}
    spec |= {"methods": ["ridge"], "attack": "best_response"}
    adversary = {"target": 2, "prior": POINT, "constraint": box}
    result = compare(spec | {"adversary": adversary | rule})
    by_column = spec | {"adversary": adversary | {"immutable": ["kind"]}}
    assert any(0 not in split_of(by_column, number)[0] for number in range(4))
    assert result["failures"] == []
    assert_allclose(figures(result), figures(compare(by_column)))


def test_sparse_data_gives_the_dense_figures():
    spec = request(standardize=True, learner={"intercept": True}, draws=10)
    data = spec["data"] | {"X": sparse.csr_array(spec["data"]["X"])}
    assert_allclose(figures(compare(spec | {"data": data})), figures(compare(spec)), rtol=1e-6)


def test_each_part_gets_its_share_of_a_matrix_ball():
    X, y = random_rows(60)
    ball = {"type": "matrix_ball", "radius": 10}
    spec = request(splits=1, adversary={"constraint": ball, "prior": POINT | {"value": 0}})
    spec |= {"methods": ["ridge"], "train_size": 45, "attack": "best_response"}
    training, test = split_of(spec)
    weights = Ridge(1.0, fit_intercept=False).fit(X[training], y[training]).coef_
    shrunk = X[test] * 5 / np.linalg.norm(X[test])
    assert_allclose(figures(compare(spec)), [rmse(shrunk @ weights, y[test])])


@pytest.mark.parametrize(("loss", "metric"), [("logistic", "error_rate"), ("squared", "rmse")])
def test_two_labels_add_the_error_rate_and_auc(loss, metric):
    X, y = random_rows(200)
    data = {"X": X, "y": np.where(y > 2, "spam", "ham").tolist()}
    changes = {"learner": {"loss": loss}, "adversary": {"share": 1}}
    spec = counterplay.practical_spec(data, "ham", changes=changes)
    result = compare(spec | {"methods": ["ridge"], "splits": 2, "draws": 20, "stratify": True})
    (row,) = result["rows"]
    assert (result["metric"], result["attack"]) == (metric, "best_response")
    assert row["clean_error_rate"] < 0.15 and row["clean_auc"] > 0.95
    assert row["error_rate"] > row["clean_error_rate"] and row["auc"] < row["clean_auc"]


def test_entries_take_labels_options_and_penalties():
    methods = [
        {"method": "ridge", "label": "=stiff", "l2": 1e9},
        {"method": "bayes_fp", "max_iterations": 1},
        "nash_at_mean",
        {"method": "nash_at_mean", "label": "many rounds", "rounds": 2},
        "auto",
    ]
    result = compare(request(methods=methods, solver={"rounds": 1}, equilibrium="stackelberg"))
    stiff, _, one_round, two_rounds, auto = result["rows"]
    assert result["methods"] == ["=stiff", "bayes_fp", "nash_at_mean", "many rounds", "auto"]
    # In the posted game, where l2 is 1, a model of zeros leaves nearly everything to save.
    assert result["baseline"] == "=stiff" and stiff["nash_gap"] > 0.9
    assert one_round["rmse"] != two_rounds["rmse"]
    assert auto["nash_gap"] > 1e-6 and auto["converged"] == 2
    # Stopping short is no failure.
    assert figures(result, "failed") == [0] * 5 and codes(result) == [
        "stopped_short",
        "weak_attack",
    ]
    table = list(csv.DictReader(io.StringIO(rows_as_csv(result).decode())))
    assert (table[0]["method"], table[0]["auc"]) == ("'=stiff", "")
    assert [float(row["rmse"]) for row in table] == figures(result)


@pytest.mark.parametrize(
    ("error", "code"),
    [
        (SolverError("overflow", "Too big."), "overflow"),
        (MemoryError(), "out_of_memory"),
        (ZeroDivisionError("oops"), "internal_error"),
    ],
)
def test_one_failure_is_recorded_and_costs_nothing_else(monkeypatch, error, code):
    whole, calls, solve = compare(request(splits=3)), [], contenders.solve

    def fail_once(game, settings):
        calls.append(settings.method)
        if calls.count("path") == 2 and settings.method == "path":
            raise error
        return solve(game, settings)

    monkeypatch.setattr(contenders, "solve", fail_once)
    result = compare(request(splits=3))
    (failure,) = result["failures"]
    assert (failure["method"], failure["split"], failure["code"]) == ("path", 1, code)
    assert figures(result, "failed") == [0, 1, 0] and codes(result) == ["runs_failed"]
    del whole["runs"][4]
    assert_allclose(*([run["rmse"] for run in each["runs"]] for each in (result, whole)))


def test_scores_that_overflow_fail_only_their_method(monkeypatch):
    solve = contenders.solve

    def blow_up(game, settings):
        outcome = solve(game, settings)
        huge = replace(outcome.model, weights=outcome.model.weights * 1e200)
        return replace(outcome, model=huge) if settings.method == "leader" else outcome

    monkeypatch.setattr(contenders, "solve", blow_up)
    result = compare(request())
    assert figures(result, "splits") == [2, 2, 0] and figures(result)[2] is None
    assert {failure["code"] for failure in result["failures"]} == {"overflow"}


def test_a_split_that_cannot_be_built_fails_alone_and_all_failing_is_an_error():
    spec = request(20, splits=8, learner={"row_weights": [1] + [0] * 19}, train_size=10)
    result = compare(spec | {"attack": "best_response"})
    lacking = [at for at in range(8) if 0 not in split_of(spec, at)[0]]
    assert 0 < len(lacking) < 8
    assert sorted({failure["split"] for failure in result["failures"]}) == lacking
    assert figures(result, "splits") == [8 - len(lacking)] * 3
    with pytest.raises(counterplay.SolveFailed, match="No method was scored"):
        # The one row with a weight is never in both parts.
        compare(spec | {"attack": "equilibrium"})


def test_a_time_limit_keeps_the_splits_that_are_done(monkeypatch):
    seen = []
    monkeypatch.setattr(findings, "monotonic", lambda: math.inf if len(seen) > 6 else 0)
    result = compare(request(splits=4, time_limit=1000), progress=seen.append)
    assert figures(result, "splits") == [2, 2, 2] and codes(result) == ["time_limit"]
    assert [at.fraction for at in seen] == [done / 12 for done in range(1, 13)]
