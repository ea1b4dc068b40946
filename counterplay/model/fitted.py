"""What is kept of a solved game, to score and to attack rows later."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from counterplay.encoding.encoder import Encoder
from counterplay.encoding.layout import FeatureGroup
from counterplay.encoding.ranges import Ranges
from counterplay.games.labels import Labels
from counterplay.specs.packing import Arrays, Packed, pack, unpack
from counterplay.specs.spec import Adversary
from counterplay.tables.names import pack_names, unpack_names
from counterplay.tables.packing import require_version
from solvers.arrays import Array, Matrix
from solvers.game.constraints import Box, Budget, Constraint, MatrixBall
from solvers.game.moves import Moves
from solvers.outcome import Model, Notice, Strategy

VERSION = 2
_MOVES = ("lower", "upper", "one_way", "flags", "gap_flags")


@dataclass(frozen=True, eq=False)
class Fitted:
    model: Model
    feature_names: Sequence[str]
    encoder: Encoder | None  # None for inline data
    labels: Labels | None
    learner_loss: str
    adversary: Adversary  # as the spec gave it
    column_names: dict[str, str]  # of the columns that the spec names, by the field's pointer
    feature_costs: float | Array
    constraint: Constraint | None
    moves: Moves | None
    intercept: bool
    standardize: bool
    strategy: Strategy | None
    ranges: Ranges | None  # of the training rows; version 1 kept none

    @property
    def groups(self) -> Sequence[FeatureGroup]:
        """What the features are, column by column. Those of inline data are all numbers."""
        return (self.encoder or Encoder.for_features(self.feature_names)).groups

    def range_notices(self, X: Matrix) -> list[Notice]:
        if self.ranges is None:
            return []
        return self.ranges.notices(X, self.feature_names, self._percentages)

    @cached_property
    def _percentages(self) -> set[str]:
        return set() if self.encoder is None else self.encoder.percentages

    def pack(self) -> Packed:
        model = self.model
        adversary, arrays = pack(self.adversary)
        arrays.update(weights=model.weights, center=model.center, spread=model.spread)
        _put(arrays, "feature_costs", self.feature_costs)
        if self.constraint is not None:
            for name, value in self.constraint.feature_parameters().items():
                _put(arrays, name, value)
        if self.moves is not None:
            arrays |= {f"moves_{name}": getattr(self.moves, name) for name in _MOVES}
            spans = [(span.start, span.stop) for span in self.moves.categories]
            arrays["moves_categories"] = np.array(spans, np.int64).reshape(-1)
        if self.strategy is not None:
            arrays.update(
                matrices=self.strategy.matrices, probabilities=self.strategy.probabilities
            )
        if self.ranges is not None:
            arrays |= self.ranges.pack()
        encoder = None
        if self.encoder is not None:
            encoder, encoder_arrays = self.encoder.pack()
            arrays |= encoder_arrays
        document = {
            "version": VERSION,
            "model": {
                "intercept": float(model.intercept),
                "prior_scale": float(model.prior_scale),
                "seed": int(model.seed),
                "samples": None if model.samples is None else int(model.samples),
            },
            "feature_names": pack_names(self.feature_names),
            "encoder": encoder,
            "labels": None if self.labels is None else asdict(self.labels),
            "learner_loss": self.learner_loss,
            "adversary": adversary,
            "column_names": self.column_names,
            "intercept": self.intercept,
            "standardize": self.standardize,
        }
        return document, arrays

    @classmethod
    def unpack(cls, document: Mapping[str, Any], arrays: Mapping[str, Any]) -> "Fitted":
        require_version(document, VERSION, "model")
        adversary = unpack(Adversary, document["adversary"], arrays)
        vectors: dict[str, Any] = {
            name: np.asarray(arrays[name]) for name in ("weights", "center", "spread")
        }
        strategy = None
        if "matrices" in arrays:
            strategy = Strategy(np.asarray(arrays["matrices"]), np.asarray(arrays["probabilities"]))
        return cls(
            model=Model(**vectors, **document["model"]),
            feature_names=unpack_names(document["feature_names"]),
            encoder=document["encoder"] and Encoder.unpack(document["encoder"], arrays),
            labels=None if document["labels"] is None else Labels(**document["labels"]),
            learner_loss=document["learner_loss"],
            adversary=adversary,
            column_names=document["column_names"],
            feature_costs=_get(arrays, "feature_costs"),
            constraint=_constraint(adversary, arrays),
            moves=_moves(arrays),
            intercept=document["intercept"],
            standardize=document["standardize"],
            strategy=strategy,
            ranges=Ranges.unpack(arrays),
        )


def _put(arrays: Arrays, name: str, value: float | Array) -> None:
    """Even a single number goes among the arrays, since JSON cannot hold infinity."""
    arrays[name] = np.atleast_1d(value)


def _get(arrays: Mapping[str, Any], name: str) -> float | Array:
    values = np.asarray(arrays[name])
    return float(values[0]) if len(values) == 1 < len(arrays["weights"]) else values


def _constraint(adversary: Adversary, arrays: Mapping[str, Any]) -> Constraint | None:
    given = adversary.constraint
    if given is None:
        return None
    if given.type == "box":
        return Box(_get(arrays, "lower"), _get(arrays, "upper"))
    return Budget(given.radius) if given.type == "budget" else MatrixBall(given.radius)


def _moves(arrays: Mapping[str, Any]) -> Moves | None:
    if "moves_categories" not in arrays:
        return None
    spans = np.reshape(arrays["moves_categories"], (-1, 2)).tolist()
    vectors: dict[str, Any] = {name: np.asarray(arrays[f"moves_{name}"]) for name in _MOVES}
    return Moves(**vectors, categories=tuple(range(*span) for span in spans))
