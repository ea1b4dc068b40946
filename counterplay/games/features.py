"""What the adversary may do to each feature: its cost, its bounds, or nothing at all."""

from collections.abc import Mapping, Sequence

import numpy as np

from counterplay.errors import InvalidInput
from counterplay.games.sources import Source
from counterplay.specs import spec as models
from counterplay.specs.fields import pointer_to, show, show_some
from counterplay.specs.values import FeatureBounds, FeatureCosts
from solvers.arrays import Array
from solvers.game.constraints import Box, Budget, Constraint, MatrixBall
from solvers.outcome import Notice


def feature_costs(
    adversary: models.Adversary, source: Source, notices: list[Notice]
) -> float | Array:
    """Infinite where a feature is immutable."""
    costs = _per_feature(adversary.feature_costs, 1.0, source, "/adversary/feature_costs")
    if not adversary.immutable:
        return costs
    names = source.feature_names
    costs = np.full(len(names), costs)
    displaced = []
    for at, feature in enumerate(adversary.immutable):
        pointer = f"/adversary/immutable/{at}"
        if isinstance(feature, str):
            costs[_as_slice(source.features_of(feature, pointer))] = np.inf
            continue
        if not -len(names) <= feature < len(names):
            detail = f"Must be from 0 to {len(names) - 1}, as there are {len(names)} features."
            raise InvalidInput.at(pointer, f"{detail} A name works too.")
        costs[feature] = np.inf
        if not 0 <= feature < len(source.names) or source.names[feature] != names[feature]:
            displaced.append(names[feature])
    if displaced and source.names != names:
        message = (
            "Indices in adversary.immutable count features, not the data's columns: they hold "
            f"{show_some(displaced)} fixed. Give column names to be sure."
        )
        notices.append(Notice("immutable_by_index", message))
    return costs


def build_constraint(adversary: models.Adversary, source: Source) -> Constraint | None:
    constraint = adversary.constraint
    if constraint is None:
        return None
    if constraint.type == "budget":
        return Budget(constraint.radius)
    if constraint.type == "matrix_ball":
        return MatrixBall(constraint.radius)
    lower = _per_feature(constraint.lower, -np.inf, source, "/adversary/constraint/lower")
    upper = _per_feature(constraint.upper, np.inf, source, "/adversary/constraint/upper")
    if len(crossed := np.flatnonzero(np.greater(lower, upper))):
        name = show(source.feature_names[crossed[0]])
        detail = f"Is above the upper bound for {name}. Swap them, or widen the box."
        raise InvalidInput.at("/adversary/constraint/lower", detail)
    return Box(lower, upper)


def _per_feature(
    value: FeatureCosts | FeatureBounds | None, default: float, source: Source, pointer: str
) -> float | Array:
    if value is None:
        return default
    if isinstance(value, float):
        return value
    if isinstance(value, Mapping):
        return _by_name(value, default, source, pointer)
    _check_length(len(value), source.feature_names, pointer)
    if isinstance(value, list):
        return np.array([default if number is None else number for number in value])
    return value


def _by_name(table: Mapping[str, float], default: float, source: Source, pointer: str) -> Array:
    values = np.full(len(source.feature_names), default)
    groups = [(source.features_of(name, pointer_to(pointer, name)), table[name]) for name in table]
    # A value for one category wins over the value for its whole column, in whatever order.
    for features, value in sorted(groups, key=lambda group: -len(group[0])):
        values[_as_slice(features)] = value
    return values


def _check_length(length: int, names: Sequence[str], pointer: str) -> None:
    if length != len(names):
        detail = f"Has {length} values, but there are {len(names)} features: {show_some(names)}."
        raise InvalidInput.at(pointer, f"{detail} Give one for each, or use {{name: number}}.")


def _as_slice(features: range) -> slice:
    return slice(features.start, features.stop)
