"""The distribution of each row's c: the prior times the row's weight, for those who attack."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from solvers.arrays import Array, Indices, PerRow, chunks, take_rows
from solvers.clock import checkpoint
from solvers.game.priors import Continuous, Discrete, Finite, Prior
from solvers.game.quadrature import Nodes, first_level, ragged_rule, smooth_rule, split_rule


@dataclass(frozen=True, eq=False)
class Distribution:
    prior: Prior
    weights: PerRow = 1.0
    share: float = 1.0
    _rules: dict[int, tuple[Array, Array]] = field(default_factory=dict, repr=False)

    @property
    def continuous(self) -> bool:
        return isinstance(self.prior, Continuous)

    @cached_property
    def first_level(self) -> int:
        return first_level(self._rule(1)[0]) if self.continuous else 0

    def take(self, rows: slice | Indices) -> "Distribution":
        prior = self.prior.take(rows)
        rules = self._rules if prior is self.prior else {}
        return Distribution(prior, take_rows(self.weights, rows), self.share, rules)

    def scaled(self, factor: float) -> "Distribution":
        return replace(self, weights=self.weights * factor)

    def row_parameters(self) -> list[Array]:
        own = [self.weights] if isinstance(self.weights, np.ndarray) else []
        return own + self.prior.row_parameters()

    def node_count(self, level: int) -> int:
        return (self.prior.atom_count or 2 ** (level + 4) + 1) + (self.share < 1)

    def nodes(self, level: int = 0, cuts: Array | None = None) -> tuple[Array, Array]:
        """Values of c and their probabilities, each (K, n) or (K, 1).

        `cuts` (B, n) are values of c at which the integrand has a kink.
        """
        if cuts is not None and isinstance(self.prior, Continuous):
            edges = self._rule(level - 1)[0]
            values, mass = split_rule(self.prior, edges, level - 1, self._unweighted(cuts))
        else:
            values, mass = self._rule(level)
        values = values * self.weights
        if self.share < 1:
            values = np.vstack([values, np.zeros_like(values[:1])])
            mass = np.vstack([self.share * mass, np.full_like(mass[:1], 1 - self.share)])
        return values, mass

    def ragged_nodes(self, level: int, count: int, owners: Indices, cuts: Array) -> Nodes:
        """Ascending nodes of a continuous prior for `count` rows, with kinks as `ragged_rule`'s."""
        assert isinstance(self.prior, Continuous)
        edges, cuts = self._rule(level - 1)[0], self.take(owners)._unweighted(cuts)
        nodes = ragged_rule(self.prior, edges, level - 1, count, owners, cuts)
        first, c, mass = nodes
        c *= nodes.each(self.weights) if isinstance(self.weights, np.ndarray) else self.weights
        if self.share == 1:
            return nodes
        mass = np.insert(self.share * mass, first[:-1], 1 - self.share)
        return Nodes(first + np.arange(count + 1), np.insert(c, first[:-1], 0), mass)

    def density(self, c: Array) -> Array:
        """For each row, that of log c at its entry of `c`."""
        assert isinstance(self.prior, Continuous)
        logs = self.prior.log_density(np.log(self._unweighted(c))) + self.prior.log_constant()
        return self.share * np.where(np.isfinite(logs), np.exp(logs), 0)

    def chance_above(self, c: Array) -> Array:
        """For each row, the probability of a draw beyond its entry of `c` ≥ 0."""
        if isinstance(self.prior, Continuous):
            return self.share * (1 - self.prior.cdf(self._unweighted(c)))
        values, mass = self.nodes()
        return np.asarray((mass * (values > c)).sum(axis=0))

    def moments(self) -> tuple[PerRow, PerRow]:
        """Mean and variance."""
        mean, variance = self.prior.moments()
        variance = self.share * (variance + (1 - self.share) * np.square(mean))
        return self.share * mean * self.weights, variance * np.square(self.weights)

    def sample(self, rng: np.random.Generator, draws: int, rows: int) -> Array:
        """(draws, rows) values. Each row decides for itself whether it attacks."""
        values, parts = np.empty((draws, rows)), chunks(draws, rows, 1 << 20)
        for part in parts:
            checkpoint()
            values[part] = self.prior.sample(rng, part.stop - part.start, rows) * self.weights
        for part in parts if self.share < 1 else []:
            checkpoint()
            values[part] *= rng.random(values[part].shape) < self.share
        return values

    def sampled(self, seed: int, draws: int, rows: int) -> "Distribution":
        """The distribution with a continuous prior replaced by equally likely seeded draws."""
        atoms = self.prior.sample(np.random.default_rng(seed), draws, rows)
        return Distribution(Finite(atoms, np.full(draws, 1 / draws)), self.weights, self.share)

    def _unweighted(self, c: Array) -> Array:
        return np.where(np.greater(self.weights, 0), c / self.weights, np.inf)

    def _rule(self, level: int) -> tuple[Array, Array]:
        if level not in self._rules:
            if isinstance(self.prior, Discrete):
                values, probabilities = self.prior.support()
                return values, probabilities[:, None]
            assert isinstance(self.prior, Continuous)
            coarser = self._rules.get(level - 1)
            self._rules[level] = smooth_rule(self.prior, level, coarser and coarser[0])
        return self._rules[level]
