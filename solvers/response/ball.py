"""The best response within ‖X̄‖ ≤ R: x̄ = (x − a v) / (1 + ν / costs), with one ν for each atom."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, Mask, chunks
from solvers.clock import checkpoint
from solvers.response.reaction import Reaction, react
from solvers.scaled_game import ScaledGame

_CHUNK_CELLS = 1 << 18


class MovedRows(NamedTuple):
    """All rows, written out for K atoms."""

    atoms: slice
    c: Array  # (K, n) or (K, 1)
    mass: Array  # (K, 1)
    reaction: Reaction  # (K, n)
    unmoved: Array  # (n, p)
    moved: Array  # (K, n, p)
    freedom: Array  # (K, 1, p): how much of a further move each coordinate takes
    rho: Array  # (K, 1): ρ with that freedom
    binding: Mask  # (K,)


class BallResponse:
    def __init__(self, scaled: ScaledGame) -> None:
        """The prior is finite or sampled here, so there is no quadrature."""
        self._scaled, radius = scaled, scaled.game.feasible_set.norm_bound
        self._unmoved = scaled.design.block(slice(None))
        self._movable = (scaled.inverse_costs > 0).astype(float)
        self._squares = np.einsum("ij,ij->j", self._unmoved, self._unmoved)
        fixed = self._squares @ (scaled.is_weight - self._movable)
        # What the immutable columns leave of R².
        self._room = max(radius**2 - fixed, 1e-30 * radius**2)
        self._c, self._mass = scaled.distribution.nodes()

    def __call__(self, theta: Array, tau: float) -> Iterator[MovedRows]:
        scaled, unmoved = self._scaled, self._unmoved
        for atoms in chunks(len(self._c), unmoved.size, _CHUNK_CELLS):
            c = tau * self._c[atoms]
            multiplier = self._multipliers(theta, c)
            freedom, rho, reaction = self._shrunk(theta, c, multiplier)
            pushed = unmoved - reaction.amount[..., None] * (scaled.inverse_costs * theta)
            moved = pushed * freedom[:, None]
            yield MovedRows(
                atoms=atoms,
                c=c,
                mass=self._mass[atoms],
                reaction=reaction,
                unmoved=unmoved,
                moved=moved,
                freedom=freedom[:, None],
                rho=rho,
                binding=multiplier > 0,
            )

    def _shrunk(self, theta: Array, c: Array, multiplier: Array) -> tuple[Array, Array, Reaction]:
        scaled = self._scaled
        freedom = 1 / (1 + np.outer(multiplier, scaled.inverse_costs))
        rho = (freedom @ (scaled.inverse_costs * theta**2))[:, None]
        start = (freedom * theta) @ self._unmoved.T
        return freedom, rho, react(scaled.game.adversary_loss, start, rho, c, scaled.game.target)

    def _multipliers(self, theta: Array, c: Array) -> Array:
        """Newton's method on 1/‖X̄‖, which is nearly linear in ν, within a bracket."""
        inverse_costs, direction = self._scaled.inverse_costs, self._scaled.inverse_costs * theta
        multiplier, low, high = np.zeros(len(c)), np.zeros(len(c)), np.full(len(c), np.inf)
        for _ in range(200):
            checkpoint()
            freedom, _, reaction = self._shrunk(theta, c, multiplier)
            amount, kept = reaction.amount, freedom**2
            moved_squares = np.outer((amount**2).sum(axis=1), direction**2)
            columns = kept * (
                self._squares - 2 * direction * (amount @ self._unmoved) + moved_squares
            )
            total = np.maximum(columns @ self._movable, 0)
            excess = np.sqrt(total / self._room) - 1
            low, high = (
                np.where(excess > 0, multiplier, low),
                np.where(excess > 0, high, multiplier),
            )
            done = (np.abs(excess) <= 1e-15) | (low >= high * (1 - 1e-15)) | ~np.isfinite(excess)
            if done.all():
                break
            along = (kept * direction) @ self._unmoved.T - amount * (kept @ direction**2)[:, None]
            fall = (freedom * columns) @ inverse_costs - (reaction.amount_s * along**2).sum(axis=1)
            newton = multiplier + excess * total / fall
            inside = (newton > low) & (newton < high)
            fallback = np.where(
                np.isfinite(high), (low + high) / 2, 4 * low + 1 / inverse_costs.max()
            )
            last = inside & (np.abs(newton - multiplier) <= 1e-9 * multiplier)
            multiplier = np.where(done, multiplier, np.where(inside, newton, fallback))
            if (done | last).all():
                break
        return multiplier
