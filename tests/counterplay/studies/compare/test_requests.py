import numpy as np
import pytest

from counterplay.errors import LimitExceeded
from counterplay.solving.checks import SpecLimits
from counterplay.specs.compare import CompareRequest
from counterplay.specs.packing import pack, unpack
from counterplay.specs.parsing import parse
from counterplay.studies.compare.plan import make_plan
from tests.support.specs import FINITE, GAMMA, random_spec, refusal


def plan(n=40, limits=SpecLimits(), max_solves=None, **changes):  # noqa: B008
    return make_plan(parse(CompareRequest, random_spec(n, **changes)), None, limits, max_solves)


def sweep(parameter, *values):
    return {"sweep": {"parameter": parameter, "values": values}, "adversary": {"prior": GAMMA}}


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"methods": ["ridge", "paht"]}, "/methods/1", 'Did you mean "path"'),
        ({"methods": []}, "/methods", "at least 1"),
        ({"methods": [3]}, "/methods/0", "name of a method"),
        ({"methods": [{"label": "a"}]}, "/methods/0/method", "missing"),
        ({"methods": ["path", {"method": "path"}]}, "/methods/1", "twice"),
        ({"methods": [{"method": "path", "step": 1}]}, "/methods/0/step", "no use"),
        ({"methods": [{"method": "ridge", "l2": [1, -1]}]}, "/methods/0/l2/1", "0 or more"),
        ({"solver": {"step": 0.1}}, "/solver/step", "None of the methods"),
        (
            {"methods": ["bayes_fp"], "adversary": {"constraint": {"type": "budget", "radius": 1}}},
            "/methods/0",
            "bayes_fp",
        ),
        ({"train_size": 40}, "/train_size", "40 usable rows"),
        ({"test_size": 40}, "/test_size", "40 usable rows"),
        ({"train_size": 30, "test_size": 11}, "/test_size", "30 training and 11 test"),
        ({"train_size": 0.7, "test_size": 0.5}, "/test_size", "do not overlap"),
        ({"train_size": 2.5}, "/train_size", "whole number"),
        ({"train_size": True}, "/train_size", "whole number"),
        ({"test_size": 0}, "/test_size", "fraction below 1"),
        ({"n": 1}, "/data", "One row"),
        ({"splits": 0}, "/splits", "1 or more"),
        ({"stratify": True}, "/stratify", "two labels"),
        ({"attack": "best"}, "/attack", "best_response"),
        (sweep("scales", 1), "/sweep/parameter", 'Did you mean "scale"'),
        (sweep("sigma", 1), "/sweep/parameter", "shape, scale"),
        (sweep("scale", 1, 0), "/sweep/values/1", "above 0"),
        (sweep("scale", 1, 1), "/sweep/values/1", "twice"),
        (sweep("true_share", 2), "/sweep/values/0", "at most 1"),
        (sweep("strength", -1), "/sweep/values/0", "0 or more"),
        ({"true_prior": GAMMA | {"shape": [1, 2]}}, "/true_prior/shape", "40 rows"),
        ({"true_prior": GAMMA | {"scale": -1}}, "/true_prior/scale", "above 0"),
    ],
)
def test_a_bad_request_names_its_field_and_the_remedy(changes, pointer, words):
    found, detail = refusal(plan, **changes)
    assert found == pointer and words in detail


@pytest.mark.parametrize(
    ("n", "given", "sizes"),
    [
        (40, {}, (28, 12)),
        (2, {}, (1, 1)),
        (40, {"train_size": 10}, (10, 30)),
        (40, {"test_size": 0.25}, (30, 10)),
        (40, {"train_size": 10.0, "test_size": 0.1}, (10, 4)),
        (43, {"train_size": 0.5, "test_size": 0.5}, (21, 22)),
        (40, {"train_size": 0.999}, (39, 1)),
    ],
)
def test_splits_are_disjoint_seeded_and_of_the_right_sizes(n, given, sizes):
    splitter = plan(n, **given).splitter
    training, test = splitter.split(3)
    assert (len(training), len(test)) == sizes and len({*training, *test}) == sum(sizes)
    assert np.array_equal(plan(n, splits=99, **given).splitter.split(3)[1], test)
    assert len({tuple(splitter.split(number)[1]) for number in range(12)}) > 1


def test_stratified_parts_keep_the_share_of_a_rare_label():
    y = np.arange(100) < 10
    splitter = plan(100, data={"y": y * 1.0}, stratify=True, train_size=50, test_size=20).splitter
    for number in range(20):
        assert [y[rows].sum() for rows in splitter.split(number)] == [5, 2]


def test_limits_count_every_solve_and_bind_every_entry():
    methods = ["path", {"method": "ridge", "l2": [1, 2]}]
    plan(max_solves=260, methods=methods, **sweep("scale", 1, 2))
    with pytest.raises(LimitExceeded, match=r"260 solves.*COUNTERPLAY_MAX_COMPARISON_SOLVES"):
        plan(max_solves=259, methods=methods, **sweep("scale", 1, 2))
    with pytest.raises(LimitExceeded, match="starts of leader"):
        plan(limits=SpecLimits(max_iterations=5), methods=[{"method": "leader", "starts": 6}])
    with pytest.raises(LimitExceeded, match="true_prior"):
        plan(limits=SpecLimits(max_atoms=1), adversary={"prior": GAMMA}, true_prior=FINITE)


def test_a_stored_request_keeps_which_options_each_entry_set():
    spec = random_spec(
        methods=["path", {"method": "leader", "seed": 0, "l2": np.array([1.0, 2.0])}],
        solver={"seed": 7, "tolerance": 1e-5},
        sweep={"parameter": "strength", "values": np.logspace(0, 1, 2)},
        true_prior=GAMMA | {"shape": np.ones(40)},
    )
    stored = make_plan(unpack(CompareRequest, *pack(parse(CompareRequest, spec))))
    found = [(c.settings.seed, c.settings.tolerance, c.penalties) for c in stored.contenders]
    assert found == [(7, 1e-5, (1,)), (0, 1e-5, (1, 2))]
    assert [scenario.value for scenario in stored.scenarios] == [1, 10]
