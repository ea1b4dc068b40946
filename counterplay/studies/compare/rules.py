"""The adversary's rules for features, carried from the whole table to a training part.

A part that lacks a category has fewer features, so the request's indices, lists and names of
categories would fail there, or mean other features. It may also have features that the whole lacks:
other words, or a pool of categories that are rare only there.
"""

from dataclasses import dataclass, replace

import numpy as np

from counterplay.games.build import Problem, build_problem
from counterplay.specs.spec import Spec
from counterplay.tables.table import Table
from solvers.arrays import Array, Indices
from solvers.game.constraints import Box, Constraint

_NO_RULES = {"feature_costs": 1.0, "immutable": [], "constraint": None}


@dataclass(frozen=True, eq=False)
class FeatureRules:
    names: list[str]
    typical: dict[str, int]  # for each text column, a feature that has the rules of the column
    costs: float | Array
    constraint: Constraint | None

    @classmethod
    def of(cls, whole: Problem) -> "FeatureRules":
        costs, constraint = whole.game.feature_costs, whole.game.constraint
        bounds = [constraint.lower, constraint.upper] if isinstance(constraint, Box) else []
        typical = {
            column: _typical(features, [costs, *bounds])
            for column, features in _text_columns(whole).items()
        }
        return cls(whole.feature_names, typical, costs, constraint)

    def problem_on(self, spec: Spec, table: Table | None, rows: Indices) -> Problem:
        """As `build_problem`, with these rules in place of the spec's."""
        adversary = spec.adversary.model_copy(update=_NO_RULES)
        problem = build_problem(spec.model_copy(update={"adversary": adversary}), table, rows)
        places = {name: at for at, name in enumerate(self.names)}
        kept = [places.get(name, -1) for name in problem.feature_names]
        for column, features in _text_columns(problem).items():
            for at in features:
                kept[at] = self.typical[column] if kept[at] < 0 else kept[at]
        costs = self.costs[kept] if isinstance(self.costs, np.ndarray) else self.costs
        constraint = None if self.constraint is None else self.constraint.take_features(kept)
        game = replace(problem.game, feature_costs=costs, constraint=constraint)
        return replace(problem, game=game)


def _text_columns(problem: Problem) -> dict[str, range]:
    encoder = problem.source.encoder
    if encoder is None or encoder.layout.is_plain:
        return {}
    return {g.column: g.features for g in encoder.groups if g.kind in ("category", "words")}


def _typical(features: range, rules: list[float | Array]) -> int:
    """A feature with the commonest rules, since single categories and words may have their own."""
    varied = [rule[features] for rule in rules if isinstance(rule, np.ndarray)]
    if not varied:
        return features.start
    _, first, counts = np.unique(varied, axis=1, return_index=True, return_counts=True)
    return features[int(first[counts.argmax()])]
