import json

import numpy as np
import pytest

from counterplay import InvalidInput, calibrate
from counterplay.figures.calibration import draw_calibration
from counterplay.local import open_spec
from counterplay.solving.checks import check_spec
from counterplay.specs.spec import Spec
from counterplay.summaries.calibration import calibration_summary
from tests.support.traffic import NUMBERS, codes, gamed, honest, request, spec_with

ROWS = honest(100).assign(id=range(100))
SHUFFLED = ROWS.sample(frac=1, random_state=0)


def keyed(ids, observed=ROWS):
    return {"observed": observed, "verified": ROWS[:20].assign(id=ids), "key": "id"}


@pytest.mark.parametrize(
    ("fields", "pointer", "words"),
    [
        ({"observed": ROWS[:5]}, "/observed", "Has 5 rows"),
        ({"rows": honest(12)}, "/data", "Has 12 rows"),
        ({"verified": ROWS[:3], "key": "id"}, "/verified", "Has 3 rows"),
        ({"observed": ROWS.drop(columns="debt")}, "/observed/dataset", "lack: 'debt'"),
        ({"observed": {"X": np.ones((30, 7))}}, "/observed/X", "7 unnamed columns"),
        ({"observed": ROWS.assign(debt=1e200)}, "/observed", "too large"),
        ({"verified": ROWS[:50]}, "/verified", "Has 50 rows, but observed has 100"),
        ({"verified": SHUFFLED}, "/verified", "same order"),
        ({"key": "id"}, "/key", "Give verified too"),
        ({"verified": ROWS, "key": "idd"}, "/key", "Did you mean 'id'"),
        (keyed([*range(19), 500]), "/key", 'observed has no row with the key "500"'),
        (keyed([*range(19), 3]), "/key", 'verified has several rows with the key "3"'),
        (keyed([*range(19), None]), "/key", "Row 20 of verified"),
        (keyed(range(20), ROWS.assign(id=[*range(99), 4])), "/key", "observed has several"),
        ({"model": {"weights": [0, 0, 0, 0]}}, "/model", "nothing to game"),
        ({"adversary": {"immutable": list(NUMBERS)}}, "/adversary/immutable", "cannot be gamed"),
        ({"adversary": {"row_weights": 0}}, "/adversary/row_weights", "no row can cheat"),
        ({"adversary": {"target": {"shift": 1}}}, "/adversary/target", "same target"),
        ({"adversary": {"target": {"column": "age"}}}, "/adversary/target", "same target"),
        ({"adversary": {"target": "great"}}, "/adversary/target", "two labels"),
        ({"adversary": {"target": "up"}, "classify": False}, "/adversary/target", '"higher"'),
        ({"adversary": {"prior": {"type": "point", "value": 1}}}, "/adversary/prior", "estimates"),
        ({"adversary": {"loss": "logistic"}}, "/adversary/loss", "step, linear, squared"),
        ({"adversary": {"loss": "squared", "moves": "valid"}}, "/adversary/moves", "moves freely"),
        ({"adversary": {"loss": "step"}, "classify": False}, "/learner/loss", "step"),
    ],
)
def test_bad_evidence_is_refused_by_its_field(fields, pointer, words):
    with pytest.raises(InvalidInput) as raised:
        calibrate(request(**{"observed": ROWS} | fields))
    (error,) = raised.value.errors
    assert (error.pointer, words in error.detail) == (pointer, True), error.detail


def test_a_key_is_trusted_with_a_warning_and_found_however_it_is_spelt():
    observed = ROWS.assign(id=[f"{at:03}" for at in range(98)] + ["other", "other"])
    assert calibrate(request(**keyed(range(20), observed)))["rows"]["verified"] == 20
    assert "pairs_unlike" in codes(calibrate(request(**keyed(range(50, 70)))))


def shifted(by, **fields):
    asked = request(**{"observed": gamed(honest(200))} | fields)
    asked["model"]["intercept"] += by
    return asked


BOX = {"type": "box", "lower": {"debt": 0}, "upper": {"income": 90}}
ODD = {
    "nobody is refused": shifted(100),
    "nobody passes": shifted(-100),
    "nobody passes, audited": shifted(-100, verified=honest(200)),
    "one row over and over": request(honest(1).loc[[0] * 50]),
    "constant scores": request(
        honest(50), False, rows=honest(50).assign(income=1, debt=1, tenure=1, age=1)
    ),
    "other units": request(honest(200) * 1000),
    "the fewest rows": request(gamed(honest(20), share=1), rows=honest(20, 3)),
    "a share of 0": shifted(0, adversary={"share": 0}),
    "a box": shifted(0, adversary={"constraint": BOX}, verified=honest(200)),
    "a box that traffic leaves": request(honest(200) + 30, adversary={"constraint": BOX}),
    "a budget": shifted(0, adversary={"constraint": {"type": "budget", "radius": 1}}),
    "one way": shifted(0, adversary={"one_way": {"debt": "up"}}),
    "only the bad cheat": shifted(
        0, adversary={"row_weights": {"by_label": {"bad": 1, "good": 0}}}
    ),
    "one cost for all": shifted(0, adversary={"feature_costs": 2}),
    "a known score": request(gamed(honest(200), "squared"), False, adversary={"target": 3}),
    "no scaling or intercept": shifted(0, standardize=False, learner={"loss": "smooth_hinge"}),
    "two labels, squared": shifted(0, learner={"loss": "squared"}),
}


@pytest.mark.parametrize("name", ODD)
def test_odd_evidence_gives_an_adversary_that_a_spec_takes(name):
    result = calibrate(ODD[name])
    json.dumps(result, allow_nan=False)
    assert calibration_summary(result) and draw_calibration(result, "svg")
    given = {k: v for k, v in ODD[name]["adversary"].items() if k != "target"}
    assert given.items() <= result["adversary"].items()
    check_spec(*open_spec(Spec, spec_with(ODD[name], result))[:2])
