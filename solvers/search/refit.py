"""The learner's refit to rows that normal equations cannot resolve.

A strong adversary flattens the rows along w, and a Gram matrix squares what little is left of that
direction. Here QR factors of the rows give coordinates in which they are orthonormal again.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import brentq

from solvers.arrays import Array, chunks, take_rows
from solvers.clock import checkpoint
from solvers.reduced.blocks import CachedBlocks, FixedRows, RowBlocks
from solvers.scaled_game import ScaledGame

# Singular values, with columns of length 1: collinear, and lost in the rounding of a move.
COLLINEAR, _UNRESOLVED = 1e-12, 1e-13
# A rounding error in θ moves rows off the plane of collinear columns. Only more than this counts.
PARTED = 1e-7
_MOST_STEPS = 200


def refit_saving(scaled: ScaledGame, theta: Array, blocks: RowBlocks) -> float:
    """What the best θ saves on these rows. Infinite if rounding has wiped out a direction."""
    blocks = CachedBlocks(blocks, FixedRows.cells)
    basis = _orthonormaliser(scaled, blocks)
    if basis is None:
        return np.inf
    if not basis.size:
        return 0.0
    cost = _WhitenedCost(scaled, theta, blocks, basis)
    change = np.zeros(basis.shape[1])
    first = now = cost.value(change)
    for count in range(_MOST_STEPS):
        step, expected = cost.newton_step(change)
        if expected <= 1e-13 * first:
            # A difference of costs would show only rounding.
            return max(first - now, 0.0 if count else expected, 0.0)
        for length in 0.25 ** np.arange(30):
            if (lower := cost.value(change + length * step)) < now - 1e-4 * length * expected:
                break
        else:
            break
        change, now = change + length * step, lower
    return first - now


def _orthonormaliser(scaled: ScaledGame, blocks: RowBlocks) -> Array | None:
    """(p, k) directions in which the weighted rows, with the penalty, are orthonormal."""
    unmoved, moved = _triangle(scaled, _unmoved(scaled)), _triangle(scaled, _weighted(blocks))
    if not np.isfinite(moved).all():
        return None
    lengths, moved_lengths = np.linalg.norm(unmoved, axis=0), np.linalg.norm(moved, axis=0)
    lengths = np.where(lengths > 0, lengths, moved_lengths.max() or 1.0)
    collinear, kept = null_space(unmoved / lengths, COLLINEAR), np.eye(len(lengths))
    checkpoint()
    if collinear.size:
        _, values, axes = np.linalg.svd(moved / lengths @ collinear, full_matrices=False)
        still = collinear @ axes[values <= PARTED].T
        kept = null_space(still.T) if still.size else kept
    if not kept.size:
        return kept
    # A cell's rounding goes with the larger of its values before and after the move.
    sizes = np.maximum(lengths, moved_lengths)
    kept = np.linalg.qr(kept * (sizes / lengths)[:, None])[0] / sizes[:, None]
    checkpoint()
    _, values, axes = np.linalg.svd(moved @ kept, full_matrices=False)
    seen = values > _UNRESOLVED * max(values[0], 1)
    # The walls of a box make columns constant exactly. Any other loss of rank is rounding.
    lost = seen.sum() < len(lengths) - collinear.shape[1]
    if lost and not scaled.game.feasible_set.bounds_cells:
        return None
    return np.asarray(kept @ axes[seen].T / values[seen])


def _unmoved(scaled: ScaledGame) -> Iterator[Array]:
    design = scaled.design
    for rows in chunks(design.n, design.p, 1 << 18):
        yield design.block(rows) * np.sqrt(np.reshape(take_rows(scaled.row_weights, rows), (-1, 1)))


def _weighted(blocks: RowBlocks) -> Iterator[Array]:
    """Rows with the same Gram matrix as the moved ones: their means, and one for the scatter."""
    for block in blocks():
        yield block.means * np.sqrt(block.weights.sum(axis=0))[:, None]
        yield np.sqrt((block.weights * block.offsets**2).sum()) * block.direction[None]


def _triangle(scaled: ScaledGame, parts: Iterable[Array]) -> Array:
    """R of the rows and the penalty, a few blocks at a time."""
    waiting = [np.diag(np.sqrt(2 * scaled.penalty / scaled.game.learner_loss.max_curvature))]
    for part in parts:
        waiting.append(part)
        if sum(map(len, waiting)) > 3 * scaled.design.p + 1000:
            checkpoint()
            waiting = [np.asarray(np.linalg.qr(np.vstack(waiting), mode="r"))]
    return np.asarray(np.linalg.qr(np.vstack(waiting), mode="r"))


class _WhitenedCost:
    """The cost at θ + basis · change. Scores change by small, exact amounts, however large θ is."""

    def __init__(self, scaled: ScaledGame, theta: Array, blocks: RowBlocks, basis: Array) -> None:
        def whitened() -> Iterator[FixedRows]:
            for block in blocks():
                yield block._replace(means=block.means @ basis, direction=block.direction @ basis)

        self._blocks = CachedBlocks(whitened, FixedRows.cells)
        self._loss, self._l2, self._radius = scaled.game.learner_loss, scaled.game.l2, scaled.radius
        self._weights, self._to_weights = theta[: scaled.design.m], basis[: scaled.design.m]

    def value(self, change: Array) -> float:
        weights = self._weights + self._to_weights @ change
        losses = (b.weights * self._loss.value(b.rescored(change), b.y) for b in self._blocks())
        return float(sum(part.sum() for part in losses) + self._l2 * weights @ weights)

    def newton_step(self, change: Array) -> tuple[Array, float]:
        """The step to the least point of the quadratic model in the ball, and what it saves."""
        weights, to_weights = self._weights + self._to_weights @ change, self._to_weights
        gradient = 2 * self._l2 * weights @ to_weights
        # A hinge can leave a direction without curvature.
        hessian = 2 * self._l2 * to_weights.T @ to_weights + 1e-12 * np.eye(len(change))
        for block in self._blocks():
            derivatives = self._loss.derivatives(block.rescored(change), block.y)
            slope, bend = (block.weights * each for each in derivatives)
            means, offsets, direction = block.means, block.offsets, block.direction
            gradient += slope.sum(axis=0) @ means - (slope * offsets).sum() * direction
            cross = np.outer((bend * offsets).sum(axis=0) @ means, direction)
            hessian += (means.T * bend.sum(axis=0)) @ means - cross - cross.T
            hessian += (bend * offsets**2).sum() * np.outer(direction, direction)
        step = -np.asarray(np.linalg.solve(hessian, gradient), float)
        if np.linalg.norm(weights + to_weights @ step) > self._radius:
            step = _into_ball(hessian, step, weights, to_weights, self._radius)
        return step, -float(step @ (gradient + hessian @ step / 2))


def _into_ball(
    hessian: Array, step: Array, weights: Array, to_weights: Array, radius: float
) -> Array:
    """The step nearest to `step`, as `hessian` measures, that keeps the weights in the ball."""
    values, axes = np.linalg.eigh(hessian)
    root = axes / np.sqrt(values.clip(1e-12))
    left, stretch, right = np.linalg.svd(to_weights @ root, full_matrices=False)
    along = (weights + to_weights @ step) @ left
    room = max(radius**2 - np.sum((weights - left @ (weights @ left)) ** 2), 0)

    def excess(log_multiplier: float) -> float:
        return float(np.sum((along / (1 + np.exp(log_multiplier) * stretch**2)) ** 2) - room)

    if not excess(-200) > 0 > excess(200):
        return step if excess(-200) <= 0 else 0 * step
    multiplier = np.exp(brentq(excess, -200, 200, xtol=1e-14, disp=False))
    pull = multiplier * stretch * along / (1 + multiplier * stretch**2)
    return np.asarray(step - root @ (pull @ right))
