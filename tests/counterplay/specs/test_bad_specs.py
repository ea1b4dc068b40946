import copy
import json
import math

import numpy as np
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from counterplay.errors import InvalidInput, LimitExceeded
from counterplay.solving.checks import SpecLimits, check_spec
from counterplay.specs.examples import SPEC_EXAMPLES
from counterplay.specs.parsing import load_json, parse
from counterplay.specs.spec import Spec
from tests.support.specs import FINITE, GAMMA, refusal, tiny_spec

CSR = {"shape": [4, 2], "indptr": [0, 1, 1, 3, 4], "indices": [0, 0, 1, 1], "values": [1, 2, 3, 4]}
LOGISTIC = {"loss": "logistic"}
WORDS = {"y": ["ham", "spam", "ham", "spam"]}


def submit(raw, **limits):
    return check_spec(parse(Spec, raw), limits=SpecLimits(**limits))


def with_cell(value):
    return {"X": [[0.2, 1.0], [1.5, 0.3], [0.1, value], [2.2, 1.9]]}


@pytest.mark.parametrize(
    ("data", "pointer", "words"),
    [
        ({"X": []}, "/data/X", "empty"),
        ({"X": [[], [], [], []]}, "/data/X", "empty"),
        ({"X": [[1, 2], [3], [4, 5], [6, 7]]}, "/data/X/1", "Has 1 value, but row 0 has 2"),
        ({"X": [1, 2, 3, 4]}, "/data/X/0", "Must be a row"),
        ({"X": "1,2"}, "/data/X", "list of rows"),
        (with_cell(math.nan), "/data/X/2/1", "not NaN"),
        (with_cell("NaN"), "/data/X/2/1", 'not "NaN"'),
        (with_cell(-math.inf), "/data/X/2/1", "not -infinity"),
        (with_cell(10**400), "/data/X/2/1", "huge integer"),
        (with_cell(True), "/data/X/2/1", "not true"),
        (with_cell("0.4"), "/data/X/2/1", "without quotes"),
        (with_cell(None), "/data/X/2/1", "not null"),
        (with_cell([0.4]), "/data/X/2/1", "not a list"),
        ({"X": np.array(with_cell(math.nan)["X"])}, "/data/X/2/1", "not NaN"),
        ({"X": np.asfortranarray(with_cell(math.inf)["X"])}, "/data/X/2/1", "not infinity"),
        ({"X": np.array(with_cell(math.nan)["X"])[:, ::-1]}, "/data/X/2/0", "not NaN"),
        ({"X": sparse.coo_array(with_cell(math.nan)["X"])}, "/data/X/2/1", "not NaN"),
        ({"X": np.ones((4, 2), complex)}, "/data/X/0/0", "complex"),
        ({"X": np.ones(4)}, "/data/X", "two dimensions"),
        ({"X": np.ma.masked_equal(np.eye(4, 2), 1)}, "/data/X", "masked"),
        ({"X": CSR | {"indices": [0, 0, 2, 1]}}, "/data/X/indices/2", "from 0 to 1"),
        ({"X": CSR | {"indices": [0, 0.5, 1, 1]}}, "/data/X/indices/1", "whole number"),
        ({"X": CSR | {"indices": [0, 1]}}, "/data/X/indices", "values has 4"),
        ({"X": CSR | {"indptr": [0, 1, 4]}}, "/data/X/indptr", "4 rows need 5"),
        ({"X": CSR | {"indptr": [1, 1, 1, 3, 4]}}, "/data/X/indptr/0", "Must be 0"),
        ({"X": CSR | {"indptr": [0, 2, 1, 3, 4]}}, "/data/X/indptr/2", "less than"),
        ({"X": CSR | {"indptr": [0, 1, 1, 3, 3]}}, "/data/X/indptr/4", "Must be 4"),
        ({"X": CSR | {"values": [1, 2, math.nan, 4]}}, "/data/X/values/2", "not NaN"),
        ({"X": CSR | {"shape": [4]}}, "/data/X/shape", "[rows, features]"),
        ({"X": CSR | {"indptrs": []}}, "/data/X/indptrs", 'Did you mean "indptr"?'),
        ({"X": {"shape": [4, 2]}}, "/data/X/values", "missing"),
        ({"y": [0, 1, 0]}, "/data/y", "3 labels, but X has 4 rows"),
        ({"y": [0, 1, math.nan, 1]}, "/data/y/2", "not NaN"),
        ({"y": ["NaN", 1, 0, 1]}, "/data/y/0", 'not "NaN"'),
        ({"y": ["a", "b", None, "a"]}, "/data/y/2", "text like the other"),
        ({"y": ["a", "b", "c", "a"]}, "/data/y", "exactly two values, not 3"),
        ({"feature_names": ["a"]}, "/data/feature_names", "2 columns"),
        ({"feature_names": ["a", "a"]}, "/data/feature_names/1", "also names column 0"),
        ({"dataset": "abc"}, "/data/X", "Belongs to inline data"),
        ({"label": "y"}, "/data/label", "dataset only"),
        ({"positive": 2}, "/data/positive", "0 or 1"),
        ({"positive": 0}, "/data/positive", "used as they are"),
    ],
)
def test_bad_data_is_pointed_at(data, pointer, words):
    found, detail = refusal(submit, tiny_spec(data=data))
    assert found == pointer
    assert words in detail


@pytest.mark.parametrize(
    ("adversary", "pointer", "words"),
    [
        ({"row_weights": [1, 1, -2, 1]}, "row_weights/2", "0 or more, not -2"),
        ({"row_weights": -1}, "row_weights", "0 or more"),
        ({"row_weights": True}, "row_weights", "not true"),
        ({"row_weights": [1, 1]}, "row_weights", "there are 4 rows"),
        ({"row_weights": {"by_label": {"0": 0, "1": -1}}}, "row_weights/by_label/1", "0 or more"),
        ({"row_weights": {"by_label": {"0": 0}}}, "row_weights/by_label", "no value for 1"),
        ({"row_weights": {"by_label": {"a/b": 0}}}, "row_weights/by_label/a~1b", "are numbers"),
        ({"row_weights": {"by_label": {"1": 0, "1.0": 1}}}, "row_weights/by_label/1.0", "already"),
        ({"row_weights": {"by_labels": {}}}, "row_weights/by_labels", 'mean "by_label"?'),
        ({"row_weights": {"column": "cap"}}, "row_weights/column", "mean 'caps'?"),
        ({"row_weights": {"shift": 1}}, "row_weights", "Must be a number"),
        ({"target": "NaN"}, "target", 'not "NaN"'),
        ({"target": math.inf}, "target", "not infinity"),
        ({"target": {"shfit": 1}}, "target/shfit", 'mean "shift"?'),
        ({"target": {"min": 2, "max": 1}}, "target/min", "above max"),
        ({"target": -1, **LOGISTIC}, "target", "one of the two labels, 0 or 1"),
        ({"target": [0, 0, 2, 0], **LOGISTIC}, "target/2", "one of the two labels"),
        ({"prior": GAMMA | {"shape": 0}}, "prior/shape", "above 0"),
        ({"prior": GAMMA | {"scale": [1, 1, 1]}}, "prior/scale", "there are 4 rows"),
        ({"prior": {"type": "gamma", "shape": 1}}, "prior/scale", "missing"),
        ({"prior": {"type": "gamma", "shape": 1, "scal": 1}}, "prior/scal", 'mean "scale"?'),
        ({"prior": GAMMA | {"type": "gama"}}, "prior/type", 'mean "gamma"?'),
        ({"prior": {"shape": 1}}, "prior/type", "missing"),
        ({"prior": 3}, "prior", "an object"),
        ({"prior": FINITE | {"probabilities": [0.5, 0.4]}}, "prior/probabilities", "1, not 0.9"),
        ({"prior": FINITE | {"probabilities": [1.5, -0.5]}}, "prior/probabilities/1", "0 or more"),
        ({"prior": FINITE | {"probabilities": [1]}}, "prior/probabilities", "2 atoms"),
        ({"prior": FINITE | {"atoms": [1, [1, -1, 1, 1]]}}, "prior/atoms/1/1", "0 or more"),
        ({"share": 1.5}, "share", "at most 1"),
        ({"immutable": [2]}, "immutable/0", "from 0 to 1"),
        ({"immutable": ["links", "cpas"]}, "immutable/1", "mean 'caps'?"),
        ({"feature_costs": [1, 0]}, "feature_costs/1", "above 0"),
        ({"feature_costs": [1]}, "feature_costs", "2 features"),
        ({"feature_costs": {"link": 2}}, "feature_costs/link", "mean 'links'?"),
        ({"constraint": {"type": "box"}}, "constraint", "lower, upper or both"),
        ({"constraint": {"type": "box", "lower": 3, "upper": [4, 2]}}, "constraint/lower", "caps"),
        ({"constraint": {"type": "budget", "radius": -1}}, "constraint/radius", "above 0"),
        ({"l2": 1}, "l2", "It belongs at /learner/l2"),
    ],
)
def test_a_bad_adversary_is_pointed_at(adversary, pointer, words):
    found, detail = refusal(submit, tiny_spec(adversary=adversary))
    assert found == f"/adversary/{pointer}"
    assert words in detail


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"learner": LOGISTIC, "data": {"y": [0, 1, 2, 1]}}, "/data/y", "not 3: 0, 1, 2"),
        ({"learner": LOGISTIC, "data": {"y": [1, 1, 1, 1]}}, "/data/y", "other label"),
        ({"learner": {"loss": "logstic"}}, "/learner/loss", 'mean "logistic"?'),
        ({"learner": {"l2": "1"}}, "/learner/l2", "finite number"),
        ({"learner": {"intercept": 1}}, "/learner/intercept", "true or false"),
        ({"learner": {"row_weights": 0}}, "/learner/row_weights", "weights are 0"),
        ({"standardise": True}, "/standardise", 'mean "standardize"?'),
        ({"solver": {"seed": 2**70}}, "/solver/seed", "at most"),
        ({"solver": {"method": "path", "epochs": 3}}, "/solver/epochs", "bayes_adam"),
        ({"data": WORDS, "adversary": {"target": "hm"}}, "/adversary/target", '"ham" or "spam"'),
        (
            {"data": WORDS, "learner": LOGISTIC, "adversary": {"target": {"shift": 1}}},
            "/adversary/target",
            "cannot be shifted",
        ),
        ({"adversary": {"constraint": {"type": "box", "upper": 2}}}, "/data/X/3/0", '"links"'),
    ],
)
def test_other_faults_are_pointed_at(changes, pointer, words):
    found, detail = refusal(submit, tiny_spec(**changes))
    assert found == pointer
    assert words in detail


def test_faults_in_several_sections_come_together():
    with pytest.raises(InvalidInput) as caught:
        submit(tiny_spec(data=with_cell(None), learner={"l2": -1}, adversary={"share": -1}))
    pointers = [error.pointer for error in caught.value.errors]
    assert pointers == ["/data/X/2/1", "/learner/l2", "/adversary/share"]


def test_a_cell_far_down_is_found():
    X = np.ones((70_000, 2))
    X[69_000, 1] = np.nan
    for rows in (X, X.tolist(), [*X[:69_000].tolist(), [1, "a"], [1, 1]]):
        assert refusal(submit, tiny_spec(data={"X": rows}))[0] == "/data/X/69000/1"


def test_huge_finite_numbers_are_not_mistaken_for_infinity():
    assert submit(tiny_spec(data=with_cell(1e308))).game.X[2, 1] == 1e308


@pytest.mark.parametrize(
    "changes",
    [
        {"data": with_cell("x" * 100_000)},
        {"learner": {"loss": list(range(100_000))}},
        {"adversary": {"prior": {"type": "x" * 100_000}}},
        {"solver": {f"{'x' * 1000}{at}": 1 for at in range(1000)}},
        {"data": {"feature_names": list(range(100_000))}},
    ],
)
def test_bulk_input_is_not_echoed(changes):
    with pytest.raises(InvalidInput) as caught:
        submit(tiny_spec(**changes))
    assert len(str(caught.value)) < 10_000


@pytest.mark.parametrize("number", ["NaN", "Infinity", "-Infinity", "1e999", "-1e999", "9" * 400])
def test_json_numbers_that_are_not_finite_are_pointed_at(number):
    body = json.dumps(tiny_spec(data=with_cell("?"))).replace('"?"', number).encode()
    assert refusal(lambda: submit(load_json(body)))[0] == "/data/X/2/1"


@pytest.mark.parametrize(
    "body", [b"", b'{"data": ', b"\xff\x00", b'"\\ud800"', b"[NaN," + b"[" * 100_000, b"{'a': 1}"]
)
def test_broken_json_is_refused(body):
    assert "not valid JSON" in refusal(load_json, body)[1]


def test_json_in_a_code_page_is_told_to_be_utf_8():
    assert "not UTF-8" in refusal(load_json, '{"größe": 1}'.encode("cp1252"))[1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_is_read_as_editors_save_it(encoding):
    assert load_json('{"größe": 1}'.encode(encoding)) == {"größe": 1}


@pytest.mark.parametrize(
    ("limit", "changes"),
    [
        ("max_cells", {}),
        ("max_features", {}),
        ("max_atoms", {"adversary": {"prior": FINITE}}),
        ("max_atoms", {"solver": {"samples": 2}}),
        ("max_iterations", {"solver": {"max_iterations": 2}}),
    ],
)
def test_a_limit_names_its_setting(limit, changes):
    with pytest.raises(LimitExceeded, match=f"COUNTERPLAY_{limit.upper()}"):
        submit(tiny_spec(**changes), **{limit: 1})


def places(node, path=()):
    yield path
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(min(len(node), 2)):
            yield from places(node[key], (*path, key))


KEYS = st.sampled_from(["type", "column", "by_label", "shift", "shape", "gamma", "links", "0", ""])
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3) | KEYS,
    lambda inner: st.lists(inner, max_size=6) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=8,
)


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.data())
def test_any_value_anywhere_is_accepted_or_explained(data):
    holder = [copy.deepcopy(data.draw(st.sampled_from(SPEC_EXAMPLES)))]
    *parents, last = data.draw(st.sampled_from(list(places(holder))[1:]))
    node = holder
    for key in parents:
        node = node[key]
    node[last] = data.draw(JSON)
    try:
        assert np.isfinite(submit(holder[0]).game.X).all()
    except InvalidInput as error:
        orjson.dumps(error.errors)
        assert all(
            "<" not in each.pointer and each.detail.endswith((".", "?")) for each in error.errors
        )
