"""Minimising, and judging, a cost with corners.

With atoms in the prior, a hinge or a constraint makes the leader's cost only piecewise smooth, and
its minimum often lies where pieces meet. There no gradient vanishes, but a mix of the pieces' does.
"""

from collections.abc import Callable, Generator

import numpy as np
from scipy.optimize import nnls

from solvers.arrays import Array
from solvers.fields.point import Objective, Point
from solvers.linalg.systems import positive_solver
from solvers.search.descent import cost_noise

# How fast trust in a piece's model falls with the distance to where it was seen.
_DISTRUST = 0.02
_MOST_PIECES = 150


def corner_residual(objective: Objective, point: Point, radius: float) -> tuple[float, list[Point]]:
    """The shortest mix of gradients within a relative distance `radius`, plus that distance.

    Also returns the points that it looked at.
    """
    arena, metric = point.arena, point.arena.metric
    distance = radius * max(point.size, metric.norm(point.theta))
    seen, best, idle = [point], point.residual, 0
    for _ in range(4 * min(len(point.theta), _MOST_PIECES) + 20):
        gradients = np.array([other.gradient for other in seen])
        mix, shares = _least_mix(metric.solve, gradients, np.zeros(len(seen)), _normal(point))
        length = point.relative(mix)
        idle = idle + 1 if length > 0.999 * best else 0
        best = min(best, length)
        if best <= radius or idle > 3:
            break
        direction = metric.solve(mix) / metric.dual_norm(mix)
        seen = [other for other, share in zip(seen, shares, strict=True) if share > 0]
        seen.append(objective(arena.project(point.theta - distance * direction)))
    return min(point.residual, best + radius), seen


def descend_corners(
    objective: Objective, point: Point, goal: float, steps: int
) -> Generator[Point, None, Point]:
    """A bundle method with Newton's metric: step to the least point of the pieces seen so far."""
    arena, pieces, caution = point.arena, [point], 1.0
    multiplier, checks = point.multiplier, 0
    for _ in range(steps):
        curvature, shift = point.linearization.curvature, multiplier * arena.is_weight
        solve = arena.metric.solve
        if arena.design.direct:
            solve = positive_solver(curvature, arena.metric, shift, 0.0)
        gradients, offsets = _carried(point, pieces, multiplier)
        normal = _normal(point)
        mix, shares = _least_mix(solve, gradients, caution * offsets, normal)
        if normal is not None:
            multiplier = max(0.0, float((mix - shares @ gradients) @ normal / (normal @ normal)))
        step = -solve(mix) / caution
        expected, noise = float(shares @ offsets - mix @ step), cost_noise(point)
        if not np.isfinite(expected):
            break
        scale = max(point.size, arena.metric.norm(point.theta))
        if arena.metric.norm(step) <= 1e-3 * goal * scale or caution > 1e12:
            residual, pieces = corner_residual(objective, point, goal / 2)
            checks, caution = checks + 1, 1.0
            if residual <= goal or checks > 8:
                break
            continue
        theta = arena.project(
            point.theta + step, onto_boundary=normal is not None and multiplier > 0
        )
        trial = objective(theta)
        if trial.residual == np.inf:
            caution *= 10
            continue
        pieces = _thinned(pieces, shares)
        if trial.cost - point.cost <= (-0.05 * expected if expected > 20 * noise else noise):
            pieces.append(trial)
            point, caution = trial, max(1.0, caution / 3)
            yield point
            if point.residual <= goal:
                break
            continue
        gradient, offset = _carried(point, [trial], multiplier)
        rise = (gradient[0] + mix - shares @ gradients) @ step - offset[0]
        # A piece that would not change the next step calls for a shorter one instead.
        if rise < -0.5 * expected:
            caution *= 4
        pieces.append(trial)
    return point


def _thinned(pieces: list[Point], shares: Array) -> list[Point]:
    recent = len(pieces) - min(len(pieces[0].theta) + 5, _MOST_PIECES)
    return [piece for k, piece in enumerate(pieces) if shares[k] > 0 or k >= recent]


def _carried(point: Point, pieces: list[Point], multiplier: float) -> tuple[Array, Array]:
    """Each piece's gradient at `point`, and how far its value there lies below the cost."""
    curvature, noise = point.linearization.curvature, cost_noise(point)
    gradients, offsets = [], []
    for piece in pieces:
        way = point.theta - piece.theta
        change = curvature.dot(way)
        below = point.cost - piece.cost - way @ (piece.gradient + change / 2)
        distance = abs(way @ change) + multiplier * (point.arena.is_weight * way) @ way
        gradients.append(piece.gradient + change)
        offsets.append(max(abs(below) - noise, _DISTRUST * distance))
    return np.array(gradients), np.array(offsets)


def _normal(point: Point) -> Array | None:
    arena = point.arena
    return arena.is_weight * point.theta if arena.on_boundary(point.theta) else None


def _least_mix(
    solve: Callable[[Array], Array], gradients: Array, offsets: Array, normal: Array | None
) -> tuple[Array, Array]:
    """Shares of the gradients, plus any of `normal`, with the least ½ mix·solve(mix) + shares·offsets."""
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
