"""Requests that run as they are, for the OpenAPI pages. Their rows are made up."""

from typing import Any

_X = [[0.2, 1.0], [1.5, 0.3], [0.1, 0.4], [2.2, 1.9], [0.6, 0.2], [1.8, 1.1]]
_Y = [0, 1, 0, 1, 0, 1]
_NAMES = ["links", "caps"]

SPEC_EXAMPLES: list[Any] = [
    {
        "data": {"X": _X, "y": _Y, "feature_names": _NAMES},
        "learner": {"row_weights": 0.1},
        "adversary": {"target": 0, "prior": {"type": "gamma", "shape": 1, "scale": 1}},
    },
    {
        "data": {"X": _X, "y": _Y, "feature_names": _NAMES},
        "learner": {"loss": "logistic", "intercept": True},
        "adversary": {
            "target": 0,
            "prior": {"type": "finite", "atoms": [0.5, 2], "probabilities": [0.7, 0.3]},
            "row_weights": {"by_label": {"0": 0, "1": 1}},
            "constraint": {"type": "box", "lower": 0},
        },
        "equilibrium": "stackelberg",
    },
]

PREDICT_EXAMPLES: list[Any] = [{"X": _X[:2]}, {"records": [{"caps": 0.3, "links": 1.5}]}]
ATTACK_EXAMPLES: list[Any] = [{"X": _X[:2], "y": [0, 1]}, {"X": _X[:2], "c": 2, "row_weights": 1}]

AUDIT_EXAMPLES: list[Any] = [
    {
        "data": {"X": _X * 2, "y": _Y * 2, "feature_names": _NAMES},
        "adversary": {"target": 0},
        "model": {"weights": {"links": 1.5, "caps": 0.5}, "intercept": -2},
    }
]
