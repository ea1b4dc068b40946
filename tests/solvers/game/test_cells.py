from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, special, stats

from solvers.game.cells import nodes_between
from solvers.game.distribution import Distribution
from solvers.game.priors import Gamma, Lognormal, Normal

CUTS = np.array([1e-30, 0.7, 1.0, 2.5, 1e9])
WEIGHTS = np.array([0.3, 1.0, 4.0])


def stairs(c):
    """Jumps at each cut, and then rises like a square root."""
    return np.tanh(sum(0.1 * (c > cut) + 0.2 * np.sqrt(np.maximum(c - cut, 0)) for cut in CUTS))


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (Gamma(0.3, 2.0), stats.gamma(0.3, scale=2)),
        (Gamma(2.0, 0.75), stats.gamma(2, scale=0.75)),
        (Gamma(400.0, 1 / 400), stats.gamma(400, scale=1 / 400)),
        (Lognormal(0.0, 2.0), stats.lognorm(2)),
        (Normal(1.0, 1.0), stats.truncnorm(-1, np.inf, 1)),
    ],
)
def test_nodes_between_cuts_converge_to_the_integral(prior, law):
    def exact(weight):
        ranks = np.unique([0, *law.cdf(CUTS / weight), 1])
        at_rank = lambda rank: stairs(weight * law.ppf(rank))  # noqa: E731
        return sum(integrate.quad(at_rank, *ends, epsabs=1e-9)[0] for ends in pairwise(ranks))

    wanted, errors = [exact(weight) for weight in WEIGHTS], []
    for level in (0, 4):
        values, mass = nodes_between(Distribution(prior, WEIGHTS), level, np.outer(CUTS, [1] * 3))
        assert (np.diff(values) >= 0).all()
        np.testing.assert_allclose(mass.sum(axis=1), 1, rtol=1e-14)
        errors.append(np.abs((mass * stairs(values)).sum(axis=1) - wanted).max())
    assert errors[1] < 1e-6 < errors[0] < 1e-2


def test_rows_that_differ_only_in_scale_share_their_quantiles(monkeypatch):
    """An inverse takes a microsecond, and one for each node would overrun a time limit."""
    sizes, invert = [], special.gammainccinv
    monkeypatch.setattr(special, "gammainccinv", lambda a, q: sizes.append(q.size) or invert(a, q))
    scales = np.linspace(0.5, 2, 1000)
    nodes_between(Distribution(Gamma(2.0, scales)), 1, np.outer(CUTS, np.ones(1000)))
    assert 0 < sum(sizes) < 100
