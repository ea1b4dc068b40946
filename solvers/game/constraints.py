"""The sets that the adversary's moved rows may be held to."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from solvers.arrays import Array


@dataclass(frozen=True)
class Budget:
    """Each row's change δ has Σ feature_costs · δ² ≤ radius²."""

    radius: float


@dataclass(frozen=True, eq=False)
class Box:
    """Each moved cell stays within bounds: numbers, or (m,) arrays, infinite where absent."""

    lower: float | Array = -np.inf
    upper: float | Array = np.inf


@dataclass(frozen=True)
class MatrixBall:
    """The whole moved matrix has a Frobenius norm of at most `radius`."""

    radius: float


Constraint: TypeAlias = Budget | Box | MatrixBall
