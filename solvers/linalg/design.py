"""The matrix Z = [(X − center) / spread, 1] that the game is played on."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from solvers.arrays import Array, Indices, Matrix, PerRow, chunks
from solvers.linalg.banded import Banded
from solvers.linalg.columns import ColumnMoments, column_moments, weighted_moments
from solvers.linalg.passes import BLOCK_CELLS, blocks_of, column_products, in_parts, row_products

# Up to this many cells Z is simply built. Beyond it, X is used in place.
_COPY_LIMIT = 6_000_000
# Beyond this many, one pass that does several jobs is faster than a pass for each.
_CACHED_CELLS = 1_000_000


def is_direct(X: Matrix) -> bool:
    """Whether m x m matrices are affordable; otherwise linear systems are solved matrix-free."""
    n, m = X.shape
    return bool(m <= 400 or m <= min(2 * n, 4000 if isinstance(X, np.ndarray) else 1500))


class Design:
    """Z has n rows and p columns: the m features, then a column of ones for an intercept."""

    def __init__(
        self,
        X: Matrix,
        intercept: bool,
        *,
        centered: bool = False,
        scaled: bool = False,
        units: tuple[Array, Array] | None = None,
        counts: PerRow = 1.0,
        labels: Sequence[Array] = (),
    ) -> None:
        """`units` gives center and spread; else they come from X, each row taken `counts` times.

        `labels` are arrays whose `rmatvec` will be wanted, which the first pass can take along.
        """
        self.X, self._labels = X, labels
        self.intercept = intercept
        self.n: int = X.shape[0]
        self.m: int = X.shape[1]
        self.p = self.m + intercept
        self.sparse = not isinstance(X, np.ndarray)
        self.direct = is_direct(X)
        self._large = self.sparse or self.n * self.m > _COPY_LIMIT
        self._thorough = self.direct and (self._large or self.n * self.m > _CACHED_CELLS)
        self.center: Array = units[0] if units else np.zeros(self.m)
        self.spread: Array = units[1] if units else np.ones(self.m)
        if centered or scaled:
            weighted = isinstance(counts, np.ndarray)
            moments = weighted_moments(X, np.asarray(counts)) if weighted else self.moments
            mean, variance = moments.mean, moments.variance
        if centered:
            self.center = mean
        if scaled:
            self.spread = np.sqrt(np.where(variance > 0, variance, 1))
        self._factors = np.ones(self.p)
        self._factor = np.reciprocal(self.spread, out=self._factors[: self.m], dtype=float)
        if centered:
            self._factor[variance == 0] = 0
        self._plain = not (intercept or centered or scaled or units)

    @cached_property
    def moments(self) -> ColumnMoments:
        return column_moments(self.X, self._thorough, self._labels)

    @cached_property
    def _built(self) -> Array | None:
        return None if self._large else self.block(slice(None))

    @cached_property
    def _banded(self) -> Banded:
        return Banded(self.X)

    def block(self, rows: slice | Indices) -> Array:
        """Dense rows of Z, which the caller must not write to."""
        part: Array = self.X[rows].toarray() if self.sparse else self.X[rows]
        if self._plain:
            return part
        block = np.empty((len(part), self.p))
        for some in blocks_of(slice(0, len(part)), self.p):
            self._convert(part[some], block[some])
        return block

    def _convert(self, rows: Array, out: Array) -> Array:
        np.subtract(rows, self.center, out=out[:, : self.m])
        out[:, self.m :] = 1
        # Whole rows are faster to multiply than all but their last cell.
        out *= self._factors
        return out

    def scores(self, theta: Array) -> Array:
        """Z θ, for θ of shape (p,) or (p, k)."""
        if self._built is not None:
            return self._built @ theta
        weights = (theta[: self.m].T * self._factor).T
        scores = self._banded.times(weights) if self.sparse else row_products(self.X, weights)
        if not self._plain:
            scores += theta[self.m :].sum(axis=0) - self.center @ weights
        return scores

    def rmatvec(self, values: Array) -> Array:
        """values · Z, for values of shape (n,) or (k, n)."""
        for at, label in enumerate(self._labels):
            if values is label and self._thorough and (crossed := self.moments.crossed) is not None:
                sums = values.sum() * self._row(self.moments.mean)
                sums[: self.m] += crossed[at] * self._factor
                return np.asarray(sums)
        if self._built is not None:
            return column_products(values, self._built)
        sums = self._banded.sums(values) if self.sparse else column_products(values, self.X)
        if self._plain:
            return np.asarray(sums)
        total = values.sum(axis=-1, keepdims=True)
        features = (sums - total * self.center) * self._factor
        return np.concatenate([features, total], axis=-1) if self.intercept else features

    def weighted_sums(self, weights: PerRow, values: Array) -> Array:
        """(weights · values) · Z. For the `labels` under one weight, it may take no pass."""
        if isinstance(weights, np.ndarray):
            return self.rmatvec(weights * values)
        return weights * self.rmatvec(values)

    def gram(self, weights: PerRow) -> Array:
        """Zᵀ diag(weights) Z."""
        if not isinstance(weights, np.ndarray):
            return weights * self._unit_gram
        if self.sparse:
            return self._sparse_gram(weights)
        Z = self.X if self._plain else self._built
        # A product of a matrix with itself takes half the work, so rows go by the weights' roots.
        roots, negative = np.sqrt(np.abs(weights))[:, None], weights < 0

        def add_up(part: slice) -> Array:
            blocks = blocks_of(part, self.p, 512)
            gram = np.zeros((self.p, self.p))
            buffer = np.empty((blocks[0].stop - part.start, self.p))
            for rows in blocks:
                block = buffer[: rows.stop - rows.start]
                plain = self._convert(self.X[rows], block) if Z is None else Z[rows]
                np.multiply(plain, roots[rows], out=block)
                gram += block.T @ block
                if len(against := block[negative[rows]]):
                    gram -= 2 * (against.T @ against)
            return gram

        return np.asarray(sum(in_parts(add_up, self.n, self.p)))

    def column_squares(self, weights: PerRow) -> Array:
        """The diagonal of `gram`."""
        if not isinstance(weights, np.ndarray):
            mean, variance = self.moments[:2]
            squares = (variance + (mean - self.center) ** 2) * self._factor**2
            return np.asarray(weights * self.n * np.append(squares, [1.0] * self.intercept))
        if self.sparse:
            total, sums = weights.sum(), self.X.T @ weights
            squares = self.X.power(2).T @ weights + self.center * (total * self.center - 2 * sums)
            return np.append(np.maximum(squares, 0) * self._factor**2, [total] * self.intercept)
        parts = chunks(self.n, self.p, BLOCK_CELLS)
        return np.asarray(sum(weights[rows] @ self.block(rows) ** 2 for rows in parts))

    def kernel(self, column_weights: Array) -> Array:
        """Z diag(column_weights) Zᵀ over the m features, for weights ≥ 0."""
        if (column_weights == column_weights[0]).all():
            return np.asarray(column_weights[0] * self._unit_kernel)
        return self._kernel(column_weights)

    @cached_property
    def _unit_kernel(self) -> Array:
        if self._built is None:
            return self._kernel(np.ones(self.m))
        return self._built[:, : self.m] @ self._built[:, : self.m].T

    def _kernel(self, column_weights: Array) -> Array:
        factor = self._factor * np.sqrt(column_weights)
        if self.sparse:
            scaled, shift = self.X.multiply(factor).tocsr(), self.center * factor
            cross = scaled @ shift
            return np.asarray(
                (scaled @ scaled.T).toarray() - cross - cross[:, None] + shift @ shift
            )
        kernel = np.zeros((self.n, self.n))
        for columns in chunks(self.m, self.n, max(BLOCK_CELLS, 512 * self.n)):
            block = (self.X[:, columns] - self.center[columns]) * factor[columns]
            kernel += block @ block.T
        return kernel

    @cached_property
    def _unit_gram(self) -> Array:
        if not self._thorough and self._built is not None:
            return self._built.T @ self._built
        mean, _, scatter = self.moments[:3]
        if scatter is None:
            return self.gram(np.ones(self.n))
        return self._assemble(scatter, mean, self.n)

    def _sparse_gram(self, weights: Array) -> Array:
        products = (self.X.T @ self.X.multiply(weights[:, None]).tocsr()).toarray()
        sums, total = self.X.T @ weights, weights.sum()
        gram = self._assemble(products, np.zeros(self.m), total)
        shift = np.append(-self.center * self._factor, [1.0] * self.intercept)
        cross = np.outer(np.append(sums * self._factor, [0.0] * self.intercept), shift)
        return np.asarray(gram + cross + cross.T)

    def _row(self, x: Array) -> Array:
        return np.append((x - self.center) * self._factor, [1.0] * self.intercept)

    def _assemble(self, scatter: Array, origin: Array, total: float) -> Array:
        """The Gram matrix of rows with this scatter about `origin`, taken as their mean."""
        row = self._row(origin)
        gram: Array = total * np.outer(row, row)
        gram[: self.m, : self.m] += scatter * np.outer(self._factor, self._factor)
        return gram
