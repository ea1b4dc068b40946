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

from solvers.arrays import Array, chunks, take_rows
from solvers.clock import checkpoint
from solvers.game.quadrature import Nodes
from solvers.response.ball import BallResponse
from solvers.response.box import BoxResponse
from solvers.response.reaction import Reaction, react
from solvers.response.stages import Direction
from solvers.scaled_game import ScaledGame

# The complement has a pole at the least eigenvalue of a block, so the search stays this far off.
_POLE_GAP = 1e-10


class Spectrum(NamedTuple):
    least: float
    monotone: bool  # to rounding


class _Responses(NamedTuple):
    """K values of c against r rows."""

    rows: slice
    c: Array
    mass: Array
    reaction: Reaction
    moved: Array | None  # None where the moves are rank one


class _Part(NamedTuple):
    """K values of c against r rows. Without `moved`, a row is z − amounts · v."""

    rows: slice
    mass: Array
    learner_curvature: Array
    adversary_curvature: Array
    slopes: Array
    amounts: Array
    moved: Array | None


def least_eigenvalue(scaled: ScaledGame, theta: Array) -> Spectrum | None:
    """None if the Jacobian overflows."""

    @cache
    def least(shift: float) -> float:
        matrix = _complement(scaled, theta, shift)
        if not np.isfinite(matrix).all():
            raise OverflowError
        return float(eigvalsh(matrix, subset_by_index=[0, 0])[0])

    try:
        # least(λ) falls at least as fast as λ rises, so its root lies between 0 and least(0).
        root = min(least(0.0), (1 - _POLE_GAP) * _least_of_blocks(scaled, theta))
        if least(root) * least(0.0) < 0:
            root = brentq(least, 0.0, root, xtol=1e-300, rtol=1e-11, disp=False)
    except OverflowError:
        return None
    return Spectrum(float(root), bool(root >= -1e-15 * scaled.metric.diagonal.sum()))


def _least_of_blocks(scaled: ScaledGame, theta: Array) -> float:
    movable = scaled.inverse_costs > 0
    if not movable.any():
        return np.inf
    bend = min(
        np.where(part.mass > 0, part.adversary_curvature, np.inf).min()
        for part in _parts(scaled, theta)
    )
    block = np.diag(2 / scaled.inverse_costs[movable]) + bend * np.outer(
        theta[movable], theta[movable]
    )
    if not np.isfinite(block).all():
        raise OverflowError
    return max(
        float(eigvalsh(block, subset_by_index=[0, 0])[0]), 2 / float(scaled.inverse_costs.max())
    )


def _complement(scaled: ScaledGame, theta: Array, shift: float) -> Array:
    """S(shift), with each (A − shift · I)⁻¹ by the Sherman-Morrison formula."""
    design, v = scaled.design, scaled.inverse_costs * theta
    inverse = scaled.inverse_costs / (2 - shift * scaled.inverse_costs)
    scaled_theta = inverse * theta
    rho = scaled_theta @ theta
    matrix, crossed = np.zeros((design.p, design.p)), np.zeros(design.p)
    on_rows, on_inverse, on_eased = np.zeros((3, design.n)), 0.0, 0.0
    for part in _parts(scaled, theta):
        checkpoint()
        bend, slope = (part.learner_curvature + part.adversary_curvature) / 2, part.slopes / 2
        kept = 1 / (1 + part.adversary_curvature * rho)
        square = part.mass * (part.learner_curvature - bend * (bend * rho * kept))
        cross = part.mass * slope * (bend * kept)
        on_inverse += (part.mass * slope**2).sum()
        on_eased += (part.mass * slope**2 * (part.adversary_curvature * kept)).sum()
        if part.moved is None:
            on_rows[:, part.rows] = np.sum([square, square * part.amounts, cross], axis=1)
            matrix += (square * part.amounts**2).sum() * np.outer(v, v)
            crossed -= (cross * part.amounts).sum() * v
        else:
            rows = part.moved.reshape(-1, design.p)
            matrix += (rows.T * square.ravel()) @ rows
            crossed += cross.ravel() @ rows
    by_amount, by_cross = design.rmatvec(on_rows[1:])
    lopsided = np.outer(by_amount, v) + np.outer(crossed + by_cross, scaled_theta)
    matrix += (
        design.gram(on_rows[0])
        - lopsided
        - lopsided.T
        + on_eased * np.outer(scaled_theta, scaled_theta)
    )
    matrix += np.diag(2 * scaled.penalty - shift - on_inverse * inverse)
    return matrix


def _parts(scaled: ScaledGame, theta: Array) -> Iterator[_Part]:
    game = scaled.game
    for response in _responses(scaled, theta):
        rows, c, reaction = response.rows, response.c, response.reaction
        scores, weights = reaction.score, take_rows(scaled.row_weights, rows)
        slope, bend = game.learner_loss.derivatives(scores, game.y[rows])
        adversary_slope, adversary_curvature = game.adversary_loss.derivatives(
            scores, game.target[rows]
        )
        # The reaction's own slope survives where a score is within rounding of its target.
        capped = False if reaction.capped is None else reaction.capped
        slopes = weights * slope + c * np.where(capped, adversary_slope, reaction.slope)
        ones = np.ones_like(scores)
        bends = ones * weights * bend, ones * c * adversary_curvature
        yield _Part(rows, response.mass, *bends, slopes, reaction.amount, response.moved)


def _responses(scaled: ScaledGame, theta: Array) -> Iterator[_Responses]:
    game, constraint, level = (
        scaled.game,
        scaled.game.feasible_set,
        scaled.distribution.first_level + 1,
    )
    if constraint.couples_rows:
        for block in BallResponse(scaled)(theta, 1.0):
            yield _Responses(slice(None), block.c, block.mass, block.reaction, block.moved)
        return
    if not constraint.rank_one:
        yield from _in_a_box(scaled, theta, level)
        return
    scores, rho, budget = scaled.design.scores(theta), scaled.rho(theta), constraint.row_budget
    for rows in chunks(len(scores), scaled.distribution.node_count(level), 1 << 16):
        c, mass = scaled.distribution.take(rows).nodes(level)
        reaction = react(game.adversary_loss, scores[rows], rho, c, game.target[rows], budget)
        yield _Responses(rows, c, mass, reaction, moved=None)


def _in_a_box(scaled: ScaledGame, theta: Array, level: int) -> Iterator[_Responses]:
    count = scaled.distribution.node_count(level)
    response, direction = BoxResponse(scaled, count), Direction(scaled, theta)
    for part in response.map(lambda part: part, direction, lazily=True):
        nodes = Nodes.of(*part.distribution.nodes(level), part.rows.stop - part.rows.start)
        moves = response.moves(part, nodes)
        for rows, some, moved in response.written_out(part, direction, nodes, moves):
            c, mass, *rest = (x[some].reshape(-1, count).T for x in (*nodes[1:], *moves[1:]))
            moved = moved.reshape(-1, count, len(theta)).swapaxes(0, 1)
            yield _Responses(rows, c, mass, Reaction._make([*rest, None]), moved)
