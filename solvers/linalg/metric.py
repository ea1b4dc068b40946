"""The learner's whitening: M, the Hessian of its cost on unmoved rows where the loss bends most.

Residuals and steps are measured with M, so the units of the columns do not matter, and M
preconditions the matrix-free solves.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from solvers.arrays import Array, PerRow
from solvers.errors import overflow
from solvers.linalg.curvature import Curvature
from solvers.linalg.design import Design

# This share of M's diagonal is added to it, so that collinear columns leave it invertible.
_FLOOR = 1e-11
_MOST_KERNEL_ROWS = 2000


class Metric(ABC):
    # What Newton systems add to their diagonal: nothing, unless M is singular.
    ridge: PerRow = 0.0

    def __init__(self, diagonal: Array) -> None:
        if not np.isfinite(diagonal).all():
            raise overflow()
        self.diagonal: Array = np.where(diagonal > 0, diagonal, float(diagonal.max()) or 1.0)
        self.scale: Array = 1 / np.sqrt(self.diagonal)

    @abstractmethod
    def solve(self, x: Array) -> Array:
        """M⁻¹ x."""

    def preconditioner(self, curvature: Curvature, shift: PerRow) -> Callable[[Array], Array]:
        """A rough inverse of curvature + diag(shift)."""
        return self.solve

    def dot(self, x: Array) -> Array:
        """M x, or a stand-in that takes no pass over the data."""
        return self.diagonal * x

    def norm(self, step: Array) -> float:
        return math.sqrt(abs(step @ self.dot(step)))

    def dual_norm(self, gradient: Array) -> float:
        return math.sqrt(abs(gradient @ self.solve(gradient)))


class DenseMetric(Metric):
    def __init__(self, design: Design, row_weights: PerRow, penalty: Array) -> None:
        self.unfloored = design.gram(row_weights) + np.diag(penalty)
        super().__init__(self.unfloored.diagonal())
        self.matrix = self.unfloored + np.diag(_FLOOR * self.diagonal)
        self._upper, failed = lapack.dpotrf(self.matrix)
        if failed:
            # Rounding in the sums outweighed the floor.
            self.matrix += np.diag(1e4 * _FLOOR * self.diagonal)
            self._upper = lapack.dpotrf(self.matrix)[0]
        # The least share of a column that the columns before it leave unexplained.
        self.independence = float((self._upper.diagonal() * self.scale).min() ** 2)
        if self.independence < 1e-7 and self.null_space.shape[1]:
            self.ridge = 0.1 * _FLOOR * self.diagonal

    @cached_property
    def null_space(self) -> Array:
        """(p, k) directions that change neither the scores nor the penalty."""
        values, vectors = np.linalg.eigh(self.unfloored * np.outer(self.scale, self.scale))
        return np.asarray(self.scale[:, None] * vectors[:, values <= 1e-14 * max(values[-1], 1)])

    def solve(self, x: Array) -> Array:
        return np.asarray(lapack.dpotrs(self._upper, x)[0])

    def dual_norm(self, gradient: Array) -> float:
        whitened = blas.dtrsv(self._upper, gradient, trans=1)
        return math.sqrt(whitened.dot(whitened))

    def dot(self, x: Array) -> Array:
        return self.matrix @ x


class DiagonalMetric(Metric):
    """For data that is both long and wide."""

    def __init__(self, design: Design, row_weights: PerRow, penalty: Array) -> None:
        self._squares, self._row_weight = design.column_squares(row_weights), np.mean(row_weights)
        super().__init__(self._squares + penalty)
        if not penalty.any():
            self.ridge = 0.1 * _FLOOR * self.diagonal

    def solve(self, x: Array) -> Array:
        return x / self.diagonal

    def preconditioner(self, curvature: Curvature, shift: PerRow) -> Callable[[Array], Array]:
        # A strong adversary flattens the data's part and stiffens the diagonal.
        if curvature.row_weights is None:
            return self.solve
        data = np.mean(np.abs(curvature.row_weights)) / self._row_weight * self._squares
        inverse = 1 / np.maximum(data + np.abs(curvature.diagonal + shift), _FLOOR * self.diagonal)
        return lambda x: inverse * x


class KernelMetric(DiagonalMetric):
    """For wide data: inverts M through an n x n matrix, with the intercept kept apart."""

    def __init__(self, design: Design, row_weights: PerRow, penalty: Array) -> None:
        super().__init__(design, row_weights, penalty)
        self._design = design
        floor = 1e3 * _FLOOR * self.diagonal[: design.m]
        self._inverse = 1 / np.maximum(penalty[: design.m], floor)
        self._roots = np.sqrt(np.broadcast_to(row_weights, design.n))
        inner = design.kernel(self._inverse) * np.outer(self._roots, self._roots)
        self._upper = lapack.dpotrf(inner + np.diag(1 + 1e-14 * inner.diagonal()))[0]

    def solve(self, x: Array) -> Array:
        design, m = self._design, self._design.m
        solved = np.zeros(design.p)
        solved[:m] = self._inverse * x[:m]
        duals = lapack.dpotrs(self._upper, self._roots * design.scores(solved))[0]
        solved[:m] -= self._inverse * design.rmatvec(self._roots * duals)[:m]
        solved[m:] = x[m:] / self.diagonal[m:]
        return solved

    def preconditioner(self, curvature: Curvature, shift: PerRow) -> Callable[[Array], Array]:
        return self.solve


def make_metric(design: Design, row_weights: PerRow, penalty: Array) -> Metric:
    """The metric of Zᵀ diag(row_weights) Z + diag(penalty)."""
    if design.direct:
        return DenseMetric(design, row_weights, penalty)
    # The kernel is dense, so on sparse data it pays only while it is small beside the entries.
    most = max(200, design.X.nnz**0.5) if design.sparse else _MOST_KERNEL_ROWS
    wide = design.n <= min(most, _MOST_KERNEL_ROWS, design.m)
    return (KernelMetric if wide else DiagonalMetric)(design, row_weights, penalty)
