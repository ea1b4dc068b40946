"""The best response within ‖X̄‖ ≤ R: x̄ = (x − a v) / (1 + ν · ease), with one ν for each atom."""

from collections.abc import Iterator

import numpy as np

from solvers.arena import Arena
from solvers.arrays import Array, chunks
from solvers.response.cells import Cells
from solvers.response.reaction import Reaction, react

_CHUNK_CELLS = 1 << 18


class BallResponse:
    def __init__(self, arena: Arena, radius: float) -> None:
        self._arena = arena
        self._unmoved = arena.design.block(slice(None))
        self._movable = (arena.ease > 0).astype(float)
        self._squares = np.einsum("ij,ij->j", self._unmoved, self._unmoved)
        fixed = self._squares @ (arena.is_weight - self._movable)
        # What the immutable columns leave of R².
        self._room = max(radius**2 - fixed, 1e-30 * radius**2)
        self._c, self._mass = arena.law.nodes()

    def __call__(self, theta: Array, tau: float) -> Iterator[Cells]:
        arena, unmoved = self._arena, self._unmoved
        for atoms in chunks(len(self._c), unmoved.size, _CHUNK_CELLS):
            c = tau * self._c[atoms]
            multiplier = self._multipliers(theta, c)
            freedom, reach, reaction = self._shrunk(theta, c, multiplier)
            pushed = unmoved - reaction.amount[..., None] * (arena.ease * theta)
            moved = pushed * freedom[:, None]
            yield Cells(
                slice(None),
                c,
                self._mass[atoms],
                reaction,
                unmoved,
                moved,
                freedom[:, None],
                reach,
                multiplier > 0,
            )

    def _shrunk(self, theta: Array, c: Array, multiplier: Array) -> tuple[Array, Array, Reaction]:
        arena = self._arena
        freedom = 1 / (1 + np.outer(multiplier, arena.ease))
        reach = (freedom @ (arena.ease * theta**2))[:, None]
        start = (freedom * theta) @ self._unmoved.T
        return freedom, reach, react(arena.game.adversary_loss, start, reach, c, arena.game.target)

    def _multipliers(self, theta: Array, c: Array) -> Array:
        """Newton's method on 1/‖X̄‖, which is nearly linear in ν, within a bracket."""
        ease, direction = self._arena.ease, self._arena.ease * theta
        multiplier, low, high = np.zeros(len(c)), np.zeros(len(c)), np.full(len(c), np.inf)
        for _ in range(200):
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
            fall = (freedom * columns) @ ease - (reaction.amount_s * along**2).sum(axis=1)
            newton = multiplier + excess * total / fall
            inside = (newton > low) & (newton < high)
            fallback = np.where(np.isfinite(high), (low + high) / 2, 4 * low + 1 / ease.max())
            last = inside & (np.abs(newton - multiplier) <= 1e-9 * multiplier)
            multiplier = np.where(done, multiplier, np.where(inside, newton, fallback))
            if (done | last).all():
                break
        return multiplier
