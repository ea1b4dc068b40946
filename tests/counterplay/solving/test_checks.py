"""Against step and linear, each setting is either refused at submission or solved."""

import subprocess
import sys
from typing import get_args

import numpy as np
import pytest

import counterplay
from counterplay.local import open_spec
from counterplay.solving.checks import check_spec
from counterplay.specs.practical import changed
from counterplay.specs.spec import MethodName, Spec
from tests.support.applicants import applicants, reach_spec
from tests.support.specs import ROOT

FRAME = applicants(90)
ROWS = np.linspace(0.5, 2, len(FRAME))
BOTH, STEP, LINEAR = ("step", "linear"), ("step",), ("linear",)
BALL, BUDGET = {"type": "ball", "radius": 0.5}, {"type": "budget", "radius": 1.2}
OPTIONS = {"step": 0.1, "optimizer": "sgd", "batch_size": 4, "epochs": 2, "tune": True}
OPTIONS |= {"device": "cpu", "rounds": 2}

# The adversaries, the field and its value, and a word of the remedy.
REFUSED = [
    *(
        (BOTH, "/solver/method", name, "leader")
        for name in get_args(MethodName)
        if name not in ("auto", "leader", "ridge")
    ),
    *((BOTH, f"/solver/{name}", value, "Remove it") for name, value in OPTIONS.items()),
    (BOTH, "/solver/diagnose", True, "Remove it"),
    (BOTH, "/equilibrium", "bayes_nash", "stackelberg"),
    (BOTH, "/adversary/prior_units", "relative", "reach"),
    (BOTH, "/adversary/constraint", {"type": "matrix_ball", "radius": 9}, "box"),
    (BOTH, "/adversary/constraint", {"type": "box", "upper": {"income": 1}}, "Widen"),
    (BOTH, "/learner/constraint", BALL, "l2"),
    (BOTH, "/adversary/feature_costs", {"housing=own": 3}, "whole column"),
    (BOTH, "/adversary/immutable", ["housing=own"], "whole column"),
    (BOTH, "/adversary/one_way", {"housing": "up"}, "immutable"),
    (BOTH, "/adversary/one_way", {"incme": "up"}, "income"),
    (LINEAR, "/adversary/constraint", BUDGET, "box"),
    (LINEAR, "/adversary/target", 3, "higher"),
    (LINEAR, "/adversary/target", {"shift": 1}, "higher"),
    (STEP, "/adversary/target", "higher", "good"),
    (STEP, "/learner/loss", "squared", "logistic"),
]
SOLVED = [
    (BOTH, "/solver/starts", 2),
    (BOTH, "/solver/samples", 4),
    (BOTH, "/standardize", False),
    (BOTH, "/learner/intercept", False),
    (BOTH, "/learner/l2", 0),
    (BOTH, "/learner/row_weights", ROWS),
    (BOTH, "/adversary/row_weights", ROWS),
    (BOTH, "/adversary/row_weights", 0),
    (BOTH, "/adversary/share", 0),
    (BOTH, "/adversary/share", 1),
    (BOTH, "/adversary/prior_units", "absolute"),
    (BOTH, "/adversary/prior", {"type": "point", "value": 0}),
    (BOTH, "/adversary/prior", {"type": "lognormal", "mu": ROWS - 1, "sigma": 0.5}),
    (BOTH, "/adversary/prior", {"type": "normal", "mean": 1, "std": 0.3}),
    (BOTH, "/adversary/feature_costs", {"housing": 3, "income": 0.5}),
    (BOTH, "/adversary/immutable", ["income", "debt", "insured", "housing", "checked"]),
    (BOTH, "/adversary/one_way", {"insured": "down", "checked": "up"}),
    (BOTH, "/adversary/constraint", {"type": "box", "lower": {"debt": 0}}),
    (STEP, "/adversary/constraint", BUDGET),
    (STEP, "/learner/loss", "smooth_hinge"),
    (STEP, "/adversary/target", {"by_label": {"good": "bad", "bad": "good"}}),
]


def each(cases):
    return [
        pytest.param(loss, *case, id=f"{loss}{case[0]}")
        for losses, *case in cases
        for loss in losses
    ]


def spec_with(loss, pointer, value):
    for field in reversed(pointer.split("/")[1:]):
        value = {field: value}
    return changed(reach_spec(FRAME, loss), value)


@pytest.mark.parametrize(("loss", "pointer", "value", "remedy"), each(REFUSED))
def test_what_they_cannot_take_is_refused_with_the_field_and_a_remedy(loss, pointer, value, remedy):
    with pytest.raises(counterplay.InvalidInput) as refusal:
        check_spec(*open_spec(Spec, spec_with(loss, pointer, value))[:2])
    (error,) = refusal.value.errors
    assert error.pointer.startswith(pointer)
    assert remedy in error.detail
    advice = error.detail.partition(". ")[2]
    assert not any(name in advice for name in ("path", "prg_ie", "bayes_adam", "nash_at_mean"))


@pytest.mark.parametrize(("loss", "pointer", "value"), each(SOLVED))
def test_the_rest_is_solved(loss, pointer, value):
    solution = counterplay.fit(spec_with(loss, pointer, value))
    assert solution.result["converged"]
    assert len(solution.transform(form="records")) == len(FRAME)


@pytest.mark.parametrize(
    ("field", "value"), [("moves", "valid"), ("one_way", {"debt": "up"}), ("prior_units", "reach")]
)
def test_a_smooth_adversary_is_pointed_to_the_two(field, value):
    spec = changed(reach_spec(FRAME, reach=None), {"adversary": {field: value}})
    with pytest.raises(counterplay.InvalidInput, match=f"/adversary/{field}.*step or linear"):
        check_spec(*open_spec(Spec, spec)[:2])


def test_checking_compiles_nothing():
    program = """
import sys, app.main
from tests.counterplay.solving.test_checks import *
for loss in BOTH:
    check_spec(*open_spec(Spec, reach_spec(FRAME, loss))[:2])
assert not {"numba", "torch"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)
