"""The adversary's rules for features, carried from the whole table to a training part.

A part that lacks a category has fewer features, so the request's indices, lists and names of
categories would fail there, or mean other features. It may also have features that the whole lacks:
other words, or a pool of categories that are rare only there.
"""

from dataclasses import dataclass, replace

import numpy as np

from counterplay.games.build import Problem, build_problem
from counterplay.games.valid_moves import build_moves
from counterplay.specs.spec import Adversary, Spec
from counterplay.tables.table import Table
from solvers.arrays import Array, Indices
from solvers.game.constraints import Box, Constraint
from solvers.game.game import Game
from solvers.game.moves import Moves

_NO_RULES = {"feature_costs": 1.0, "immutable": [], "constraint": None, "one_way": {}}


@dataclass(frozen=True, eq=False)
class FeatureRules:
    names: list[str]
    typical: dict[str, int]  # for each text column, a feature that has the rules of the column
    costs: float | Array
    constraint: Constraint | None
    one_way: Array | None  # None where moves are free
    adversary: Adversary  # without the rules above

    @classmethod
    def of(cls, whole: Problem) -> "FeatureRules":
        costs, constraint = whole.game.feature_costs, whole.game.constraint
        bounds = [constraint.lower, constraint.upper] if isinstance(constraint, Box) else []
        one_way = None if whole.game.moves is None else whole.game.moves.one_way
        typical = {
            column: _typical(features, [costs, one_way, *bounds])
            for column, features in _text_columns(whole).items()
        }
        adversary = whole.spec.adversary.model_copy(update=_NO_RULES)
        return cls(whole.feature_names, typical, costs, constraint, one_way, adversary)

    def problem_on(self, spec: Spec, table: Table | None, rows: Indices) -> Problem:
        """As `build_problem`, with these rules in place of the spec's."""
        problem = build_problem(spec.model_copy(update={"adversary": self.adversary}), table, rows)
        return replace(problem, game=self.applied(problem, problem.game))

    def applied(self, problem: Problem, game: Game) -> Game:
        """`game` has the features of `problem`, whose training rows say which moves are valid."""
        places = {name: at for at, name in enumerate(self.names)}
        kept = [places.get(name, -1) for name in problem.feature_names]
        for column, features in _text_columns(problem).items():
            for at in features:
                kept[at] = self.typical[column] if kept[at] < 0 else kept[at]
        costs = self.costs[kept] if isinstance(self.costs, np.ndarray) else self.costs
        constraint = None if self.constraint is None else self.constraint.take_features(kept)
        moves = None
        if self.one_way is not None:
            moves = build_moves(self.adversary, problem.source) or Moves.free(len(kept))
            moves = replace(moves, one_way=self.one_way[kept])
        return replace(game, feature_costs=costs, constraint=constraint, moves=moves)


def _text_columns(problem: Problem) -> dict[str, range]:
    encoder = problem.source.encoder
    if encoder is None or encoder.layout.is_plain:
        return {}
    return {g.column: g.features for g in encoder.groups if g.kind in ("category", "words")}


def _typical(features: range, rules: list[float | Array | None]) -> int:
    """A feature with the commonest rules, since single categories and words may have their own."""
    varied = [rule[features] for rule in rules if isinstance(rule, np.ndarray)]
    if not varied:
        return features.start
    _, first, counts = np.unique(varied, axis=1, return_index=True, return_counts=True)
    return features[int(first[counts.argmax()])]
