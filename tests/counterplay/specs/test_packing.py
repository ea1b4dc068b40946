import re

import numpy as np
import orjson
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from counterplay.errors import CounterplayError
from counterplay.games.build import build_problem
from counterplay.model.attack import attack
from counterplay.model.fitted import Fitted
from counterplay.model.predict import predict
from counterplay.solving.run import run_spec
from counterplay.specs.packing import describe, pack, unpack
from counterplay.specs.parsing import parse
from counterplay.specs.requests import AttackRequest, PredictRequest
from counterplay.specs.spec import Spec
from tests.support.specs import FINITE, GAMMA, tiny_spec


def stored(packed, folder):
    """The pair as it comes back from disk: through JSON, and as read-only memory maps."""
    document, arrays = packed
    for name, array in arrays.items():
        assert re.fullmatch(r"[a-z0-9_.]+", name)
        np.save(folder / f"{name}.npy", array, allow_pickle=False)
    maps = {name: np.load(folder / f"{name}.npy", mmap_mode="r") for name in arrays}
    return orjson.loads(orjson.dumps(document)), maps


@pytest.mark.parametrize("wrap", [np.array, sparse.csr_array])
def test_a_stored_spec_gives_the_same_result_from_its_memory_maps(wrap, tmp_path):
    raw = tiny_spec(
        data={"X": wrap(tiny_spec()["data"]["X"]), "y": ["ham", "spam", "ham", "spam"]},
        learner={"row_weights": [1, 2, 3, 4]},
        adversary={
            "target": ["ham"] * 4,
            "prior": FINITE | {"atoms": [1, [1, 2, 3, 4]]},
            "feature_costs": {"caps": 2},
        },
    )
    spec = parse(Spec, raw)
    document, maps = stored(pack(spec), tmp_path)
    again = unpack(Spec, document, maps)
    X = build_problem(again).game.X
    assert any(np.shares_memory(X.data if sparse.issparse(X) else X, m) for m in maps.values())
    assert run_spec(again).result["learner"] == run_spec(spec).result["learner"]


@pytest.mark.parametrize(
    "constraint",
    [
        None,
        {"type": "box", "lower": 0},
        {"type": "box", "upper": {"caps": 2}},
        {"type": "budget", "radius": 0.1},
        {"type": "matrix_ball", "radius": 4},
    ],
)
def test_a_stored_model_answers_as_the_fresh_one(constraint, tmp_path):
    adversary = {"constraint": constraint, "immutable": ["links"], "prior": FINITE}
    raw = tiny_spec(learner={"loss": "logistic"}, adversary=adversary, standardize=False)
    fitted = run_spec(parse(Spec, raw)).fitted
    again = Fitted.unpack(*stored(fitted.pack(), tmp_path))
    rows = {"X": raw["data"]["X"]}
    for use, model in ((predict, PredictRequest), (attack, AttackRequest)):
        assert use(again, parse(model, rows)) == use(fitted, parse(model, rows))


def test_a_spec_stored_by_the_first_release_opens():
    document = {
        "version": 1,
        "fields": {"data": {"X": None, "y": None}, "adversary": {"target": "a", "prior": GAMMA}},
        "arrays": [
            {"name": "a0", "path": ["data", "X"], "kind": "dense"},
            {"name": "a1", "path": ["data", "y"], "kind": "text", "levels": ["a", "b"]},
        ],
    }
    spec = unpack(Spec, document, {"a0": np.eye(2), "a1": np.array([1, 0], np.int32)})
    assert_array_equal(build_problem(spec).game.y, [1, 0])


def test_a_spec_from_a_newer_release_is_refused():
    document, arrays = pack(parse(Spec, tiny_spec()))
    with pytest.raises(CounterplayError, match="newer release"):
        unpack(Spec, document | {"version": 2}, arrays)


def test_a_description_keeps_the_settings_and_omits_the_data():
    described = describe(parse(Spec, tiny_spec(adversary={"prior": FINITE})))
    assert described["data"]["X"] == {"omitted": [4, 2]}
    assert described["adversary"] == {"target": 0, "prior": FINITE}
