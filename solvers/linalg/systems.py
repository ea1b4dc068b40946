"""Newton systems: factorised where m x m matrices are affordable, by Krylov methods elsewhere."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.linalg import eigh, lapack, solve_triangular

from solvers.arrays import Array, PerRow
from solvers.clock import checkpoint
from solvers.linalg.curvature import Curvature
from solvers.linalg.metric import DenseMetric, Metric

_MOST_PRODUCTS = 2000
_BASIS_CELLS = 20_000_000


class System(Protocol):
    # The sign of the determinant, or 0 where it is not known.
    sign: int

    def solve(self, rhs: Array, tolerance: float, guess: Array | None = None) -> Array: ...


def bordered_system(
    curvature: Curvature, metric: Metric, shift: PerRow, columns: Array, rows: Array
) -> System:
    """curvature + diag(shift), with `columns` (k, p) and then `rows` (k, p + k) added."""
    kind = _Factorised if curvature.design.direct else _Krylov
    return kind(curvature, metric, shift + metric.ridge, columns, rows)


class _Factorised:
    def __init__(
        self, curvature: Curvature, metric: Metric, shift: PerRow, columns: Array, rows: Array
    ) -> None:
        checkpoint()
        p, size = curvature.design.p, rows.shape[1]
        matrix = np.empty((size, size), order="F")
        matrix[:p, :p], matrix[:p, p:], matrix[p:] = curvature.dense, columns.T, rows
        matrix.ravel("F")[: p * (size + 1) : size + 1] += shift
        # Pivoting is sensitive to the scale of the equations only.
        self._scale = np.ones(size)
        self._scale[:p] = metric.scale
        matrix *= self._scale[:, None]
        self._factors, self._pivots, _ = lapack.dgetrf(matrix, overwrite_a=True)
        flips = np.count_nonzero(self._pivots != np.arange(size))
        self.sign = -1 if (flips + np.count_nonzero(self._factors.diagonal() < 0)) % 2 else 1

    def solve(self, rhs: Array, tolerance: float, guess: Array | None = None) -> Array:
        return np.asarray(lapack.dgetrs(self._factors, self._pivots, rhs * self._scale)[0])


class _Krylov:
    sign = 0

    def __init__(
        self, curvature: Curvature, metric: Metric, shift: PerRow, columns: Array, rows: Array
    ) -> None:
        self._curvature, self._metric, self._shift = curvature, metric, shift
        self._columns, self._rows = columns, rows
        self._roughly = metric.preconditioner(curvature, shift)
        # The border is scaled to match the whitened block.
        p = curvature.design.p
        sizes = np.linalg.norm(columns * metric.scale, axis=1)
        self._border = 1 / np.where(sizes > 0, sizes, 1)
        row_sizes = np.linalg.norm(rows * np.append(metric.scale, self._border), axis=1)
        self._scale = np.append(metric.scale, 1 / row_sizes)
        self._p = p

    def solve(self, rhs: Array, tolerance: float, guess: Array | None = None) -> Array:
        size = float(np.linalg.norm(rhs * self._scale))
        start = np.zeros_like(rhs) if guess is None else guess
        left = rhs * self._scale if guess is None else rhs * self._scale - self._apply(guess)
        solved = _gmres(lambda x: self._apply(self._precondition(x)), left, tolerance * size)
        return start + self._precondition(solved)

    def _apply(self, x: Array) -> Array:
        head = x[: self._p]
        top = self._curvature.dot(head) + self._shift * head + x[self._p :] @ self._columns
        return np.append(top, self._rows @ x) * self._scale

    def _precondition(self, x: Array) -> Array:
        head = self._roughly(x[: self._p] / self._metric.scale)
        return np.append(head, x[self._p :] * self._border)


def _gmres(apply: Callable[[Array], Array], rhs: Array, goal: float) -> Array:
    """Restarted GMRES. Unlike scipy's it orthogonalises by BLAS, and ends with no extra product."""
    width = int(np.clip(_BASIS_CELLS // len(rhs), 20, 400))
    solution, left = np.zeros_like(rhs), rhs
    basis = np.empty((width + 1, len(rhs)))
    size = float(np.linalg.norm(left))
    for _ in range(_MOST_PRODUCTS // width):
        if not size > goal:
            break
        basis[0] = left / size
        upper, rotation = np.zeros((width + 1, width)), np.eye(width + 1)
        for k in range(width):
            checkpoint()
            vector = apply(basis[k])
            for _ in range(2):
                overlap = basis[: k + 1] @ vector
                vector -= overlap @ basis[: k + 1]
                upper[: k + 1, k] += overlap
                length = float(np.linalg.norm(vector))
                # A second pass is needed only where most of the vector has cancelled.
                if length > 0.01 * np.linalg.norm(overlap):
                    break
            upper[: k + 1, k] = rotation[: k + 1, : k + 1] @ upper[: k + 1, k]
            radius = np.hypot(upper[k, k], length)
            if not radius > 0:
                return solution
            cos, sin = upper[k, k] / radius, length / radius
            rotation[k : k + 2] = np.array([[cos, sin], [-sin, cos]]) @ rotation[k : k + 2]
            upper[k, k] = radius
            if size * abs(rotation[k + 1, 0]) <= goal:
                break
            basis[k + 1] = vector / length
        used = k + 1
        mix = solve_triangular(upper[:used, :used], size * rotation[:used, 0], check_finite=False)
        solution += mix @ basis[:used]
        if size * abs(rotation[used, 0]) <= goal:
            break
        left, before = rhs - apply(solution), size
        size = float(np.linalg.norm(left))
        if size > 0.9 * before:
            break
    return solution


def positive_solver(
    curvature: Curvature, metric: Metric, shift: PerRow, tolerance: float
) -> Callable[[Array], Array]:
    """Solves with symmetric curvature + diag(shift), made positive definite where it is not."""
    checkpoint()
    shift = shift + metric.ridge
    if not isinstance(metric, DenseMetric):
        return lambda rhs: _truncated_cg(curvature, metric, shift, rhs, tolerance)
    matrix = curvature.dense.copy()
    matrix.ravel()[:: len(matrix) + 1] += shift
    upper, failed = lapack.dpotrf(matrix)
    if not failed:
        return lambda rhs: np.asarray(lapack.dpotrs(upper, rhs)[0])
    if not np.isfinite(matrix).all():
        return metric.solve
    values, vectors = eigh(matrix, metric.matrix, check_finite=False)
    values = np.maximum(np.abs(values), 1e-13 * np.abs(values).max() or 1.0)
    return lambda rhs: np.asarray(vectors @ ((rhs @ vectors) / values))


def _truncated_cg(
    curvature: Curvature, metric: Metric, shift: PerRow, rhs: Array, tolerance: float
) -> Array:
    """Conjugate gradients that stop at a direction of negative curvature, which scipy's do not."""
    solution, left = np.zeros_like(rhs), rhs.copy()
    roughly = metric.preconditioner(curvature, shift)
    direction = roughly(left)
    size = left @ direction
    goal = tolerance**2 * size
    for _ in range(_MOST_PRODUCTS):
        if not size > goal:
            break
        checkpoint()
        product = curvature.dot(direction) + shift * direction
        bend = direction @ product
        if not bend > 0:
            return np.asarray(solution + direction * (size / -bend if bend < 0 else 1))
        solution += size / bend * direction
        left -= size / bend * product
        whitened = roughly(left)
        size, before = left @ whitened, size
        direction = whitened + size / before * direction
    return solution
