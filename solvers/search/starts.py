"""Seeded starts whose sizes come from the game, since the ordinary fit may be 0 or misleading."""

from collections.abc import Iterator

import numpy as np

from solvers.arrays import Array, weighted_sum
from solvers.scaled_game import ScaledGame


def scattered_starts(scaled: ScaledGame, ordinary: Array, seed: int) -> Iterator[Array]:
    """Pairs of opposite movable weights, without end.

    Their sizes spread around two marks: where they move scores as much as the labels vary, and
    where ρc = 1, from which on the adversary tells.
    """
    movable, rng = scaled.inverse_costs > 0, np.random.default_rng([seed, 3])
    if not movable.any():
        return
    labels = np.sqrt(weighted_sum(scaled.row_weights, scaled.game.y**2)) or 1.0
    c, mass = scaled.distribution.nodes(scaled.distribution.first_level)
    c = c[(c > 0) & (mass > 0.05 * mass.max())]
    typical = float(np.median(c)) if len(c) else 1.0
    while True:
        # Half of the directions count each column in its own units, and half do not.
        way = rng.standard_normal(len(ordinary)) * scaled.metric.scale ** rng.integers(2) * movable
        marks = np.log10([labels / scaled.metric.norm(way), (typical * scaled.rho(way)) ** -0.5])
        way *= 10 ** (marks[0] + rng.random() * (marks[1] - marks[0]) + rng.uniform(-0.5, 1.2))
        for sign in (1, -1):
            yield scaled.project(np.where(movable, sign * way, ordinary))
