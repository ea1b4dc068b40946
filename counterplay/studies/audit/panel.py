"""Held-out rows, each of which faces the model that was fitted without it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, Indices, Mask
from solvers.errors import overflow
from solvers.scoring.exposure import Exposure, Harm


class Estimate(NamedTuple):
    """A figure, and each row's part in its error, so that two figures can be set side by side."""

    value: float
    influences: Array

    @classmethod
    def mean(cls, values: Array) -> "Estimate":
        return cls(float(values.mean()), values - values.mean())

    def minus(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, self.influences - other.influences)

    @property
    def error(self) -> float:
        count = len(self.influences)
        return float(np.linalg.norm(self.influences) / np.sqrt(count * max(count - 1, 1)))

    def named(self, name: str) -> dict[str, float | None]:
        if not np.isfinite([self.value, self.error]).all():
            raise overflow()
        return {name: self.value, f"{name}_se": self.error}


class Figures(NamedTuple):
    error: Estimate  # the error rate, or the RMSE
    passing: Estimate | None  # of a classifier's undeserving rows
    refused: Estimate | None  # of its deserving rows
    shift: Estimate | None  # of a regression's scores


@dataclass(frozen=True, eq=False)
class Panel:
    parts: Sequence[Exposure]
    rows: Sequence[Indices]  # of each part, in the whole game

    @property
    def classifies(self) -> bool:
        return self.parts[0].game.learner_loss.margin

    @property
    def undeserving(self) -> Mask:
        return np.concatenate([part.game.y != part.game.target for part in self.parts])

    def at(self, stretch: float = 1.0) -> Figures:
        harms = [part.at(stretch) for part in self.parts]
        harm = Harm(*map(np.concatenate, zip(*harms, strict=True)))
        if self.classifies:
            bad = self.undeserving
            errors = Estimate.mean(harm.errors)
            return Figures(errors, _among(harm.errors, bad), _among(harm.errors, ~bad), None)
        square = Estimate.mean(harm.errors)
        root = max(square.value, 0) ** 0.5
        errors = Estimate(root, square.influences / (2 * root or 1))
        return Figures(errors, None, None, Estimate.mean(harm.gains))

    def verifying(self, features: range) -> "Panel":
        return Panel([part.verifying(features) for part in self.parts], self.rows)

    def thinned(self, most: int) -> "Panel":
        """About `most` of the rows, if there are more."""
        share = most / sum(map(len, self.rows))
        if share >= 1:
            return self
        rng = np.random.default_rng(0)
        kept = [
            np.sort(rng.permutation(len(r))[: max(round(share * len(r)), 1)]) for r in self.rows
        ]
        pairs = zip(self.parts, kept, strict=True)
        parts = [Exposure(part.game.take(places), part.model) for part, places in pairs]
        return Panel(parts, [rows[places] for rows, places in zip(self.rows, kept, strict=True)])


def _among(values: Array, rows: Mask) -> Estimate | None:
    return Estimate.mean(values[rows]) if rows.any() else None


def named(estimate: Estimate | None, name: str) -> dict[str, float | None]:
    return {name: None, f"{name}_se": None} if estimate is None else estimate.named(name)
