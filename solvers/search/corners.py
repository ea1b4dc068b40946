"""Minimising, and certifying, a cost with corners.

With atoms in the prior, a hinge or a constraint makes the leader's cost only piecewise smooth, and
its minimum often lies where pieces meet. There no gradient vanishes, but a mix of the pieces' does.
"""

from collections.abc import Callable, Generator
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from solvers.arrays import Array
from solvers.clock import checkpoint
from solvers.linalg.curvature import Curvature
from solvers.linalg.systems import positive_solver
from solvers.reduced.evaluator import Evaluation, Objective
from solvers.search.descent import cost_noise

# How fast trust in a piece's model falls with the distance to where it was seen.
_DISTRUST = 0.02
_MOST_PIECES = 150
_MOST_COLUMNS = 400
# Most corners are reached in fewer steps. After them, the curvature of a corner is allowed for.
_PLAIN_STEPS = 60


class _Piece(NamedTuple):
    """What is kept of a point."""

    theta: Array
    cost: float
    gradient: Array
    hessian: Array | None  # None where it is too large to keep

    @classmethod
    def of(cls, point: Evaluation) -> "_Piece":
        small = point.scaled.design.direct and len(point.theta) <= _MOST_COLUMNS
        hessian = point.linearization.curvature.dense if small else None
        return cls(point.theta, point.cost, point.gradient, hessian)


def corner_residual(objective: Objective, point: Evaluation, radius: float) -> float:
    """The shortest mix of gradients within a relative distance `radius`, plus that distance."""
    best = point.residual
    # A wide look reaches a corner that is a little off; a narrow one suits a sharply bent cost.
    for distance in (radius, radius / 30):
        if best > 2 * radius:
            best = min(best, _look_around(objective, point, distance, radius)[0] + distance)
    return best


def _look_around(
    objective: Objective, point: Evaluation, distance: float, enough: float
) -> tuple[float, list[Array]]:
    """The shortest mix found, by stepping against it again and again, and where its parts lie."""
    scaled, metric = point.scaled, point.scaled.metric
    length = distance * (metric.norm(point.theta) or point.size)
    thetas, gradients, best, idle = [point.theta], [point.gradient], point.residual, 0
    for _ in range(4 * min(len(point.theta), _MOST_PIECES) + 20):
        checkpoint()
        offsets = np.zeros(len(thetas))
        mix, shares = least_mix(metric.solve, np.array(gradients), offsets, _normal(point))
        thetas, gradients = list(compress(thetas, shares)), list(compress(gradients, shares))
        idle = idle + 1 if point.relative(mix) > 0.999 * best else 0
        best = min(best, point.relative(mix))
        if best <= enough or idle > 3:
            break
        direction = metric.solve(mix) / metric.dual_norm(mix)
        thetas.append(scaled.project(point.theta - length * direction))
        gradients.append(objective(thetas[-1]).gradient)
    return best, thetas


def descend_corners(
    objective: Objective, point: Evaluation, tolerance: float, steps: int
) -> Generator[Evaluation, None, Evaluation]:
    """A bundle method with Newton's metric: step to the least point of the pieces seen so far."""
    scaled, radius = point.scaled, look_radius(tolerance)
    pieces, caution, checks = [_Piece.of(point)], 1.0, 0
    hessian, multiplier = pieces[0].hessian, point.multiplier
    for count in range(steps):
        solve = _solver(point, hessian, multiplier)
        gradients, offsets = _carried(point, pieces, multiplier)
        normal = _normal(point)
        mix, shares = least_mix(solve, gradients, caution * offsets, normal)
        if normal is not None:
            multiplier = max(0.0, float((mix - shares @ gradients) @ normal / (normal @ normal)))
        if hessian is not None:
            hessians = np.array([piece.hessian for piece in pieces])
            hessian = np.tensordot(shares, hessians, 1)
        step = -solve(mix) / caution
        expected, noise = float(shares @ offsets - mix @ step), cost_noise(point)
        if hessian is not None and count >= _PLAIN_STEPS and np.isfinite(expected):
            hessian = _stiffened(point, hessian, gradients - shares @ gradients, shares)
            if np.count_nonzero(shares) > 1:
                # A corner bends, so each piece is given the rise that its own curvature adds.
                lowered = offsets - hessians @ step @ step / 2
                lowered -= lowered.min()
                step = -solve(least_mix(solve, gradients, caution * lowered, normal)[0]) / caution
        if not np.isfinite(expected):
            break
        still = scaled.metric.norm(step) <= 1e-3 * radius * scaled.metric.norm(point.theta)
        if still or caution > 1e12:
            checks, caution = checks + 1, 1.0
            if corner_residual(objective, point, radius) <= 2 * radius or checks > 8:
                break
            # Pieces seen from afar have misled it, so start again from those nearby.
            nearby = _look_around(objective, point, radius * 10.0 ** (checks % 3 - 1), 0.0)[1]
            pieces = [_Piece.of(point), *(_Piece.of(objective(theta)) for theta in nearby)]
            continue
        trial = objective(scaled.project(point.theta + step, normal is not None and multiplier > 0))
        if trial.residual == np.inf:
            caution *= 10
            continue
        pieces = [*_thinned(pieces, shares), _Piece.of(trial)]
        if trial.cost - point.cost <= (-0.05 * expected if expected > 20 * noise else noise):
            point, caution = trial, max(1.0, caution / 3)
            yield point
            if point.residual <= radius:
                break
            continue
        gradient, offset = _carried(point, pieces[-1:], multiplier)
        rise = (gradient[0] + mix - shares @ gradients) @ step - offset[0]
        # A piece that would not change the next step calls for a shorter one instead.
        if rise < -0.5 * expected:
            caution *= 4
        elif count >= _PLAIN_STEPS:
            caution *= 2
    return point


def look_radius(tolerance: float) -> float:
    return max(min(tolerance, 1e-9) / 4, 1e-14)


def _solver(
    point: Evaluation, hessian: Array | None, multiplier: float
) -> Callable[[Array], Array]:
    scaled = point.scaled
    if hessian is None:
        return scaled.metric.solve
    curvature = Curvature(scaled.design, multiplier * scaled.is_weight, core=hessian)
    return positive_solver(curvature, scaled.metric, 0.0, 0.0)


def _stiffened(point: Evaluation, hessian: Array, across: Array, shares: Array) -> Array:
    """Positive definite, if curvature across a corner can make it so. None is added along it."""
    scale = point.scaled.metric.scale * point.scaled.metric.scale[:, None]
    extra = (across.T * shares) @ across
    unit = np.linalg.norm(hessian * scale) / (np.linalg.norm(extra * scale) or np.inf)
    for factor in (0, 1, 10, 100, 1e3):
        if not lapack.dpotrf(hessian + factor * unit * extra)[1]:
            return np.asarray(hessian + 2 * factor * unit * extra)
    return hessian


def _thinned(pieces: list[_Piece], shares: Array) -> list[_Piece]:
    recent = len(pieces) - min(len(pieces[0].theta) + 5, _MOST_PIECES)
    return [piece for k, piece in enumerate(pieces) if shares[k] > 0 or k >= recent]


def _carried(point: Evaluation, pieces: list[_Piece], multiplier: float) -> tuple[Array, Array]:
    """Each piece's gradient at `point`, and how far its value there lies below the cost."""
    noise, gradients, offsets = cost_noise(point), [], []
    for piece in pieces:
        way = point.theta - piece.theta
        if piece.hessian is None:
            change = point.linearization.curvature.dot(way)
        else:
            change = piece.hessian @ way
        below = point.cost - piece.cost - way @ (piece.gradient + change / 2)
        distance = abs(way @ change) + multiplier * (point.scaled.is_weight * way) @ way
        gradients.append(piece.gradient + change)
        offsets.append(max(abs(below) - noise, _DISTRUST * distance))
    return np.array(gradients), np.array(offsets)


def _normal(point: Evaluation) -> Array | None:
    scaled = point.scaled
    return scaled.is_weight * point.theta if scaled.on_boundary(point.theta) else None


def least_mix(
    solve: Callable[[Array], Array], gradients: Array, offsets: Array, normal: Array | None
) -> tuple[Array, Array]:
    """The mix of gradients, plus any of `normal`, of least ½ mix·solve(mix) + shares·offsets."""
    count = len(gradients)
    vectors = gradients if normal is None else np.vstack([gradients, normal])
    # An orthonormal basis keeps the small mix clear of the rounding of the large gradients.
    balance = np.abs(vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-300)).max(0)
    balance = np.where(balance > 0, balance, 1)
    basis, coordinates = np.linalg.qr((vectors / balance).T)
    basis = basis.T * balance
    values, axes = np.linalg.eigh(basis @ np.array([solve(vector) for vector in basis]).T)
    whitened = (axes * np.sqrt(np.abs(values))).T @ coordinates
    lengths = np.linalg.norm(whitened, axis=0)
    scale = float(np.sqrt(lengths[:count] ** 2 + offsets).min()) or 1.0
    units = np.append(np.ones(count), scale / lengths[count:].clip(1e-300))
    # Two more rows of a least-squares problem carry the offsets and make the shares sum to 1.
    extra = np.zeros((2, len(vectors)))
    extra[0, :count], extra[1, :count] = offsets / (10 * scale**2), 100
    matrix = np.vstack([whitened * units / scale, extra])
    shares = np.eye(len(vectors))[np.argmin(lengths[:count] ** 2 / 2 + offsets)]
    if np.isfinite(matrix).all():
        wanted = np.append(np.zeros(len(whitened)), [-10, 100])
        solved = nnls(matrix, wanted, maxiter=100 * len(vectors))[0] * units
        shares = solved / solved[:count].sum()
    return shares @ vectors, shares[:count]
