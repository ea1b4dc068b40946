import json
import re

import numpy as np
import pytest
from scipy import sparse

import counterplay
from counterplay import calibrate
from counterplay.figures.calibration import draw_calibration
from counterplay.specs.calibrate import CalibrateRequest
from counterplay.studies.calibrate import results
from counterplay.summaries.calibration import calibration_summary
from tests.support.specs import ROOT
from tests.support.traffic import (
    COSTS,
    INTERCEPT,
    NUMBERS,
    RHO,
    SPREADS,
    codes,
    gamed,
    honest,
    raised,
    request,
    scores,
    spec_with,
)

KNOWN = {"feature_costs": {"income": 0.5, "debt": 1, "tenure": 3}, "immutable": ["age"]}


def checked(asked):
    """The result, which has to be plain JSON of its schema, and to print and draw."""
    result = calibrate(asked)
    assert json.loads(json.dumps(result, allow_nan=False)) == result
    assert results.CalibrationResult.model_validate(result).model_dump() == result
    assert ("is being gamed" in calibration_summary(result)) == result["gaming"]["detected"]
    assert b"honest rows" in draw_calibration(result, "svg")
    return result


def over_income(name):
    """A true cost, in the deviations that the honest sample happens to have."""
    costs = {n: COSTS[n] * honest(seed=7)[n].var() / SPREADS[n] ** 2 for n in (name, "income")}
    return costs[name] / costs["income"]


def distance(result, first, second):
    bins = result["fit"]["histogram"]
    return np.abs(np.subtract(bins[first], bins[second])).sum()


@pytest.mark.parametrize(
    ("kind", "classify", "tried"),
    [("step", True, 3), ("linear", True, 3), ("linear", False, 2), ("squared", False, 2)],
)
def test_the_kind_is_chosen_and_its_adversary_solves(kind, classify, tried):
    asked = request(gamed(honest(3000), kind, reach=1.5), classify)
    result = checked(asked)
    adversary, kinds = result["adversary"], result["fit"]["kinds"]
    assert (adversary["loss"], adversary["moves"], len(kinds)) == (kind, "free", tried)
    assert adversary["share"] == pytest.approx(0.6, abs=0.15)
    target = {"step": "good", "linear": "higher", "squared": pytest.approx(3, abs=0.3)}
    assert adversary["target"] == target[kind]
    assert adversary["feature_costs"]["income"] < adversary["feature_costs"]["tenure"] / 2
    assert result["fit"]["adequate"]
    assert distance(result, "fitted", "after") < distance(result, "before", "after") / 2
    assert ("could_be_drift" in codes(result)) == (kind != "step")
    assert counterplay.solve(spec_with(asked, result))["converged"]


@pytest.mark.parametrize("kind", ["step", "squared"])
def test_cheats_who_want_lower_scores_mirror_those_who_want_higher(kind):
    asked = request(gamed(honest(), kind), adversary={"loss": kind, "target": "higher"})
    higher = calibrate(asked)
    asked["model"] = {"weights": {k: -w for k, w in NUMBERS.items()}, "intercept": -INTERCEPT}
    asked["adversary"]["target"] = "lower"
    lower = checked(asked)
    mirrored = "bad" if kind == "step" else pytest.approx(-higher["adversary"]["target"])
    assert lower["adversary"] == higher["adversary"] | {"target": mirrored}
    ours, theirs = (each["fit"]["histogram"] for each in (lower, higher))
    assert ours["fitted"] == pytest.approx(theirs["fitted"][::-1])
    assert ours["edges"] == pytest.approx(-np.array(theirs["edges"][::-1]))


def test_honest_traffic_gives_an_adversary_that_does_nothing():
    asked = request(honest())
    result = checked(asked)
    assert not result["gaming"]["detected"] and not result["warnings"]
    assert (result["adversary"]["share"], result["adversary"]["loss"]) == (0, "step")
    solved = counterplay.solve(spec_with(asked, result))
    assert solved["learner"]["weights"] == pytest.approx(solved["ordinary"]["weights"])


def test_drift_against_the_cheats_is_reported_as_drift():
    rows = honest(housing=True).assign(debt=lambda rows: rows.debt + 2)
    rows.loc[::3, "housing"] = "rent"
    result = checked(request(rows))
    drift = {each["name"]: each for each in result["gaming"]["drift"]["columns"]}
    assert not result["gaming"]["detected"] and codes(result) == {"drift"}
    assert set(drift) == {"debt", "housing"} and drift["housing"]["feature"] == "housing=rent"
    assert drift["debt"]["shift"] == pytest.approx(0.5, abs=0.1)


def test_what_the_user_gave_is_kept_and_sets_the_scale():
    given = {"share": 0.55, "feature_costs": {"Income": 50.0}, "immutable": [3], "moves": "free"}
    given["row_weights"] = {"by_label": {"bad": 1.0, "good": 1.0}}
    result = checked(request(gamed(honest(400)), adversary=given, verified=honest(400)))
    costs = {name: pytest.approx(50 * over_income(name), 0.01) for name in ("debt", "tenure")}
    costs["Income"] = 50
    assert {name: result["adversary"][name] for name in given} == given | {"feature_costs": costs}
    assert set(result["intervals"]["costs"]) == {"debt", "tenure"}
    # A hundred times the costs make every move ten times as far.
    plain = calibrate(
        request(
            gamed(honest(400)),
            adversary=given | {"feature_costs": {"income": 0.5}},
            verified=honest(400),
        )
    )
    assert result["intervals"]["reach"] == pytest.approx(
        10 * np.array(plain["intervals"]["reach"]), 0.1
    )


@pytest.mark.parametrize(
    ("kind", "units"),
    [
        *[("step", "absolute"), ("linear", "reach")],
        *[("linear", "absolute"), ("squared", "relative")],
    ],
)
def test_a_prior_in_any_units_moves_the_scores_as_the_traffic_did(kind, units):
    """The live model is the ordinary fit, so a solve says what the learnt cheats do to it."""
    true = honest(2000)
    observed = gamed(true, kind)
    given = {"loss": kind, "prior_units": units, **KNOWN}
    asked = request(observed, kind == "step", adversary=given, verified=true)
    result = calibrate(asked)
    assert result["adversary"]["prior_units"] == units
    solved = counterplay.solve(spec_with(asked, result) | {"solver": {"method": "ridge"}})
    moved = np.array(solved["adversary"]["mean_shift"]) @ list(NUMBERS.values())
    assert moved == pytest.approx(np.mean(scores(observed) - scores(true)), rel=0.15)


def test_audits_joined_on_a_key_tell_the_costs():
    true = honest().assign(id=[f"case {at}" for at in range(1200)])
    audited = true.sample(150, random_state=0).iloc[:, ::-1]
    result = checked(request(gamed(true), verified=audited, key="id"))
    costs = result["adversary"]["feature_costs"]
    assert result["rows"] == {"honest": 1200, "observed": 1200, "verified": 150}
    assert result["adversary"]["immutable"] == ["age"] and not result["warnings"]
    for name in costs:
        assert costs[name] / costs["income"] == pytest.approx(over_income(name), rel=0.01)


def test_blank_cells_of_an_audit_are_no_lies():
    true = honest(400)
    audited = true.assign(age=true.age.where(true.age < 42))
    result = calibrate(request(true, verified=audited))
    assert not result["gaming"]["detected"]
    assert codes(result) == {"verified_missing_values", "audits_agree"}


def test_audits_of_the_suspicious_do_not_inflate_the_share():
    true = honest(2000).assign(id=range(2000))
    observed = gamed(true, share=0.3)
    suspects = true[np.abs(scores(observed)) < 0.1]
    result = calibrate(request(observed, verified=suspects, key="id"))
    assert "audits_not_random" in codes(result)
    assert result["adversary"]["share"] == pytest.approx(0.3, abs=0.12)


def test_values_that_differ_by_rounding_are_no_gaming():
    true = honest(400)
    result = checked(request(np.ceil(true * 10) / 10, verified=true))
    assert not result["gaming"]["detected"] and "only by rounding" in calibration_summary(result)


def test_lies_about_a_category_make_the_moves_valid():
    rows = honest(2000, housing=True)
    lies = (scores(rows) < 0) & (scores(rows.assign(housing="own")) > 0) & (rows.index % 2 == 0)
    asked = request(rows.assign(housing=rows.housing.mask(lies, "own")))
    result = checked(asked)
    adversary = result["adversary"]
    assert result["gaming"]["detected"] and adversary["moves"] == "valid"
    assert {each["loss"] for each in result["fit"]["kinds"]} == {"step", "linear"}
    assert min(adversary["feature_costs"], key=adversary["feature_costs"].get) == "housing"
    assert counterplay.solve(spec_with(asked, result))["converged"]


@pytest.mark.parametrize(("clipped", "moves"), [(True, "valid"), (False, "free")])
def test_traffic_that_keeps_to_the_range_makes_the_moves_valid(clipped, moves):
    low, high = honest().quantile(0.1), honest().quantile(0.9)
    rows, later = (honest(seed=seed).clip(low, high, axis=1) for seed in (7, 0))
    observed = gamed(later, "linear", reach=0.6)
    observed = observed.clip(low, high, axis=1) if clipped else observed
    assert calibrate(request(observed, False, rows))["adversary"]["moves"] == moves


def test_flags_that_are_no_longer_whole_make_the_moves_free():
    rows, later = (
        honest(seed=s).assign(tenure=lambda r: 3.0 * (r.tenure > 6) + 4.5) for s in (7, 0)
    )
    assert calibrate(request(later, rows=rows))["adversary"]["moves"] == "valid"
    assert calibrate(request(gamed(later), rows=rows))["adversary"]["moves"] == "free"


def test_a_warning_when_no_kind_fits():
    rows = honest(3000)
    middling = np.abs(scores(rows)) < 0.7
    result = checked(request(raised(rows, 2 * np.sqrt(RHO) * middling), False))
    assert "poor_fit" in codes(result) and not result["fit"]["adequate"]


def test_a_column_without_weight_is_named_as_undetermined():
    asked = request(
        gamed(honest()).assign(**{"$x{0}": 1.0}), rows=honest(seed=7).assign(**{"$x{0}": 1.0})
    )
    asked["model"]["weights"]["$x{0}"] = 0
    found = {each["code"]: each["columns"] for each in checked(asked)["intervals"]["undetermined"]}
    assert found["no_weight"] == ["$x{0}"]


def test_very_many_columns_share_one_cost():
    rng = np.random.default_rng(0)
    X, later = (sparse.random_array((600, 2500), density=0.01, rng=rng).tocsr() for _ in "ab")
    weights = np.abs(rng.standard_normal(2500))
    later = later.multiply(1 + (np.arange(600) % 2)[:, None]).tocsr()
    asked = {
        "data": {"X": X, "y": X @ weights},
        "adversary": {"target": "higher", "immutable": [5]},
        "model": {"weights": weights},
        "observed": {"X": later},
    }
    result = checked(asked)
    assert result["gaming"]["detected"] and "feature_costs" not in result["adversary"]
    assert "2,499 columns share one" in calibration_summary(result)


def test_progress_rises_to_the_end():
    seen = []
    calibrate(request(gamed(honest(300))), progress=lambda at: seen.append(at.fraction))
    assert seen == sorted(seen) and len(set(seen)) > 2 and seen[-1] == 1


def test_the_manual_names_every_field():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "live.md").read_text()))
    own = set(CalibrateRequest.model_fields) - {"learner", "standardize", "equilibrium", "solver"}
    shapes = (results.CalibrationResult, results.Gaming, results.CalibrationIntervals)
    assert own.union(*(shape.model_fields for shape in shapes)) <= words
