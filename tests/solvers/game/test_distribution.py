import numpy as np
import pytest
from scipy import integrate, stats

from solvers.game.distribution import Distribution
from solvers.game.groups import group_rows
from solvers.game.priors import Finite, Gamma, Lognormal, Normal

PAIRS = {
    "gamma": (Gamma(2.0, 0.5), stats.gamma(2, scale=0.5)),
    "exponential": (Gamma(1.0, 3.0), stats.expon(scale=3)),
    "sharp gamma": (Gamma(0.05, 30.0), stats.gamma(0.05, scale=30)),
    "lognormal": (Lognormal(1.0, 2.0), stats.lognorm(2, scale=np.e)),
    "normal": (Normal(1.0, 2.0), stats.truncnorm(-0.5, np.inf, 1, 2)),
    "negative normal": (Normal(-3.0, 1.0), stats.truncnorm(3, np.inf, -3, 1)),
}
each_prior = pytest.mark.parametrize(("prior", "reference"), PAIRS.values(), ids=PAIRS)


def expectation(reference, function, kink):
    def integrand(q):
        return function(reference.ppf(q))

    return integrate.quad(integrand, 0, 1, points=[reference.cdf(kink)], epsabs=1e-12, limit=200)[0]


@each_prior
def test_moments_draws_and_tail(prior, reference):
    np.testing.assert_allclose(prior.moments(), reference.stats(), rtol=1e-9)
    draws = prior.sample(np.random.default_rng(0), 200, 10)
    assert stats.kstest(draws.ravel(), reference.cdf).pvalue > 1e-3
    chance = Distribution(prior, np.array([2.0]), 0.5).chance_above(np.array([1.0]))
    np.testing.assert_allclose(chance, 0.5 * reference.sf(0.5), rtol=1e-12)


@pytest.mark.parametrize("name", ["gamma", "exponential"])
def test_quantiles_keep_their_digits_in_both_tails(name):
    (prior, reference), mass = PAIRS[name], np.array([0, 1e-17, 0.3, 1])
    np.testing.assert_allclose(prior.lower_quantile(mass), reference.ppf(mass), rtol=1e-13)
    np.testing.assert_allclose(prior.upper_quantile(mass), reference.isf(mass), rtol=1e-13)


@each_prior
def test_smooth_and_kinked_integrands(prior, reference):
    distribution = Distribution(prior)
    c, mass = distribution.nodes(4)
    smooth = expectation(reference, lambda c: 1 / (1 + 3 * c), 1)
    assert (mass / (1 + 3 * c)).sum() == pytest.approx(smooth, abs=1e-10)
    c, mass = distribution.nodes(4, cuts=np.array([[0.7]]))
    nonsmooth = expectation(reference, lambda c: min(c, 0.7), 0.7)
    assert (mass * np.minimum(c, 0.7)).sum() == pytest.approx(nonsmooth, abs=1e-10)


def test_share_adds_a_last_atom_at_zero():
    distribution = Distribution(
        Finite(np.array([1.0, 4.0]), np.array([0.75, 0.25])), np.array([1.0, 2.0]), 0.4
    )
    c, mass = distribution.nodes()
    np.testing.assert_allclose(c, [[1, 2], [4, 8], [0, 0]])
    np.testing.assert_allclose(mass[:, 0], [0.3, 0.1, 0.6])
    np.testing.assert_allclose(distribution.moments(), [[0.7, 1.4], [1.41, 5.64]])


def test_rows_are_grouped_only_while_groups_are_few():
    keys = [np.array([1.0, 2, 1, 2, 1]), np.array([0.0, 0, 0, 0, 5])]
    groups = group_rows(keys, most=3)
    assert (groups.first.tolist(), groups.of_row.tolist()) == ([0, 1, 4], [0, 1, 0, 1, 2])
    assert group_rows(keys, most=2) is None


@pytest.mark.parametrize("shape", [1.5, np.array([0.5, 1.0, 2.0, 4.0])])
def test_ragged_nodes_are_those_of_the_split_rule(shape):
    distribution = Distribution(Gamma(shape, 0.8), np.array([1.0, 2.0, 0.5, 3.0]), 0.7)
    cuts = np.array([[1e-200, 0.7, 0.71, 0.71], [np.inf] * 4, [0.1, 0.4, 2, 1e9], [1, 5, 9, 9.1]])
    nodes = distribution.ragged_nodes(2, 4, np.repeat(np.arange(4), 4), cuts.ravel())
    c, mass = distribution.nodes(2, cuts.T)
    for row, own in enumerate(map(slice, nodes.first, nodes.first[1:])):
        ours, theirs = nodes.mass[own] > 0, mass[:, row] > 0
        order = np.argsort(c[theirs, row])
        np.testing.assert_allclose(nodes.c[own][ours], c[theirs, row][order], rtol=1e-13)
        np.testing.assert_allclose(nodes.mass[own][ours], mass[theirs, row][order], rtol=1e-12)
