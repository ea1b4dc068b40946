"""How the multiplier ν of a matrix ball follows θ, and what that adds to the derivatives.

ν holds N = ‖X̄‖²/2 at R²/2 for each atom, so everything here comes from differentiating N.
"""

from collections.abc import Iterator

import numpy as np

from solvers.arrays import Array
from solvers.response.ball import MovedRows


class Multiplier:
    """`free` is f = freedom · v and `lever` is x̄ − a f, both (K, r, p)."""

    def __init__(self, block: MovedRows, inverse_costs: Array, free: Array, lever: Array) -> None:
        self._block, self._free, self._lever = block, free, lever
        moved = block.reaction
        self._give = (
            block.freedom * inverse_costs
        )  # a rise of ν shrinks each coordinate at this rate
        self._shrink = self._give * block.moved
        # A rise of ν lowers a row's score by score_s times this.
        self.along = (free * block.moved).sum(axis=2)
        fall = (self._shrink * block.moved).sum(axis=(1, 2))
        fall -= (moved.amount_s * self.along**2).sum(axis=1)
        # 1 / (dN/dν), or 0 for an atom that the ball does not bind.
        self._rate = np.where(block.binding, -1 / fall, 0)
        pushed = _per_atom(self.along * moved.amount_s, lever) + _per_atom(
            moved.amount, self._shrink
        )
        self.by_theta = self._rate[:, None] * pushed
        self.by_log_tau = self._rate * (self.along * moved.amount * moved.score_s).sum(axis=1)

    def on_nash_gradient(self, slope: Array, by_lever: Array) -> Array:
        """(K, p): the derivative of the Bayes-Nash gradient in ν."""
        return -_per_atom(self.along, by_lever) - _per_atom(slope, self._shrink)

    def on_leader_cost(self, slope: Array) -> Array:
        """(K,): the derivative of the cost in ν, given its slopes in the rows' unmoved scores."""
        return np.asarray(-(slope * self.along).sum(axis=1))

    def leader_terms(
        self, slope: Array, bend: Array, diagonal: Array
    ) -> Iterator[tuple[Array, Array]]:
        """What turns the Hessian at fixed ν into that of cost − price · N along ν(θ)."""
        moved, free, lever, along = self._block.reaction, self._free, self._lever, self.along
        a, a_s, give, shrink = moved.amount, moved.amount_s, self._give, self._shrink
        a_ss = -moved.score_ss / np.maximum(self._block.rho, 1e-300)
        price = (self.on_leader_cost(slope) * self._rate)[:, None]
        free_free, free_shrink = (free * free).sum(axis=2), (free * shrink).sum(axis=2)

        cross = _times(price * a_s, give * lever - _times(2 * along * a_s, free))
        yield _times(price * (along * a_ss - a_s**2 * free_free), lever) + cross, lever
        yield lever, cross
        diagonal -= (2 * price * along * a * a_s).sum(axis=1) @ give[:, 0]
        diagonal -= (price * a**2).sum(axis=1) @ give[:, 0] ** 2

        # Each d_ is a derivative in ν.
        d_along = a_s * along * free_free - 2 * free_shrink
        d_a_s = a_s**2 * free_free - a_ss * along
        d_slope = slope * a_s * free_free - bend * along
        d_lever = _times(2 * a_s * along, free) - give * lever
        d_shrink = give * (_times(a_s * along, free) - 2 * shrink)
        mixed = _per_atom(d_slope + price * (d_along * a_s + along * d_a_s), lever)
        mixed += _per_atom(slope + price * along * a_s, d_lever)
        mixed += _per_atom(price * a, d_shrink) - _per_atom(price * a_s * along, shrink)
        norm_bend = d_a_s * along**2 + 2 * a_s * along * (d_along - free_shrink)
        norm_bend += 3 * (shrink * shrink).sum(axis=2)
        second = -(d_slope * along + slope * d_along + price * norm_bend).sum(axis=1)
        yield mixed + second[:, None] * self.by_theta, self.by_theta
        yield self.by_theta, mixed


def _times(weights: Array, vectors: Array) -> Array:
    return weights[..., None] * vectors


def _per_atom(weights: Array, vectors: Array) -> Array:
    """(K, p): the weighted sum of (K, r, p) over rows."""
    return np.asarray((weights[:, None] @ vectors)[:, 0])
