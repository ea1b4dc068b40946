import json

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import LogisticRegression

import counterplay
from counterplay.figures.audit import draw_audit
from counterplay.studies.audit.panel import Estimate
from counterplay.studies.audit.remedies import _verdict
from counterplay.studies.audit.results import Audit
from tests.support.applicants import applicants, audit_request, reach_spec

X = np.random.default_rng(0).standard_normal((60, 3))
Y = 1 * (X[:, 0] + X[:, 1] + np.random.default_rng(1).standard_normal(60) > 0)


def inline(X=X, y=Y, adversary=None, **fields):
    return {"data": {"X": X, "y": y}, "adversary": {"target": 1, **(adversary or {})}, **fields}


def at_reach(result, reach):
    return next(each for each in result["curve"] if each["reach"] == pytest.approx(reach))


@pytest.mark.parametrize("loss", ["step", "linear"])
def test_a_reach_on_the_curve_is_the_reach_of_a_solve(loss):
    solution = counterplay.fit(reach_spec(applicants(), loss, reach=0.8))
    expected = solution.result["training_error"]
    result = counterplay.audit(audit_request(loss, model=solution, reach=0.8))
    assert result["curve"][0]["error"] == pytest.approx(expected["clean"])
    assert at_reach(result, 0.8)["error"] == pytest.approx(expected["attacked"], rel=1e-4)
    assert result["remedies"][0]["attacked"] == at_reach(result, 0.8)["error"]
    assert [each["name"] for each in result["remedies"]] == ["none", "remedy", "game"]
    assert {each["name"] for each in result["features"]} == {"income", "debt", "insured", "housing"}
    assert Audit.model_validate(result).model_dump().keys() == result.keys()


@pytest.mark.parametrize("loss", ["step", "linear"])
def test_the_remedies_win_back_what_a_comparison_finds(loss):
    frame = applicants(1200)
    result = counterplay.audit(audit_request(loss, frame, reach=3))
    compared = counterplay.compare(reach_spec(frame, loss, 3) | {"splits": 3, "draws": 1})
    for ours, theirs in zip(result["remedies"], compared["rows"], strict=True):
        # The comparison judges about as many rows, so it has as large an error of its own.
        error = 2**0.5 * ours["attacked_se"]
        assert abs(ours["attacked"] - theirs[result["metric"]]) < 2 * error
    assert result["remedies"][2]["gain"] > 2 * result["remedies"][2]["gain_se"]
    assert result["verdict"]["best"] != "none"


def test_a_posted_prior_keeps_its_shape_and_its_units():
    def audit(value, **adversary):
        prior = {"type": "point", "value": value}
        model = {"weights": [1, 1, 0]}
        adversary |= {"prior": prior, "share": 1, "moves": "free"}
        return counterplay.audit(inline(adversary=adversary, model=model, standardize=False))

    for result in audit(0.7, prior_units="reach"), audit(0.49):
        assert result["reach"] == pytest.approx(0.7)
        for point in result["curve"]:
            through = X[Y == 0] @ [1, 1, 0] + point["reach"] * 2**0.5 > 0
            assert point["passing"] == pytest.approx(through.mean())


def test_a_linear_prior_in_absolute_units_is_put_on_the_same_curve():
    def audit(**adversary):
        return counterplay.audit(
            inline(y=X @ [1, 2, 0], adversary={"target": "lower", **adversary})
        )

    absolute = audit(prior={"type": "gamma", "shape": 2, "scale": 0.1})
    assert at_reach(absolute, 1.5)["error"] == pytest.approx(at_reach(audit(), 1.5)["error"])


def test_an_estimators_intercept_counts_even_if_the_learner_has_none():
    fit = LogisticRegression().fit(X + 3, Y)
    result = counterplay.audit(inline(X + 3, model=fit, learner={"intercept": False}))
    assert result["curve"][0]["error"] == pytest.approx(1 - fit.score(X + 3, Y))


@pytest.mark.parametrize("as_table", [False, True])
def test_an_example_lists_its_largest_change_first(as_table):
    request = inline(model={"weights": [0.1, 2, 0.5]}, adversary={"moves": "free"})
    if as_table:
        frame = pd.DataFrame(X, columns=["x0", "x1", "x2"]).assign(y=Y)
        request["data"] = {"dataset": frame, "label": "y"}
    assert list(counterplay.audit(request)["examples"][0]["after"]) == ["x1", "x2", "x0"]


def test_the_curve_extends_to_the_tables_own_units():
    result = counterplay.audit(inline(X * 1e4, standardize=False, adversary={"moves": "free"}))
    honest, *_, last = (each["passing"] for each in result["curve"])
    assert last == pytest.approx((1 + honest) / 2, abs=0.01)


@pytest.mark.parametrize(
    "request_",
    [
        inline(adversary={"immutable": [0, 1, 2]}),
        inline(adversary={"share": 0}),
        inline(adversary={"row_weights": {"by_label": {"0": 1, "1": 0}}}),
        inline(adversary={"row_weights": 0}),
        inline(adversary={"target": {"by_label": {"0": 1, "1": 0}}}),
        inline(adversary={"constraint": {"type": "budget", "radius": 0.3}}),
        inline(adversary={"loss": "linear", "target": "higher"}, learner={"loss": "logistic"}),
        inline(adversary={"target": "higher"}),
        inline(y=np.ones(60), adversary={"target": "higher"}),
        inline(model={"weights": [0, 0, 0], "intercept": 1}),
        inline(model={"weights": [0, 0, 0], "intercept": -1}),
        inline(learner={"max_clean_loss": 0.02}),
        inline(sparse.csr_array(X * (X > 0))),
        inline(X[:10], np.arange(10) < 3),
    ],
)
def test_odd_audits_are_sound_and_can_be_shown(request_):
    result = counterplay.audit(request_)
    Audit.model_validate(result)
    json.dumps(result, allow_nan=False)
    passing = [each["passing"] or 0 for each in result["curve"]]
    assert passing == sorted(passing)
    assert "Held-out error" in repr(result)
    assert b"Harm at each reach" in draw_audit(result, "svg")


@pytest.mark.parametrize(
    ("request_", "pointer", "words"),
    [
        (inline(model={"weights": {"x0": 1, "x1": 1}}), "/model/weights", '"x2"'),
        (
            inline(model={"weights": dict.fromkeys(["x0", "x1", "x2", "age"], 1)}),
            "/model/weights/age",
            '"age"',
        ),
        (inline(y=X[:, 0]), "/data/y", '"higher" or "lower"'),
        (inline(X[:9], Y[:9]), "/data", "at least 10"),
        (inline(y=np.arange(60) < 2), "/data/y", "of each label"),
        (inline(adversary={"loss": "squared"}), "/adversary/loss", "step"),
        (inline(adversary={"prior": {"type": "point", "value": 0}}), "/adversary/prior", "above 0"),
        (inline(adversary={"prior": {"type": "point", "value": 1}}, reach=1), "/reach", "prior"),
        (
            inline(adversary={"prior": {"type": "lognormal", "mu": 800, "sigma": 1}}),
            "/adversary/prior",
            "finite",
        ),
        (inline(reach="far"), "/reach", "serious"),
        (inline(solver={"method": "path"}), "/solver/method", "leader"),
    ],
)
def test_bad_requests_are_named(request_, pointer, words):
    with pytest.raises(counterplay.InvalidInput) as raised:
        counterplay.audit(request_)
    assert [each.pointer for each in raised.value.errors] == [pointer]
    assert words in raised.value.detail


def test_warnings():
    def codes(request):
        return {each["code"] for each in counterplay.audit(request)["warnings"]}

    assert codes(inline(model={"weights": [1, 1, 0]})) == set()
    assert codes(inline(model={"weights": [-1, -1, 0]})) == {"model_worse_than_constant"}
    assert codes(counterplay.practical_spec({"X": X, "y": Y}, 1, classify=True)) == {
        "prior_ignored"
    }
    wide = np.random.default_rng(0).standard_normal((20, 210))
    assert "features_left_out" in codes(
        inline(wide, wide[:, 0], {"target": "lower", "moves": "free"})
    )


def test_progress_rises_to_one_and_a_time_limit_is_kept():
    fractions = []
    counterplay.audit(inline(), progress=lambda at: fractions.append(at.fraction))
    assert fractions == sorted(fractions)
    assert (len(fractions) > 10, fractions[-1]) == (True, 1)
    with pytest.raises(counterplay.SolveFailed, match="Time ran out"):
        counterplay.audit(inline(solver={"time_limit": 1e-6}))


@pytest.mark.parametrize(
    ("remedy", "game", "best", "words"),
    [
        (0.2, 0.1, "game", "beats the best simple remedy by 10.0"),
        (0.2, 0.199, "remedy", "may be chance"),
        (0.1, 0.2, "remedy", "behind by 10.0"),
        (0.299, 0.35, "none", "Neither"),
    ],
)
def test_a_verdict_counts_only_clear_gains(remedy, game, best, words):
    noise = np.random.default_rng(0).normal(0, 0.1, (3, 100))
    errors = map(Estimate, (0.3, remedy, game), noise)
    verdict = _verdict(dict(zip(("none", "remedy", "game"), errors, strict=True)), True)
    assert verdict["best"] == best
    assert words in verdict["message"]
