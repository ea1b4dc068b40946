"""An equivalent game with about n columns, for data with far more features than rows.

Rotating features of equal cost among themselves changes neither player's problem, unless there
is a box. So each such set of columns can be replaced by its coordinates in its own row space.
"""

from dataclasses import dataclass, replace

import numpy as np

from solvers.arena import Arena
from solvers.arrays import Array
from solvers.game.constraints import Box
from solvers.game.groups import group_rows
from solvers.linalg.design import Design
from solvers.linalg.metric import KernelMetric

_MOST_COSTS = 4


@dataclass(frozen=True)
class _Block:
    """One set of features with equal cost."""

    mask: Array  # (p,) 1 on its features
    columns: Array  # (n, r) what replaces them
    duals: Array  # (n, r): weights ξ on the new columns are mask · Zᵀ(duals ξ) on the old
    spare: Array | None  # (p,) a unit vector that no row sees, which the last column stands for


class Compressed:
    def __init__(self, full: Arena, blocks: list[_Block]) -> None:
        self._full, self._blocks = full, blocks
        X = np.hstack([block.columns for block in blocks])
        ease = [np.full(b.columns.shape[1], full.ease[b.mask.argmax()]) for b in blocks]
        game = replace(full.game, X=X, feature_costs=1 / np.concatenate(ease), standardize=False)
        self.arena = Arena(game, Design(X, game.intercept)).with_law(full.law)

    def lift(self, small: Array) -> Array:
        design, start = self._full.design, 0
        theta = np.zeros(design.p)
        for block in self._blocks:
            part = small[start : (start := start + block.columns.shape[1])]
            theta += block.mask * design.gather(block.duals @ part)
            if block.spare is not None:
                theta += part[-1] * block.spare
        theta[design.m :] = small[start:]
        return self._full.project(theta, self.arena.on_boundary(small))


def compress(arena: Arena, spare: bool) -> Compressed | None:
    """None where it would not pay or not be accurate.

    `spare` keeps one direction of each set that no row sees: a leader may use it to raise ρ.
    """
    design, game = arena.design, arena.game
    if not isinstance(arena.metric, KernelMetric) or isinstance(game.constraint, Box):
        return None
    groups = group_rows([arena.ease[: design.m]], _MOST_COSTS)
    if groups is None:
        return None
    blocks = []
    for first in groups.first:
        mask = arena.is_weight * (arena.ease == arena.ease[first])
        values, vectors = np.linalg.eigh(design.kernel(mask[: design.m]))
        kept = values > 1e-11 * values[-1]
        rank, features = int(kept.sum()), int(mask.sum())
        # What is dropped must be a true null space, or too faint to outweigh the penalty.
        faint = 1e-11 * values[-1] * np.max(arena.row_weights) < 1e-3 * game.l2
        if not (faint or rank >= min(design.n - game.intercept, features)):
            return None
        roots = np.sqrt(values[kept])
        columns, duals, unseen = vectors[:, kept] * roots, vectors[:, kept] / roots, None
        if spare and rank < features and arena.ease[first] > 0:
            unseen = mask * np.random.default_rng(arena.seed).standard_normal(design.p)
            unseen -= mask * design.gather(duals @ (design.scores(unseen) @ duals))
            unseen /= np.linalg.norm(unseen)
            columns, duals = (np.pad(part, ((0, 0), (0, 1))) for part in (columns, duals))
        blocks.append(_Block(mask, columns, duals, unseen))
    width = sum(block.columns.shape[1] for block in blocks)
    return Compressed(arena, blocks) if 0 < width <= max(400, 2 * design.n) else None
