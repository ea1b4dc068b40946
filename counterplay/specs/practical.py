"""The set-up that the command line, the console and the estimators start from.

A spec's own defaults give the paper's game, in which every row attacks, so that the learner may
undo the attack and be useless on honest rows, and in which c has the units of the labels.
"""

import math
from collections.abc import Mapping
from copy import deepcopy
from numbers import Real
from typing import Any

from counterplay.errors import InvalidInput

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

# How far a typical cheat goes, in standard deviations. One lie about a category counts as 1.
REACHES = {"mild": 0.5, "serious": 1.5, "determined": 3.0}


def practical_spec(
    data: Mapping[str, Any],
    target: Any,
    *,
    classify: bool = False,
    changes: Mapping[str, Any] | None = None,
    reach: float | str | None = None,
) -> dict[str, Any]:
    """`reach` gives realistic cheats. `changes` is part of a spec, laid over the rest."""
    spec: dict[str, Any] = {"data": dict(data), **deepcopy(PRACTICAL)}
    spec["learner"]["loss"] = "logistic" if classify else "squared"
    spec["adversary"]["target"] = target
    # These adversaries and these units each imply the other.
    asked = changed(spec, changes or {})
    if _field(asked, "adversary", "loss") in ("step", "linear"):
        spec["adversary"]["prior_units"] = "reach"
    elif _field(asked, "adversary", "prior_units") == "reach":
        spec["adversary"]["loss"] = "step" if _classifies(asked) else "linear"
    return changed(spec, changes or {}, reach)


def cheats_of_reach(reach: Any, classify: bool) -> dict[str, Any]:
    """The fields of an adversary that the one number stands for."""
    mean = REACHES.get(reach) if isinstance(reach, str) else reach
    if isinstance(mean, bool) or not isinstance(mean, Real) or not 0 < float(mean) < math.inf:
        detail = f"reach must be a number above 0, or one of {', '.join(REACHES)}"
        raise InvalidInput.at("", f"{detail}, not {str(reach)[:60]!r}.")
    return {
        "loss": "step" if classify else "linear",
        "prior": {"type": "gamma", "shape": 2, "scale": float(mean) / 2},
        "prior_units": "reach",
        "moves": "valid",
    }


def _classifies(spec: Mapping[str, Any]) -> bool:
    return _field(spec, "learner", "loss") not in (None, "squared")


def _field(spec: Mapping[str, Any], section: str, name: str) -> Any:
    return spec[section].get(name) if isinstance(spec.get(section), Mapping) else None


def changed(
    spec: Mapping[str, Any], changes: Mapping[str, Any], reach: float | str | None = None
) -> dict[str, Any]:
    """The spec with each field of `changes` that is not None put into its section."""
    if reach is not None:
        cheats = cheats_of_reach(reach, _classifies(changed(spec, changes)))
        spec = changed(spec, {"adversary": cheats, "equilibrium": "stackelberg"})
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
