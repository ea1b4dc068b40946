"""Comparisons against step and linear, against the remedy, and against another truth."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import roc_auc_score

import counterplay
from counterplay.comparison import compare
from counterplay.local import open_request
from counterplay.specs.compare import CompareRequest
from counterplay.specs.packing import pack, unpack
from counterplay.specs.practical import changed
from counterplay.studies.compare import findings
from counterplay.studies.compare.parts import make_parts
from counterplay.studies.compare.plan import make_plan
from counterplay.studies.compare.results import Comparison
from tests.support.specs import GAMMA, codes, random_rows, random_spec, refusal

X, Y = random_rows(200)
PASSED = np.where(Y > 0, 1.0, -1.0)
REACH = {"type": "gamma", "shape": 2, "scale": 0.5}


def cheats(loss="step", **changes):
    step = loss == "step"
    adversary = {"loss": loss, "target": 1 if step else "higher", "prior": REACH, "share": 0.6}
    spec = {
        "data": {"X": X, "y": PASSED if step else Y},
        "learner": {"loss": "logistic" if step else "squared", "intercept": True},
        "adversary": adversary | {"prior_units": "reach"},
        "splits": 1,
    }
    return changed(spec, changes)


def plan_of(spec, **limits):
    return make_plan(*open_request(CompareRequest, spec)[:2], **limits)


def figures(result, name):
    return [row[name] for row in result["rows"]]


def logistic_scores(spec):
    training, test = plan_of(spec).splitter.split(0)
    fit = LogisticRegression(C=0.5, tol=1e-10).fit(X[training], PASSED[training])
    return fit.decision_function(X[test]), PASSED[test] > 0, fit.coef_[0]


def error_rate(scores, upper, moves):
    passes = np.where(scores > 0, 1, moves)
    return np.where(upper, 1 - passes, passes).mean()


def test_step_is_scored_exactly_whatever_the_draws():
    spec = cheats(draws=1)
    result = compare(spec)
    Comparison.model_validate(json.loads(json.dumps(result, allow_nan=False)), extra="forbid")
    assert (result["methods"], result["attack"]) == (["ridge", "remedy", "leader"], "best_response")
    scores, upper, w = logistic_scores(spec)
    moves = (scores <= 0) * 0.6 * stats.gamma.sf(-scores / np.linalg.norm(w), 2, 0, 0.5)
    both, labels, mass = np.r_[scores, 0 * scores], np.r_[upper, upper], np.r_[1 - moves, moves]
    expected = [
        error_rate(scores, upper, moves),
        np.sqrt(np.average((special.expit(both) - labels) ** 2, weights=mass)),
        roc_auc_score(labels, both, sample_weight=mass),
    ]
    assert_allclose([result["rows"][0][k] for k in ("error_rate", "rmse", "auc")], expected, 1e-5)


def test_linear_is_scored_exactly_in_the_training_parts_units():
    spec = cheats("linear", draws=1, methods=["ridge", "auto"])
    training, test = plan_of(spec).splitter.split(0)
    fit = Ridge(1.0).fit(X[training], Y[training])
    misses, length = fit.predict(X[test]) - Y[test], np.linalg.norm(fit.coef_)
    # A reach r raises the score by r‖w‖, and has the moments 1 and 1.5.
    square = np.mean(misses**2 + 0.6 * (2 * misses * length + 1.5 * length**2))
    ridge, auto = compare(spec)["rows"]
    assert_allclose(ridge["rmse"], np.sqrt(square))
    assert auto["converged"] == 1 and auto["gain"] > 0


def test_a_true_adversary_may_be_of_another_kind_with_its_own_costs_and_units():
    true = {"loss": "linear", "immutable": ["x0"], "share": 1, "feature_costs": {"x2": 4}}
    spec = cheats(methods=["ridge"], true_adversary=true, draws=1)
    scores, upper, w = logistic_scores(spec)
    moves = stats.gamma.sf(-scores / np.hypot(w[1], w[2] / 2), 2, 0, 0.5)
    (row,) = compare(spec)["rows"]
    assert_allclose(row["error_rate"], error_rate(scores, upper, moves), rtol=1e-5)
    request = plan_of(spec).request
    assert unpack(CompareRequest, *pack(request)).true_fields == request.true_fields


@pytest.mark.parametrize(
    "true",
    [
        {"loss": "squared", "target": {"shift": 3}, "prior_units": "relative"},
        {"moves": "valid", "one_way": {"x0": "down"}, "target": "lower"},
        {"prior": GAMMA, "prior_units": "absolute", "row_weights": np.arange(200.0) % 3},
        {"constraint": {"type": "budget", "radius": 0.3}},
    ],
)
def test_the_ordinary_fit_meets_a_true_adversary_as_if_it_were_posted(true):
    spec = cheats("linear", methods=["ridge"], attack="best_response", draws=20)
    found = figures(compare(spec | {"true_adversary": true}), "rmse")
    assert_allclose(found, figures(compare(changed(spec, {"adversary": true})), "rmse"))
    assert found != pytest.approx(figures(compare(spec), "rmse"))


@pytest.mark.parametrize("loss", ["step", "linear"])
@pytest.mark.parametrize("parameter", ["reach", "true_reach"])
def test_a_swept_reach_is_the_mean_of_the_prior(loss, parameter):
    spec, prior = cheats(loss, methods=["leader"]), {"prior": REACH | {"scale": 1.25}}
    swept = compare(spec | {"sweep": {"parameter": parameter, "values": [2.5]}})
    same = changed(spec, {"adversary" if parameter == "reach" else "true_adversary": prior})
    assert_allclose(figures(swept, "rmse"), figures(compare(same), "rmse"), rtol=1e-6)


def test_valid_moves_are_carried_to_parts_that_lack_a_category_and_l2_is_tuned():
    kinds = ["a"] + ["b", "c"] * 99 + ["b"]
    frame = pd.DataFrame({"kind": kinds, "up": X[:, 0], "x": X[:, 2], "y": PASSED})
    changes = {"adversary": {"one_way": {"up": "up"}}}
    data = {"dataset": frame, "label": "y"}
    spec = counterplay.practical_spec(data, 1, classify=True, reach=1, changes=changes)
    spec |= {"splits": 2, "train_size": 40, "methods": [{"method": "leader", "l2": [1e6, 1]}]}
    plan = plan_of(spec)
    assert plan.contenders[0].settings.tolerance == 1e-4
    assert plan_of(spec | {"solver": {"tolerance": 1e-9}}).contenders[0].settings.tolerance == 1e-9
    split = next(at for at in range(9) if 0 not in plan.splitter.split(at)[0])
    parts = make_parts(plan, split)
    for game in (parts.training, parts.actual):
        assert (game.moves.one_way.tolist(), game.moves.categories) == ([0, 0, 1, 0], (range(2),))
        assert game.moves.upper[3] == parts.training.X[:, 3].max()
    result = compare(spec)
    assert [(run["l2"], run["converged"]) for run in result["runs"]] == [(1, True)] * 2


def test_the_verdict_rests_on_paired_splits_and_gives_the_remedy_on_all_rows():
    known = {"prior": {"type": "point", "value": 1}, "share": 1}
    result = compare(cheats("linear", splits=4, adversary=known, standardize=True))
    runs = pd.DataFrame(result["runs"]).pivot(index="split", columns="method", values="rmse")
    leader, saved = result["rows"][2], runs["remedy"] - runs["leader"]
    assert_allclose(leader["gain_over_remedy"], saved.mean())
    assert_allclose(leader["gain_over_remedy_se"], stats.sem(saved))
    # Where all inflate alike, the game does no more than move the intercept.
    (verdict,) = result["verdicts"]
    assert verdict["remedy_is_as_good"] and verdict["method"] == "leader"
    model = verdict["model"]
    fit = Ridge(model["l2"]).fit(X / X.std(axis=0), Y)
    assert_allclose(model["weights"], fit.coef_ / X.std(axis=0))
    assert_allclose(model["intercept"], fit.intercept_ + model["shift"])
    assert f"lowered by {-model['shift']:.3g}" in model["description"]

    costs = {"feature_costs": {"x2": 100}}
    (verdict,) = compare(cheats("linear", splits=4, adversary=costs))["verdicts"]
    assert verdict["remedy_is_as_good"] is False and "leader beats" in verdict["message"]


def test_the_default_remedy_costs_a_smooth_game_neither_its_limits_nor_its_figures(monkeypatch):
    spec = random_spec(splits=2)
    released = compare(spec | {"methods": ["ridge", "path", "leader"]})
    result = compare(spec)
    assert result["methods"] == [*released["methods"], "remedy"] and not result["failures"]
    assert figures(result, "rmse")[:3] == figures(released, "rmse")
    assert result["warnings"] == released["warnings"]
    plan_of(spec, max_solves=8)
    seen = []
    monkeypatch.setattr(findings, "monotonic", lambda: math.inf if len(seen) > 6 else 0)
    late = compare(spec | {"time_limit": 1000}, progress=seen.append)
    assert figures(late, "splits") == [2, 2, 2, 0] and "time_limit" in codes(late)


def test_a_cap_leaves_out_the_methods_that_cannot_keep_to_it():
    result = compare(random_spec(splits=1, learner={"max_clean_loss": 0.1}))
    assert (result["methods"], result["failures"]) == (["ridge", "leader", "remedy"], [])


@pytest.mark.parametrize(
    ("spec", "pointer", "words"),
    [
        (cheats(attack="equilibrium"), "/attack", "Use best_response"),
        (cheats(methods=["path"]), "/methods/0", "Use leader"),
        (cheats(solver={"method": "path"}), "/solver/method", "Use leader"),
        (cheats(true_adversary={"shar": 1}), "/true_adversary/shar", 'mean "share"'),
        (cheats(true_adversary={"immutable": ["z"]}), "/true_adversary/immutable/0", '"z"'),
        (cheats(true_adversary={"loss": "logistic"}), "/true_adversary/prior_units", "relative"),
        (cheats(true_adversary={"share": 1}, true_share=1), "/true_adversary/share", "Remove one"),
        (cheats("linear", true_adversary={"loss": "step"}), "/true_adversary/loss", "classifier"),
        (cheats("linear", true_adversary={"loss": "squared"}), "/true_adversary/target", "number"),
        (random_spec(sweep={"parameter": "reach", "values": [1]}), "/sweep/parameter", "strength"),
        (cheats(methods=[{"method": "remedy", "starts": 2}]), "/methods/0/starts", "no use"),
    ],
)
def test_what_cannot_be_played_is_refused_with_its_field(spec, pointer, words):
    found, detail = refusal(plan_of, spec)
    assert found == pointer and words in detail
