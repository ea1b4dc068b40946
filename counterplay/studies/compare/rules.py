"""The adversary's rules for features, carried from the whole table to a training part.

A part that lacks a category has fewer features, so the request's indices, lists and names of
categories would fail there, or mean other features.
"""

from dataclasses import dataclass, replace

import numpy as np

from counterplay.games.build import Problem, build_problem
from counterplay.specs.spec import Spec
from counterplay.tables.table import Table
from solvers.arrays import Array, Indices
from solvers.game.constraints import Constraint

_NO_RULES = {"feature_costs": 1.0, "immutable": [], "constraint": None}


@dataclass(frozen=True, eq=False)
class FeatureRules:
    names: list[str]
    costs: float | Array
    constraint: Constraint | None

    @classmethod
    def of(cls, whole: Problem) -> "FeatureRules":
        return cls(whole.feature_names, whole.game.feature_costs, whole.game.constraint)

    def problem_on(self, spec: Spec, table: Table | None, rows: Indices) -> Problem:
        """As `build_problem`, with these rules in place of the spec's."""
        adversary = spec.adversary.model_copy(update=_NO_RULES)
        problem = build_problem(spec.model_copy(update={"adversary": adversary}), table, rows)
        places = {name: at for at, name in enumerate(self.names)}
        kept = [places[name] for name in problem.feature_names]
        costs = self.costs[kept] if isinstance(self.costs, np.ndarray) else self.costs
        constraint = None if self.constraint is None else self.constraint.take_features(kept)
        game = replace(problem.game, feature_costs=costs, constraint=constraint)
        return replace(problem, game=game)
