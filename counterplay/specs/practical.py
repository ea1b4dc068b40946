"""The set-up that the command line, the console and the estimators start from.

A spec's own defaults give the paper's game, in which every row attacks, so that the learner may
undo the attack and be useless on honest rows, and in which c has the units of the labels.
"""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

PRACTICAL: dict[str, Any] = {
    "learner": {"intercept": True},
    "adversary": {
        "prior": {"type": "gamma", "shape": 1, "scale": 1},
        "prior_units": "relative",
        "share": 0.5,
    },
    "standardize": True,
    "equilibrium": "stackelberg",
}


def practical_spec(
    data: Mapping[str, Any],
    target: Any,
    *,
    classify: bool = False,
    changes: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """`changes` is part of a spec, laid over the practical set-up."""
    spec: dict[str, Any] = {"data": dict(data), **deepcopy(PRACTICAL)}
    spec["learner"]["loss"] = "logistic" if classify else "squared"
    spec["adversary"]["target"] = target
    return changed(spec, changes or {})


def changed(spec: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The spec with each field of `changes` that is not None put into its section."""
    result = dict(spec)
    # A method that is asked for by name brings its own concept.
    solver = changes.get("solver")
    if isinstance(solver, Mapping) and solver.get("method") not in (None, "auto"):
        result.pop("equilibrium", None)
    for name, change in changes.items():
        if not isinstance(change, Mapping):
            result.update({} if change is None else {name: change})
        elif given := {field: value for field, value in change.items() if value is not None}:
            section = result.get(name, {})
            # Anything but an object stays, for the parser to point at.
            result[name] = {**section, **given} if isinstance(section, Mapping) else section
    return result
