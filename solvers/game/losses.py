"""Convex losses of a score u against a label or a target."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from solvers.arrays import Array, PerRow, in_full


class Prox(NamedTuple):
    """The proximal point of a loss, and the first three derivatives of the loss there."""

    score: Array
    slope: Array
    curvature: PerRow
    third: PerRow


class Loss(ABC):
    name: ClassVar[str]
    margin: ClassVar[bool]  # whether labels are ±1
    max_curvature: ClassVar[float]
    kinks: ClassVar[tuple[float, ...]] = ()  # margins y·u at which the curvature jumps

    @abstractmethod
    def value(self, u: Array, y: PerRow) -> Array: ...

    @abstractmethod
    def derivatives(self, u: Array, y: PerRow) -> tuple[Array, PerRow]:
        """Slope and curvature in u."""

    @abstractmethod
    def prox(self, start: Array, step_size: Array, target: PerRow) -> Prox:
        """The proximal operator: solves u + step_size · slope(u) = start, for step_size ≥ 0."""

    def value_at_prox(self, u: Array, slope: Array, target: PerRow) -> Array:
        """The loss at a proximal point, where u − target may be lost to rounding."""
        return self.value(u, target)


class Squared(Loss):
    name = "squared"
    margin = False
    max_curvature = 2.0

    def value(self, u: Array, y: PerRow) -> Array:
        return (u - y) ** 2

    def derivatives(self, u: Array, y: PerRow) -> tuple[Array, PerRow]:
        return 2 * (u - y), 2.0

    def prox(self, start: Array, step_size: Array, target: PerRow) -> Prox:
        kept = 1 / (1 + 2 * step_size)
        return Prox((start + 2 * step_size * target) * kept, 2 * kept * (start - target), 2.0, 0.0)

    def value_at_prox(self, u: Array, slope: Array, target: PerRow) -> Array:
        return slope**2 / 4


class Logistic(Loss):
    name = "logistic"
    margin = True
    max_curvature = 0.25

    def value(self, u: Array, y: PerRow) -> Array:
        return _softplus(-y * u)

    def derivatives(self, u: Array, y: PerRow) -> tuple[Array, PerRow]:
        wrong, curvature = _wrong_side(y * u)
        return -y * wrong, curvature

    def prox(self, start: Array, step_size: Array, target: PerRow) -> Prox:
        from solvers.kernels.logistic import logistic_prox

        shape = np.broadcast(start, step_size, target).shape
        out = np.empty((4, *shape))
        start, step_size, target = (
            in_full(each, shape).ravel() for each in (start, step_size, target)
        )
        logistic_prox(start, step_size, target, out.reshape(4, -1))
        return Prox(*out)


class SmoothHinge(Loss):
    name = "smooth_hinge"
    margin = True
    max_curvature = 1.0
    kinks = (0.0, 1.0)

    def value(self, u: Array, y: PerRow) -> Array:
        margin = y * u
        value: Array = np.clip(1 - margin, 0, 1) ** 2 / 2 + np.maximum(-margin, 0)
        return value

    def derivatives(self, u: Array, y: PerRow) -> tuple[Array, PerRow]:
        margin = y * u
        return -y * np.clip(1 - margin, 0, 1), ((margin >= 0) & (margin < 1)).astype(float)

    def prox(self, start: Array, step_size: Array, target: PerRow) -> Prox:
        unclipped = (1 - target * start) / (1 + step_size)
        shortfall = np.clip(unclipped, 0, 1)
        curved = (unclipped > 0) & (unclipped <= 1)
        score = np.where(curved, target * (1 - shortfall), start + target * step_size * shortfall)
        return Prox(score, -target * shortfall, curved.astype(float), 0.0)

    def value_at_prox(self, u: Array, slope: Array, target: PerRow) -> Array:
        value: Array = slope**2 / 2 + np.maximum(-target * u, 0)
        return value


def _softplus(x: Array) -> Array:
    value: Array = np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))
    return value


def _wrong_side(margin: Array) -> tuple[Array, Array]:
    """σ(−margin) and its variance σ(margin)·σ(−margin), accurate in both tails."""
    small = np.exp(-np.abs(margin))
    large = 1 / (1 + small)
    small *= large
    return np.where(margin > 0, small, large), small * large


SQUARED, LOGISTIC, SMOOTH_HINGE = Squared(), Logistic(), SmoothHinge()
LOSSES: dict[str, Loss] = {loss.name: loss for loss in (SQUARED, LOGISTIC, SMOOTH_HINGE)}
