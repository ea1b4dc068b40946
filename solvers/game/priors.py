"""The learner's beliefs about c, the weight that the adversary puts on reaching its target.

A parameter is one number, or an (n,) array with one for each row.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from scipy import special

from solvers.arrays import Array, Indices, PerRow, take_rows


@dataclass(frozen=True, eq=False)
class Prior(ABC):
    @abstractmethod
    def moments(self) -> tuple[PerRow, PerRow]:
        """Mean and variance."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, draws: int, rows: int) -> Array:
        """(draws, rows) values."""

    @property
    def atom_count(self) -> int | None:
        """None for a continuous prior."""
        return None

    def row_parameters(self) -> list[Array]:
        """The (n,) arrays by which rows differ; empty when one prior serves all."""
        values = (getattr(self, field.name) for field in fields(self))
        return [value for value in values if isinstance(value, np.ndarray)]

    def take(self, rows: slice | Indices) -> Self:
        if not self.row_parameters():
            return self
        taken = {field.name: take_rows(getattr(self, field.name), rows) for field in fields(self)}
        return replace(self, **taken)


@dataclass(frozen=True, eq=False)
class Discrete(Prior):
    """A prior over whole vectors of c: one draw picks the same atom for every row."""

    @abstractmethod
    def support(self) -> tuple[Array, Array]:
        """Values (K, n) or (K, 1), and probabilities (K,)."""

    @property
    def atom_count(self) -> int:
        return len(self.support()[1])

    def moments(self) -> tuple[PerRow, PerRow]:
        values, probabilities = self.support()
        mean = probabilities @ values
        variance = probabilities @ (values - mean) ** 2
        return (mean, variance) if len(mean) > 1 else (float(mean[0]), float(variance[0]))

    def sample(self, rng: np.random.Generator, draws: int, rows: int) -> Array:
        values, probabilities = self.support()
        picked = values[rng.choice(len(values), draws, p=probabilities)]
        return np.broadcast_to(picked, (draws, rows))


@dataclass(frozen=True, eq=False)
class Point(Discrete):
    value: PerRow

    def support(self) -> tuple[Array, Array]:
        return np.asarray(self.value, float).reshape(1, -1), np.ones(1)


@dataclass(frozen=True, eq=False)
class Finite(Discrete):
    atoms: Array  # (K,) or (K, n)
    probabilities: Array  # (K,)

    def support(self) -> tuple[Array, Array]:
        return self.atoms.reshape(
            len(self.atoms), -1
        ), self.probabilities / self.probabilities.sum()

    def row_parameters(self) -> list[Array]:
        return list(self.atoms) if self.atoms.ndim == 2 else []

    def take(self, rows: slice | Indices) -> Self:
        return replace(self, atoms=self.atoms[:, rows]) if self.atoms.ndim == 2 else self


@dataclass(frozen=True, eq=False)
class Continuous(Prior):
    """A prior with a density, drawn independently for each row."""

    @abstractmethod
    def lower_quantile(self, below: Array) -> Array: ...

    @abstractmethod
    def upper_quantile(self, above: Array) -> Array:
        """The value with this much mass above it, which keeps the far tail accurate."""

    @abstractmethod
    def cdf(self, c: Array) -> Array: ...

    @abstractmethod
    def log_density(self, log_c: Array) -> Array:
        """The log of the density of log c, up to a constant for each row."""

    @abstractmethod
    def log_constant(self) -> PerRow:
        """What `log_density` leaves out."""

    @abstractmethod
    def mean_below(self, below: Array) -> Array:
        """The part of the mean that lies below each quantile."""


@dataclass(frozen=True, eq=False)
class Gamma(Continuous):
    shape: PerRow
    scale: PerRow

    def moments(self) -> tuple[PerRow, PerRow]:
        mean = self.shape * self.scale
        return mean, mean * self.scale

    def sample(self, rng: np.random.Generator, draws: int, rows: int) -> Array:
        return rng.gamma(self.shape, self.scale, (draws, rows))

    @property
    def _is_exponential(self) -> bool:
        """Then closed forms serve, which are many times faster."""
        return not isinstance(self.shape, np.ndarray) and self.shape == 1

    def lower_quantile(self, below: Array) -> Array:
        if self._is_exponential:
            return np.asarray(-special.log1p(-below) * self.scale)
        return np.asarray(special.gammaincinv(self.shape, below) * self.scale)

    def upper_quantile(self, above: Array) -> Array:
        if self._is_exponential:
            return np.asarray(special.xlogy(-self.scale, above))
        return np.asarray(special.gammainccinv(self.shape, above) * self.scale)

    def cdf(self, c: Array) -> Array:
        if self._is_exponential:
            return np.asarray(-np.expm1(-c / self.scale))
        return np.asarray(special.gammainc(self.shape, c / self.scale))

    def log_density(self, log_c: Array) -> Array:
        offset = log_c - np.log(self.shape * self.scale)
        return np.asarray(self.shape * (offset - np.expm1(offset)))

    def log_constant(self) -> PerRow:
        return np.asarray(self.shape * (np.log(self.shape) - 1) - special.gammaln(self.shape))

    def mean_below(self, below: Array) -> Array:
        edges = self.lower_quantile(below)
        return np.asarray(self.moments()[0] * special.gammainc(self.shape + 1, edges / self.scale))


@dataclass(frozen=True, eq=False)
class Lognormal(Continuous):
    mu: PerRow
    sigma: PerRow

    def moments(self) -> tuple[PerRow, PerRow]:
        spread = np.square(self.sigma)
        mean = np.exp(self.mu + spread / 2)
        return mean, mean**2 * np.expm1(spread)

    def sample(self, rng: np.random.Generator, draws: int, rows: int) -> Array:
        return rng.lognormal(self.mu, self.sigma, (draws, rows))

    def lower_quantile(self, below: Array) -> Array:
        return np.asarray(np.exp(self.mu + self.sigma * special.ndtri(below)))

    def upper_quantile(self, above: Array) -> Array:
        return np.asarray(np.exp(self.mu - self.sigma * special.ndtri(above)))

    def cdf(self, c: Array) -> Array:
        return np.asarray(special.ndtr((np.log(c) - self.mu) / self.sigma))

    def log_density(self, log_c: Array) -> Array:
        return -(((log_c - self.mu) / self.sigma) ** 2) / 2

    def log_constant(self) -> PerRow:
        return np.asarray(-np.log(self.sigma * np.sqrt(2 * np.pi)))

    def mean_below(self, below: Array) -> Array:
        return np.asarray(self.moments()[0] * special.ndtr(special.ndtri(below) - self.sigma))


@dataclass(frozen=True, eq=False)
class Normal(Continuous):
    """Conditioned on c ≥ 0, since a negative c leaves the adversary's problem unbounded."""

    mean: PerRow
    std: PerRow

    def removed_mass(self) -> PerRow:
        return np.asarray(special.ndtr(-self.mean / self.std))

    def moments(self) -> tuple[PerRow, PerRow]:
        cut = -self.mean / self.std
        hazard = np.sqrt(2 / np.pi) / special.erfcx(cut / np.sqrt(2))
        excess = hazard - cut
        return self.std * excess, np.square(self.std) * np.maximum(1 - hazard * excess, 0)

    def sample(self, rng: np.random.Generator, draws: int, rows: int) -> Array:
        return self.upper_quantile(1 - rng.random((draws, rows)))

    def lower_quantile(self, below: Array) -> Array:
        return self._at_log_tail(np.log1p(-below))

    def upper_quantile(self, above: Array) -> Array:
        return self._at_log_tail(np.log(above))

    def cdf(self, c: Array) -> Array:
        log_above = special.log_ndtr((self.mean - c) / self.std) - self._log_kept()
        return np.asarray(-np.expm1(log_above))

    def log_density(self, log_c: Array) -> Array:
        return np.asarray(log_c - ((np.exp(log_c) - self.mean) / self.std) ** 2 / 2)

    def log_constant(self) -> PerRow:
        return np.asarray(-np.log(self.std * np.sqrt(2 * np.pi)) - self._log_kept())

    def mean_below(self, below: Array) -> Array:
        edges = self.lower_quantile(below)
        excess = Normal(self.mean - edges, self.std).moments()[0]
        return np.asarray(self.moments()[0] - (1 - below) * (edges + excess))

    def _log_kept(self) -> Array:
        return np.asarray(special.log_ndtr(self.mean / self.std))

    def _at_log_tail(self, log_above: Array) -> Array:
        c = self.mean - self.std * special.ndtri_exp(log_above + self._log_kept())
        return np.asarray(np.maximum(c, 0))
