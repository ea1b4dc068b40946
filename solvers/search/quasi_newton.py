"""Minimising a cost with many corners and only a rough Hessian.

BFGS with a weak Wolfe line search learns a corner as a very sharp bend (Lewis and Overton, 2013).
"""

from collections.abc import Callable, Generator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.linalg.systems import positive_solver
from solvers.reduced.evaluator import Evaluation, Objective
from solvers.reduced.problem import Visit
from solvers.search.descent import cost_noise
from solvers.search.nearby import nearby_mix
from solvers.search.ties import best_shares

# Steps between looks for a mix. From this many cells on, a step costs far more than a look.
_CHECK_EVERY, _MANY_CELLS = 5, 100_000
# The model of the ties is wrong if line searches take more points than the first of these, or
# gain less than the second's share of what a Newton step would.
_LONG_SEARCH, _CRAWL = 10, 1e-5
# Only a whole step ends on the ties. Below this residual, one that fails is planned again with the
# bend that it met, before it is shortened.
_NEAR, _MOST_REPLANS, _MOST_TRIALS = 1e-2, 2, 30


class Improved(NamedTuple):
    point: Evaluation
    residual: float  # the least known for it
    inverse: "InverseHessian | None" = None  # what the descent has learnt of the bends


def descend_rough(
    objective: Objective,
    point: Evaluation,
    goal: float,
    steps: int,
    *,
    by_ties: bool = False,
    inverse: "InverseHessian | None" = None,
    visits: list[Visit] | None = None,
) -> Generator[Improved, None, Improved]:
    """Yields each better point, until a mix of gradients meets `goal` or no step helps.

    With `by_ties` it need not learn the corners of `Evaluation.choices`, but its residuals are
    estimates, as the mixes hold gradients that were never seen. It adds to `visits`, if given.
    """
    visits = [] if visits is None else visits
    shares: Array | None = None

    def visit(found: Evaluation) -> Visit:
        seen = Visit.of(found)
        if shares is not None and (choices := found.choices) is not None:
            cost = found.cost - choices.shortfall(shares)
            seen = Visit(found.theta, cost, choices.mixed(found.gradient, shares))
        if found.residual < np.inf:
            visits.append(seen)
        return seen

    def look(theta: Array) -> tuple[Evaluation, Array]:
        return (found := objective(theta)), visit(found).gradient

    def settle() -> tuple[Visit, float]:
        """The gradient to step against from `point`, and its residual."""
        nonlocal shares
        if not by_ties or point.choices is None or point.residual == np.inf:
            return Visit.of(point), point.residual
        shares = best_shares(point.choices, point.gradient, bends.dot)
        mixed = visit(point)
        shortfall = (point.cost - mixed.cost) / max(point.cost, 1e-300)
        return mixed, min(point.residual, point.relative(mixed.gradient) + shortfall)

    visits.append(Visit.of(point))
    bends, failures, struggles = inverse or InverseHessian(point), 0, 0
    here, residual = settle()
    least = residual
    every = _CHECK_EVERY if point.scaled.design.n * len(point.theta) < _MANY_CELLS else 1
    for step in range(steps):
        if not goal < residual < np.inf:
            break
        before = len(visits)
        for replans in range(_MOST_REPLANS * (shares is not None and least < _NEAR), -1, -1):
            way = -bends.dot(here.gradient)
            better, beyond = _search_line(look, point, here, way, 1 if replans else _MOST_TRIALS)
            if better is not point or not replans:
                break
            if beyond is not None:
                bends.update(beyond[0] - point.theta, beyond[1] - here.gradient)
                here, _ = settle()
        crawls = point.cost - better.cost < _CRAWL * least**2 * point.cost
        struggles += shares is not None and (crawls or len(visits) - before > _LONG_SEARCH)
        if beyond is not None:
            bends.update(beyond[0] - point.theta, beyond[1] - here.gradient)
        failures, point = failures + 1 if better is point else 0, better
        here, residual = settle()
        if failures or (step % every == every - 1 and residual > goal):
            mix = nearby_mix(point, visits, goal)
            residual = min(residual, mix.residual)
        if failures > 3 and residual > goal and shares is None:
            # The model of the bends has broken down. Start anew, against the shortest mix.
            bends, here = InverseHessian(point), here._replace(gradient=mix.gradient)
            point = _search_line(look, point, here, -bends.dot(mix.gradient), _MOST_TRIALS)[0]
            here = Visit.of(point)
        least = min(least, residual)
        yield Improved(point, residual, bends)
        if failures > 12 or struggles > 3:
            break
    return Improved(point, residual)


class InverseHessian:
    """That of a point, plus the BFGS updates as pairs of vectors."""

    def __init__(self, point: Evaluation) -> None:
        metric, curvature = point.scaled.metric, point.linearization.curvature
        if point.scaled.design.direct:
            self._solve = positive_solver(curvature, metric, 1e-6 * metric.diagonal, 1e-8)
        else:
            self._solve = metric.preconditioner(curvature, 0.0)
        self._steps = self._changes = np.empty((0, len(point.theta)))

    def dot(self, x: Array) -> Array:
        """Of one vector, or where the Hessian is dense, of each row."""
        steps, changes = self._steps, self._changes
        solved = self._solve(x) if x.ndim == 1 else x @ self._first
        return np.asarray(solved + (x @ changes.T) @ steps + (x @ steps.T) @ changes)

    @cached_property
    def _first(self) -> Array:
        return np.array([self._solve(unit) for unit in np.eye(self._steps.shape[1])])

    def update(self, step: Array, rise: Array) -> None:
        bend = step @ rise
        if not bend > 1e-12 * np.linalg.norm(step) * np.linalg.norm(rise):
            return
        image = self.dot(rise)
        change = (step * (1 + rise @ image / bend) / 2 - image) / bend
        self._steps = np.vstack([self._steps, step])
        self._changes = np.vstack([self._changes, change])


def _search_line(
    look: Callable[[Array], tuple[Evaluation, Array]],
    point: Evaluation,
    here: Visit,
    step: Array,
    trials: int,
) -> tuple[Evaluation, tuple[Array, Array] | None]:
    """A point that is no worse, and a θ and its gradient where the slope has flattened."""
    metric = point.scaled.metric
    longest = 3 * (metric.norm(point.theta) + np.sqrt(abs(point.cost)))
    step = step * min(1, longest / max(metric.norm(step), 1e-300))
    slope, tied = float(here.gradient @ step), (here.gradient != point.gradient).any()
    best, beyond, noise = point, None, cost_noise(point)
    low, high, length = 0.0, np.inf, 1.0
    for _ in range(trials if slope < 0 else 0):
        trial, gradient = look(point.theta + length * step)
        rise, slope_there = trial.cost - point.cost, float(gradient @ step)
        if rise <= 1e-4 * length * slope + noise and trial.residual < np.inf:
            best, low = trial, length
            # A step that ends on a tie is not to be lengthened.
            if slope_there >= 0.9 * slope or (tied and point.choices and length == 1):
                return trial, (trial.theta, gradient)
            # A mixed gradient's slope need never flatten, even where the cost has turned.
            if tied and point.choices and high < np.inf:
                break
        else:
            high = length
            if trial.residual < np.inf and slope_there > slope:
                beyond = trial.theta, gradient
        if high == np.inf:
            length *= 3
        elif low:
            length = (low + high) / 2
        else:
            least = -slope * length / (2 * (rise - length * slope))
            length *= min(0.5, least) if least > 0.1 else 0.1
        if (high - low) * -slope <= noise:
            break
    return best, beyond
