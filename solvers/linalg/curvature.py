"""The form that every Jacobian and Hessian here takes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.arrays import Array, PerRow
from solvers.linalg.design import Design


@dataclass(eq=False)
class Curvature:
    """core + Zᵀ diag(row_weights) Z + diag(diagonal) + leftᵀ right, a p x p matrix."""

    design: Design
    diagonal: Array
    row_weights: PerRow | None = None
    core: Array | None = None
    left: Array | None = None  # (r, p)
    right: Array | None = None  # (r, p)
    # In place of `core`, where systems are solved matrix-free: the product with it.
    rest: Callable[[Array], Array] | None = None

    @cached_property
    def dense(self) -> Array:
        p = self.design.p
        if self.left is not None and self.right is not None:
            matrix: Array = self.left.T.dot(self.right)
        else:
            matrix = np.zeros((p, p))
        if self.core is not None:
            matrix += self.core
        if self.rest is not None:
            matrix += np.column_stack([self.rest(unit) for unit in np.eye(p)])
        if self.row_weights is not None:
            matrix += self.design.gram(self.row_weights)
        matrix.ravel()[:: p + 1] += self.diagonal
        return matrix

    def dot(self, x: Array) -> Array:
        if self.design.direct:
            return self.dense @ x
        product = self.diagonal * x
        if self.row_weights is not None:
            product += self.design.rmatvec(self.row_weights * self.design.scores(x))
        if self.left is not None and self.right is not None:
            product += (self.right @ x) @ self.left
        return product if self.rest is None else product + self.rest(x)

    def times(self, factor: float) -> "Curvature":
        parts = {name: getattr(self, name) for name in ("diagonal", "row_weights", "core", "left")}
        new = {name: factor * part for name, part in parts.items() if part is not None}
        rest = self.rest
        return replace(self, **new, rest=rest and (lambda x: factor * rest(x)))

    def plus(self, left: Array, right: Array) -> "Curvature":
        """This matrix plus leftᵀ right."""
        if self.left is not None and self.right is not None:
            left, right = np.vstack([self.left, left]), np.vstack([self.right, right])
        return replace(self, left=left, right=right)


def sum_of_products(
    design: Design, diagonal: Array, pairs: Iterable[tuple[Array, Array]]
) -> Curvature:
    """diag(diagonal) + Σ leftᵀ right, for pairs of arrays whose last axis has length p.

    `pairs` may add to `diagonal` as it is consumed.
    """
    p = design.p
    flat = ((left.reshape(-1, p), right.reshape(-1, p)) for left, right in pairs)
    if design.direct:
        core = sum((left.T @ right for left, right in flat), np.zeros((p, p)))
        return Curvature(design, diagonal, core=core)
    lefts, rights = zip(*flat, strict=True)
    return Curvature(design, diagonal, left=np.vstack(lefts), right=np.vstack(rights))
