"""The least eigenvalue of the operator's symmetrised Jacobian, at θ and the best response to it.

With α and β the players' weighted curvatures at a moved row and g the sum of their weighted slopes,
the row's own block is A = 2 diag(costs) + β w wᵀ, and B = ((α + β) w x̄ᵀ + g I) / 2 ties it to θ.
Below the spectrum of every A, λ is an eigenvalue where the Schur complement
S(λ) = H − λ I − E Σ Bᵀ (A − λ I)⁻¹ B is singular.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh
from scipy.optimize import brentq

from solvers.arena import Arena
from solvers.arrays import Array, chunks, take_rows
from solvers.diagnosis.clock import Checkpoint
from solvers.game.constraints import Box, Budget, MatrixBall
from solvers.response.ball import BallResponse
from solvers.response.box import BoxResponse
from solvers.response.reaction import Reaction, react

# The complement has a pole at the least eigenvalue of a block, so the search stays this far off.
_POLE_GAP = 1e-10


class Spectrum(NamedTuple):
    least: float
    monotone: bool  # to rounding


class _Part(NamedTuple):
    """K values of c against r rows. Without `moved`, a row is z − amounts · v."""

    rows: slice
    mass: Array
    learner_bend: Array
    adversary_bend: Array
    slopes: Array
    amounts: Array
    moved: Array | None


def least_eigenvalue(arena: Arena, theta: Array, checkpoint: Checkpoint) -> Spectrum | None:
    """None if the Jacobian overflows."""

    @cache
    def least(shift: float) -> float:
        matrix = _complement(arena, theta, shift, checkpoint)
        if not np.isfinite(matrix).all():
            raise OverflowError
        return float(eigvalsh(matrix, subset_by_index=[0, 0])[0])

    try:
        # least(λ) falls at least as fast as λ rises, so its root lies between 0 and least(0).
        root = min(least(0.0), (1 - _POLE_GAP) * _least_of_blocks(arena, theta))
        if least(root) * least(0.0) < 0:
            root = brentq(least, 0.0, root, xtol=1e-300, rtol=1e-11, disp=False)
    except OverflowError:
        return None
    return Spectrum(float(root), bool(root >= -1e-15 * arena.metric.diagonal.sum()))


def _least_of_blocks(arena: Arena, theta: Array) -> float:
    movable = arena.ease > 0
    if not movable.any():
        return np.inf
    bend = min(
        np.where(part.mass > 0, part.adversary_bend, np.inf).min() for part in _parts(arena, theta)
    )
    block = np.diag(2 / arena.ease[movable]) + bend * np.outer(theta[movable], theta[movable])
    if not np.isfinite(block).all():
        raise OverflowError
    return max(float(eigvalsh(block, subset_by_index=[0, 0])[0]), 2 / float(arena.ease.max()))


def _complement(arena: Arena, theta: Array, shift: float, checkpoint: Checkpoint) -> Array:
    """S(shift), with each (A − shift · I)⁻¹ by the Sherman-Morrison formula."""
    design, v = arena.design, arena.ease * theta
    inverse = arena.ease / (2 - shift * arena.ease)
    eased = inverse * theta
    reach = eased @ theta
    matrix, crossed = np.zeros((design.p, design.p)), np.zeros(design.p)
    on_rows, on_inverse, on_eased = np.zeros((3, design.n)), 0.0, 0.0
    for part in _parts(arena, theta):
        checkpoint()
        bend, slope = (part.learner_bend + part.adversary_bend) / 2, part.slopes / 2
        kept = 1 / (1 + part.adversary_bend * reach)
        square = part.mass * (part.learner_bend - bend * (bend * reach * kept))
        cross = part.mass * slope * (bend * kept)
        on_inverse += (part.mass * slope**2).sum()
        on_eased += (part.mass * slope**2 * (part.adversary_bend * kept)).sum()
        if part.moved is None:
            on_rows[:, part.rows] = np.sum([square, square * part.amounts, cross], axis=1)
            matrix += (square * part.amounts**2).sum() * np.outer(v, v)
            crossed -= (cross * part.amounts).sum() * v
        else:
            rows = part.moved.reshape(-1, design.p)
            matrix += (rows.T * square.ravel()) @ rows
            crossed += cross.ravel() @ rows
    by_amount, by_cross = design.gather(on_rows[1:])
    lopsided = np.outer(by_amount, v) + np.outer(crossed + by_cross, eased)
    matrix += design.gram(on_rows[0]) - lopsided - lopsided.T + on_eased * np.outer(eased, eased)
    matrix += np.diag(2 * arena.penalty - shift - on_inverse * inverse)
    return matrix


def _parts(arena: Arena, theta: Array) -> Iterator[_Part]:
    game = arena.game
    for rows, c, mass, reaction, moved in _responses(arena, theta):
        scores, weights = reaction.score, take_rows(arena.row_weights, rows)
        slope, bend = game.learner_loss.derivatives(scores, game.y[rows])
        pull, adversary_bend = game.adversary_loss.derivatives(scores, game.target[rows])
        # The reaction's own slope survives where a score is within rounding of its target.
        capped = False if reaction.capped is None else reaction.capped
        slopes = weights * slope + c * np.where(capped, pull, reaction.slope)
        ones = np.ones_like(scores)
        bends = ones * weights * bend, ones * c * adversary_bend
        yield _Part(rows, mass, *bends, slopes, reaction.amount, moved)


def _responses(
    arena: Arena, theta: Array
) -> Iterator[tuple[slice, Array, Array, Reaction, Array | None]]:
    """Rows, values of c, their probabilities, the reaction and, if need be, the moved rows."""
    game, constraint, level = arena.game, arena.game.constraint, arena.law.first_level + 1
    if isinstance(constraint, Box | MatrixBall):
        respond = (
            BoxResponse(arena, level, split=False)
            if isinstance(constraint, Box)
            else BallResponse(arena, constraint.radius)
        )
        for cells in respond(theta, 1.0):
            yield cells.rows, cells.c, cells.mass, cells.reaction, cells.moved
        return
    budget = constraint.radius if isinstance(constraint, Budget) else np.inf
    scores, rho = arena.design.scores(theta), arena.reach(theta)
    for rows in chunks(len(scores), arena.law.node_count(level), 1 << 16):
        c, mass = arena.law.take(rows).nodes(level)
        reaction = react(game.adversary_loss, scores[rows], rho, c, game.target[rows], budget)
        yield rows, c, mass, reaction, None
