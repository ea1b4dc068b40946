"""The sets that the adversary's moved rows may be held to.

Other code asks a constraint about its properties, and never about its class.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from solvers.arrays import Array, Indices
from solvers.game.projections import MovableColumns, Projection, into_ellipsoid, shrink


@dataclass(frozen=True, eq=False)
class Constraint:
    """By itself it allows every move; a subclass overrides what it restricts."""

    name: ClassVar[str] = "none"
    # Whether every row still moves along v. If not, it has an evaluator of its own.
    rank_one: ClassVar[bool] = True
    # Whether a row's move depends on the other rows.
    couples_rows: ClassVar[bool] = False
    # Whether an intercept can absorb a shift of the columns.
    translation_invariant: ClassVar[bool] = True
    # Whether features of equal cost may be rotated among themselves.
    rotation_invariant: ClassVar[bool] = True

    @property
    def row_budget(self) -> float:
        """The bound on each row's √(Σ feature_costs · δ²)."""
        return np.inf

    @property
    def norm_bound(self) -> float:
        """The bound on the Frobenius norm of the moved matrix."""
        return np.inf

    @property
    def bounds(self) -> tuple[float | Array, float | Array]:
        """The lower and the upper bound on each moved cell, in the user's units."""
        return -np.inf, np.inf

    @property
    def bounds_cells(self) -> bool:
        lower, upper = self.bounds
        return bool(np.any(lower > -np.inf) or np.any(upper < np.inf))

    def feature_parameters(self) -> dict[str, float | Array]:
        """The fields that are in the features' units: each a number or an (m,) array."""
        return {}

    def take_features(self, kept: Indices | list[int]) -> Self:
        """The same constraint on some of the features."""
        parameters = self.feature_parameters().items()
        return replace(self, **{k: v[kept] for k, v in parameters if isinstance(v, np.ndarray)})

    def in_units_of(self, spread: Array) -> Self:
        """The same constraint on X / spread."""
        return replace(self, **{k: v / spread for k, v in self.feature_parameters().items()})

    def for_share_of_rows(self, share: float) -> Self:
        """What holds a part of the rows as this holds all of them."""
        return self

    def projection(self, columns: MovableColumns) -> Projection:
        return lambda moved: moved


@dataclass(frozen=True)
class Budget(Constraint):
    """Each row's change δ has Σ feature_costs · δ² ≤ radius²."""

    radius: float

    name = "budget"

    @property
    def row_budget(self) -> float:
        return self.radius

    def projection(self, columns: MovableColumns) -> Projection:
        unmoved, costs = columns.unmoved, columns.costs
        return lambda moved: unmoved + into_ellipsoid(moved - unmoved, costs, self.radius)


@dataclass(frozen=True, eq=False)
class Box(Constraint):
    """Each moved cell stays within bounds: numbers, or (m,) arrays, infinite where absent."""

    lower: float | Array = -np.inf
    upper: float | Array = np.inf

    name = "box"
    rank_one = False
    rotation_invariant = False

    @property
    def bounds(self) -> tuple[float | Array, float | Array]:
        return self.lower, self.upper

    def feature_parameters(self) -> dict[str, float | Array]:
        return {"lower": self.lower, "upper": self.upper}

    def projection(self, columns: MovableColumns) -> Projection:
        return lambda moved: np.clip(moved, columns.lower, columns.upper, out=moved)


@dataclass(frozen=True)
class MatrixBall(Constraint):
    """The whole moved matrix has a Frobenius norm of at most `radius`."""

    radius: float

    name = "matrix_ball"
    rank_one = False
    couples_rows = True
    translation_invariant = False

    @property
    def norm_bound(self) -> float:
        return self.radius

    def for_share_of_rows(self, share: float) -> Self:
        return replace(self, radius=self.radius * share**0.5)

    def projection(self, columns: MovableColumns) -> Projection:
        room = np.sqrt(max(self.radius**2 - columns.immutable_squares, 0))
        return lambda moved: shrink(moved, np.einsum("...ij,...ij->...", moved, moved), room, 2)


UNCONSTRAINED = Constraint()
