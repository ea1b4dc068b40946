"""Equivalent games with fewer columns, for very wide data.

Rotating features of equal cost among themselves changes neither player's problem, unless there
is a box. So each such set of columns can be replaced by its coordinates in its own row space.
Where the rows are too many for that, sparse data at least sheds its empty columns.
"""

from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import Array, Indices
from solvers.game.groups import group_rows
from solvers.linalg.design import Design
from solvers.linalg.metric import KernelMetric
from solvers.scaled_game import ScaledGame

_MOST_COSTS = 4


@dataclass(frozen=True)
class _Block:
    """One set of features with equal cost."""

    mask: Array  # (p,) 1 on its features
    columns: Array  # (n, r) what replaces them
    duals: Array  # (n, r): weights ξ on the new columns are mask · Zᵀ(duals ξ) on the old
    spare: Array | None  # (p,) a unit vector that no row sees, which the last column stands for


class Rotated:
    def __init__(self, full: ScaledGame, blocks: list[_Block]) -> None:
        self._full, self._blocks = full, blocks
        X = np.hstack([block.columns for block in blocks])
        inverse_costs = [
            np.full(b.columns.shape[1], full.inverse_costs[b.mask.argmax()]) for b in blocks
        ]
        game = replace(
            full.game, X=X, feature_costs=1 / np.concatenate(inverse_costs), standardize=False
        )
        self.scaled = ScaledGame(game, Design(X, game.intercept)).with_distribution(
            full.distribution
        )

    def lift(self, small: Array) -> Array:
        design, start = self._full.design, 0
        theta = np.zeros(design.p)
        for block in self._blocks:
            part = small[start : (start := start + block.columns.shape[1])]
            theta += block.mask * design.rmatvec(block.duals @ part)
            if block.spare is not None:
                theta += part[-1] * block.spare
        theta[design.m :] = small[start:]
        return self._full.project(theta, self.scaled.on_boundary(small))


class Pruned:
    def __init__(self, full: ScaledGame, kept: Indices) -> None:
        design = full.design
        self._full, self._kept = full, np.append(kept, np.arange(design.m, design.p))
        game = replace(full.game, X=design.X[:, kept], feature_costs=1 / full.inverse_costs[kept])
        small = Design(game.X, game.intercept, units=(design.center[kept], design.spread[kept]))
        self.scaled = ScaledGame(game, small).with_distribution(full.distribution)

    def lift(self, small: Array) -> Array:
        theta = np.zeros(self._full.design.p)
        theta[self._kept] = small
        return theta


def compress(scaled: ScaledGame, spare: bool) -> Rotated | Pruned | None:
    """None where it would not pay or not be accurate.

    `spare` keeps a direction that no row sees: a leader may use it to raise ρ.
    """
    if scaled.design.direct or not scaled.game.feasible_set.rotation_invariant:
        return None
    return (
        _rotate(scaled, spare) if isinstance(scaled.metric, KernelMetric) else _prune(scaled, spare)
    )


def _prune(scaled: ScaledGame, spare: bool) -> Pruned | None:
    design = scaled.design
    if not design.sparse:
        return None
    used = np.zeros(design.m, bool)
    used[design.X.indices] = True
    if spare:
        used[np.argmax(scaled.inverse_costs[: design.m] * ~used)] = True
    return Pruned(scaled, np.flatnonzero(used)) if 0 < used.mean() < 0.7 else None


def _rotate(scaled: ScaledGame, spare: bool) -> Rotated | None:
    design, game = scaled.design, scaled.game
    groups = group_rows([scaled.inverse_costs[: design.m]], _MOST_COSTS)
    if groups is None:
        return None
    blocks = []
    for first in groups.first:
        mask = scaled.is_weight * (scaled.inverse_costs == scaled.inverse_costs[first])
        values, vectors = np.linalg.eigh(design.kernel(mask[: design.m]))
        kept = values > 1e-11 * values[-1]
        rank, features = int(kept.sum()), int(mask.sum())
        # What is dropped must be a true null space, or too faint to outweigh the penalty.
        faint = 1e-11 * values[-1] * np.max(scaled.row_weights) < 1e-3 * game.l2
        if not (faint or rank >= min(design.n - game.intercept, features)):
            return None
        roots = np.sqrt(values[kept])
        columns, duals, unseen = vectors[:, kept] * roots, vectors[:, kept] / roots, None
        if spare and rank < features and scaled.inverse_costs[first] > 0:
            unseen = mask * np.random.default_rng(scaled.seed).standard_normal(design.p)
            unseen -= mask * design.rmatvec(duals @ (design.scores(unseen) @ duals))
            unseen /= np.linalg.norm(unseen)
            columns, duals = (np.pad(part, ((0, 0), (0, 1))) for part in (columns, duals))
        blocks.append(_Block(mask, columns, duals, unseen))
    width = sum(block.columns.shape[1] for block in blocks)
    return Rotated(scaled, blocks) if 0 < width <= max(400, 2 * design.n) else None
