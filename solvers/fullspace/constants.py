"""The paper's constants L and λ, bounded on a region."""

from dataclasses import replace

import numpy as np
from scipy.linalg import eigvalsh

from solvers.arrays import Array
from solvers.fullspace.region import Region
from solvers.game.losses import LOGISTIC, SQUARED, Loss

# What is taken off a computed eigenvalue, as a share of the matrix's size, to cover rounding.
_ROUNDING = 1e-12


def lipschitz_bound(region: Region, c: Array) -> float:
    """L for values (K, n or 1) of c: the largest norm of a block of one atom's Jacobian."""
    scaled, game = region.scaled, region.scaled.game
    weights = np.broadcast_to(scaled.row_weights, game.y.shape)
    bend = game.learner_loss.max_curvature
    blocks = [2 * game.l2 + bend * np.square(region.stretch(np.sqrt(weights)))]
    if scaled.inverse_costs.any():
        strongest = np.broadcast_to(c.max(axis=0), game.y.shape)
        loss_curvature = (
            game.adversary_loss.max_curvature * strongest.max() * np.square(region.weights)
        )
        blocks += [
            2 / scaled.inverse_costs[scaled.inverse_costs > 0].min() + loss_curvature,
            _cross_block(region, game.learner_loss, weights, game.y),
            _cross_block(region, game.adversary_loss, strongest, game.target),
        ]
    return float(np.max(blocks))


def _cross_block(region: Region, loss: Loss, weights: Array, labels: Array) -> float:
    """How fast one player's gradient changes with the other's variables."""
    bent = loss.max_curvature * region.stretch(weights)
    slopes = np.linalg.norm(weights * _slopes_at_zero(loss, labels)) + bent * region.parameters
    if loss.margin:
        slopes = np.fmin(slopes, np.linalg.norm(weights))
    return float(slopes + bent * region.weights)


def monotonicity_bound(region: Region) -> float | None:
    """A λ > 0 with which T is strongly monotone on the region, if these bounds give one.

    Along a direction (h, E), the Jacobian's quadratic form is at least
    curvature · ‖h‖² − coupling · ‖h‖ ‖E‖ + 2 · cheapest · ‖E‖².
    """
    if not region.compact:
        return None
    least, inverse_costs = _least_curvature(region), region.scaled.inverse_costs
    if inverse_costs.any():
        least = _least_eigenvalue(least, _coupling(region) / 2, 2 / inverse_costs.max())
    return least if least > 0 else None


def _coupling(region: Region) -> float:
    scaled, game = region.scaled, region.scaled.game
    # The given prior, where the scaled game's may be a sample of it.
    distribution = replace(scaled.distribution, prior=game.prior)
    mean, variance = distribution.moments()
    weights = np.broadcast_to(scaled.row_weights, game.y.shape)

    def typical(learner: Array | float, adversary: Array | float) -> Array:
        """Each row's root mean square of learner · its weight + adversary · c."""
        middle = learner * weights + adversary * mean
        return np.asarray(np.sqrt(middle**2 + adversary**2 * variance))

    learner, adversary = game.learner_loss, game.adversary_loss
    bends = learner.max_curvature, adversary.max_curvature
    if region.ball == np.inf:
        bent = region.stretch(typical(*bends))
    else:
        # A ball lets each atom gather its matrix in another row: the one that bends most.
        bent = float(np.linalg.norm(typical(*bends) * np.hypot(region.ball, game.intercept)))
        if not distribution.continuous:
            c, mass = distribution.nodes()
            largest = (bends[0] * weights + bends[1] * c).max(axis=1)
            ones = game.intercept * np.linalg.norm(typical(*bends))
            bent = float(np.hypot(region.ball * np.sqrt(mass[:, 0] @ largest**2), ones))
    at_zero = typical(_slopes_at_zero(learner, game.y), _slopes_at_zero(adversary, game.target))
    slopes = np.linalg.norm(at_zero) + bent * region.parameters
    if learner.margin and adversary.margin:
        slopes = np.fmin(slopes, np.linalg.norm(typical(1.0, 1.0)))
    return float(slopes + bent * region.weights)


def _least_curvature(region: Region) -> float:
    """A lower bound on the learner's Hessian against any matrices of the region."""
    scaled, game, design = region.scaled, region.scaled.game, region.scaled.design
    largest_scores = region.weights * region.moved_lengths + region.intercept
    bends = np.zeros(design.n)
    if game.learner_loss in (SQUARED, LOGISTIC):
        bends += scaled.row_weights * game.learner_loss.derivatives(largest_scores, 1.0)[1]
    least, total = 2 * game.l2, bends.sum()
    if game.intercept:
        # By Jensen's inequality the rows bend at least as much as their weighted mean does.
        cross = float(bends @ region.moved_lengths)
        least = _least_eigenvalue(least + cross**2 / total, cross, total) if total else 0.0
    if design.direct and total:
        hessian = design.gram(bends) + np.diag(2 * scaled.penalty)
        unmoved = eigvalsh(hessian, subset_by_index=[0, 0])[0] - _ROUNDING * hessian.trace()
        # Moving the rows shifts a singular value by no more than the norm of the move.
        root = np.sqrt(max(unmoved, 0)) - np.sqrt(bends @ region.moves**2)
        least = max(least, max(root, 0) ** 2)
    return float(least)


def _least_eigenvalue(first: float, cross: float, second: float) -> float:
    """Of the symmetric 2 x 2 matrix, rounded down."""
    largest = (first + second) / 2 + np.hypot((first - second) / 2, cross)
    return float(((1 - _ROUNDING) * first * second - np.square(cross)) / largest)


def _slopes_at_zero(loss: Loss, labels: Array) -> Array:
    return loss.derivatives(np.zeros_like(labels, float), labels)[0]
