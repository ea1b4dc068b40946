"""Small specs for tests of the spec layer and of the library."""

from pathlib import Path

import numpy as np
import pytest

from counterplay.errors import InvalidInput
from counterplay.specs.practical import changed

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
GAMMA = {"type": "gamma", "shape": 1, "scale": 1}
FINITE = {"type": "finite", "atoms": [0.5, 3], "probabilities": [0.75, 0.25]}


def tiny_spec(**changes):
    """Four rows and two features, with `changes` put into the sections that they name."""
    spec = {
        "data": {
            "X": [[0.2, 1.0], [1.5, 0.3], [0.1, 0.4], [2.2, 1.9]],
            "y": [0, 1, 0, 1],
            "feature_names": ["links", "caps"],
        },
        "adversary": {"target": 0, "prior": GAMMA},
    }
    return changed(spec, changes)


def random_rows(n=40, m=3, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, m)) * np.linspace(1, 3, m) + 1
    return X, X @ np.linspace(1, -1, m) + 0.5 * rng.standard_normal(n)


def random_spec(n=40, m=3, **changes):
    X, y = random_rows(n, m)
    return changed({"data": {"X": X, "y": y}, "adversary": {"target": 2, "prior": FINITE}}, changes)


def refusal(call, *args, **kwargs):
    """The pointer and the detail of the one error with which the call is refused."""
    with pytest.raises(InvalidInput) as caught:
        call(*args, **kwargs)
    (error,) = caught.value.errors
    return error.pointer, error.detail


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]
