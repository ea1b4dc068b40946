"""The leader's global search, for squared losses.

At a fixed ρ the cost is a quadratic in θ, on the sphere θ·v = ρ. One eigendecomposition and
a secular equation minimise that globally, and a search over the scalar ρ remains.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, chunks
from solvers.clock import checkpoint
from solvers.reduced.squared import SquaredEvaluator
from solvers.scaled_game import ScaledGame

_POINTS_PER_DECADE = 4
_MOST_POINTS = 240
_CANDIDATES = 3
# Above this, a decomposition for each ρ costs more than the search is worth.
_MOST_COLUMNS = 450


class Candidate(NamedTuple):
    theta: Array
    cost: float
    at_largest_rho: bool


class _Reduced(NamedTuple):
    """R quadratics xᵀ diag(values) x − 2 linear·x + constant on the movable weights' eigenbasis."""

    values: Array  # (R, k)
    linear: Array  # (R, k)
    constant: Array  # (R,)
    vectors: Array  # (R or 1, k, k)
    fixed: Array  # (R, f) the other parameters at x = 0
    coupling: Array  # (R or 1, f, k) and what a movable weight takes off them


class _Decomposition(NamedTuple):
    values: Array  # (R, k) eigenvalues of the Schur complement on the movable weights
    vectors: Array  # (R, k, k)
    inverse: Array  # (R, f, f) of the other parameters' block
    coupling: Array  # (R, f, k)


class SphereSearch:
    def __init__(self, scaled: ScaledGame, evaluator: SquaredEvaluator) -> None:
        self._scaled, self._evaluator, groups = scaled, evaluator, evaluator.data.groups
        self._movable, self._fixed = (
            np.flatnonzero(scaled.inverse_costs),
            np.flatnonzero(scaled.inverse_costs == 0),
        )
        self._order = np.concatenate([self._movable, self._fixed])
        # The movable weights come first, in units that make the sphere round.
        self._units = np.append(
            scaled.inverse_costs[self._movable] ** -0.5, np.ones(len(self._fixed))
        )
        scale = np.outer(self._units, self._units)
        self._grams = np.array([g.gram[np.ix_(self._order, self._order)] * scale for g in groups])
        self._vectors = np.array([[g.Zy, g.Zq] for g in groups])[..., self._order] * self._units
        self._scalars = np.array([[g.yy, g.yq, g.qq] for g in groups])
        self._penalty = scaled.penalty[self._order] * self._units**2
        k = len(self._movable)
        self._even = (self._penalty[:k] == self._penalty[0]).all() and not self._penalty[k:].any()
        # Then ρ only scales and shifts one matrix, and one decomposition serves all.
        self._shared = self._decompose(self._grams) if self._even and len(groups) == 1 else None

    @property
    def affordable(self) -> bool:
        return self._shared is not None or len(self._order) <= _MOST_COLUMNS

    @property
    def keeps_to_ball(self) -> bool:
        """Whether the learner's ball is just a bound on ρ."""
        inverse_costs = self._scaled.inverse_costs[: self._scaled.design.m]
        return bool((inverse_costs == inverse_costs[0]).all())

    def candidates(self, ordinary: Array, known_cost: float) -> list[Candidate]:
        """The best point near each of the lowest dips of cost against ρ, best first."""
        low, high = np.log(self._range(ordinary, known_cost))
        count = int(np.clip(_POINTS_PER_DECADE * (high - low) / np.log(10), 8, _MOST_POINTS))
        grid, spacing = np.linspace(low, high, count, retstep=True)
        # Where many ρ fit perfectly, rounding must not choose among them: the least one is taken.
        perfect = 1e-13 * sum(group.yy + group.qq for group in self._evaluator.data.groups)
        costs = np.concatenate([[np.inf], self._minimise(np.exp(grid))[0].clip(perfect), [np.inf]])
        dips = np.flatnonzero((costs[1:-1] < costs[:-2]) & (costs[1:-1] <= costs[2:]))
        centres = grid[dips[np.argsort(costs[1:-1][dips])[:_CANDIDATES]]]
        for width in (spacing, spacing / 4):
            near = np.minimum(centres[:, None] + np.linspace(-width, width, 9), high)
            values, thetas = self._minimise(np.exp(near.ravel()))
            best = values.clip(perfect).reshape(near.shape).argmin(axis=1) + 9 * np.arange(
                len(near)
            )
            centres = near.ravel()[best]
        found = zip(thetas[best], values[best], centres > high - spacing, strict=True)
        return sorted((Candidate(*each) for each in found), key=lambda each: each.cost)

    def _range(self, ordinary: Array, known_cost: float) -> tuple[float, float]:
        scaled, c = self._scaled, self._evaluator.c[:, self._evaluator.mass > 1e-4]
        c = c[c > 0] if c.any() else np.ones(1)
        rho = scaled.rho(ordinary) or 1 / c.max()
        # Where ρc is far below or far above 1 for every c, the adversary's effect has levelled off.
        low = 1e-5 * min(rho, max(1 / c.max(), 1e-20 * rho))
        high = 1e7 * max(rho, min(1 / c.min(), 1e20 * rho))
        if scaled.game.l2 > 0:
            high = min(high, 2 * known_cost * scaled.inverse_costs.max() / scaled.game.l2)
        if self.keeps_to_ball:
            high = min(high, scaled.radius**2 * scaled.inverse_costs.max())
        high = max(high, 1e-280)
        return min(low, 1e-3 * high), high

    def _minimise(self, rhos: Array) -> tuple[Array, Array]:
        """The least cost (R,) on each sphere, and where it is (R, p)."""
        size = len(self._order) ** (1 if self._shared else 2)
        parts = [self._on_spheres(rhos[part]) for part in chunks(len(rhos), size, 1 << 20)]
        costs, thetas = (np.concatenate(each) for each in zip(*parts, strict=True))
        return np.where(np.isfinite(costs), costs, 1e300), thetas

    def _on_spheres(self, rhos: Array) -> tuple[Array, Array]:
        checkpoint()
        reduced = self._reduce(rhos)
        least = reduced.values[:, :1]
        gaps, linear, radius = reduced.values - least, reduced.linear, np.sqrt(rhos)[:, None]
        # From this lower bound on the multiplier, Newton's method on 1/‖x‖ rises to the root.
        floor = np.maximum((np.abs(linear) / radius - gaps).max(axis=1, keepdims=True), 1e-300)
        shift = floor
        for _ in range(40):
            x = linear / (gaps + shift)
            squares = (x * x).sum(axis=1, keepdims=True)
            excess = np.sqrt(squares) / radius - 1
            if not (excess > 1e-7).any():
                break
            slope = (x * x / (gaps + shift)).sum(axis=1, keepdims=True)
            shift = np.fmax(shift + excess * squares / slope, floor)
        costs = reduced.constant - (linear * x).sum(axis=1) + (least - shift)[:, 0] * rhos
        # The hard case: what is missing of the radius goes along the least eigenvector.
        missing = np.maximum(rhos - squares[:, 0], 0)
        x[:, 0] = np.copysign(np.sqrt(x[:, 0] ** 2 + missing), x[:, 0])
        movable = reduced.vectors @ x[..., None]
        fixed = reduced.fixed - (reduced.coupling @ movable)[..., 0]
        thetas = np.empty((len(rhos), len(self._order)))
        thetas[:, self._order] = np.hstack([movable[..., 0], fixed]) * self._units
        return costs, thetas

    def _reduce(self, rhos: Array) -> _Reduced:
        rho_c = rhos[:, None, None] * self._evaluator.c
        t = 1 / (1 + rho_c)
        moved = rho_c * t
        tt, tk, kk = (pair @ self._evaluator.mass for pair in (t * t, t * moved, moved * moved))
        linear = tt @ self._vectors[:, 0] - tk @ self._vectors[:, 1]
        constant = (
            tt @ self._scalars[:, 0] - 2 * tk @ self._scalars[:, 1] + kk @ self._scalars[:, 2]
        )
        if self._shared is None:
            matrices = np.tensordot(tt, self._grams, 1) + np.diag(self._penalty)
            parts = self._decompose(matrices)
        else:
            parts = self._shared._replace(
                values=tt * self._shared.values + self._penalty[0],
                inverse=self._shared.inverse / tt[..., None],
            )
        k = len(self._movable)
        on_fixed = linear[:, None, k:]
        fixed = (on_fixed @ parts.inverse)[:, 0]
        on_movable = ((linear[:, None, :k] - on_fixed @ parts.coupling) @ parts.vectors)[:, 0]
        constant = constant - (fixed * linear[:, k:]).sum(axis=1)
        return _Reduced(parts.values, on_movable, constant, parts.vectors, fixed, parts.coupling)

    def _decompose(self, matrices: Array) -> _Decomposition:
        """Eliminate the parameters that the sphere leaves free, and diagonalise what is left."""
        k = len(self._movable)
        block, cross = matrices[:, k:, k:], matrices[:, k:, :k]
        diagonal = np.einsum("rii->ri", block)
        floor = np.where(diagonal > 0, 1e-14 * diagonal, 1)[..., None] * np.eye(len(self._fixed))
        inverse = np.asarray(np.linalg.inv(block + floor), float)
        coupling = inverse @ cross
        values, vectors = np.linalg.eigh(matrices[:, :k, :k] - cross.transpose(0, 2, 1) @ coupling)
        return _Decomposition(np.maximum(values, 0), vectors, inverse, coupling)


def proves_global(scaled: ScaledGame, evaluator: SquaredEvaluator, theta: Array) -> bool:
    """Whether a stationary θ is the global optimum, by duality.

    With l2 = 0 and one value of c, the cost is ‖Z θ̃ + k·target − y‖² for θ̃ = t θ, on the quadric
    c ρ(θ̃) = k(1 − k). A stationary point at which the Lagrangian is convex is the least.
    """
    if scaled.game.l2 > 0 or scaled.radius < np.inf or evaluator.c.size > 1:
        return False
    (group,), c, rho = evaluator.data.groups, float(evaluator.c[0, 0]), scaled.rho(theta)
    t = 1 / (1 + c * rho)
    k, shrunk, Zz = c * rho * t, t * theta, group.Zy + group.Zq
    zy = group.yy + group.yq
    zz = zy + group.yq + group.qq
    hessian = np.block([[group.gram, Zz[:, None]], [Zz, zz]])
    gradient = hessian @ np.append(shrunk, k) - np.append(group.Zy, zy)
    quadric = np.append(c * scaled.inverse_costs, 1)
    normal = quadric * np.append(shrunk, k - 0.5)
    units = 1 / np.sqrt(np.maximum(hessian.diagonal(), 1e-12 * hessian.diagonal().max()))
    multiplier = -(gradient * units**2) @ normal / ((normal * units**2) @ normal)
    lagrangian = (hessian + np.diag(multiplier * quadric)) * np.outer(units, units)
    return bool(np.isfinite(multiplier) and np.linalg.eigvalsh(lagrangian)[0] > 1e-12)
