import numpy as np
import pytest
from scipy.special import expit

from solvers.game.losses import LOGISTIC
from solvers.kernels.losses import loss_at, losses_at

rng = np.random.default_rng(0)
SCORES = rng.standard_normal(20_000) * 10 ** rng.uniform(-3, 2.3, 20_000)
LABELS = rng.choice([-1.0, 1.0], 20_000)


def test_the_proximal_point_matches_bisection_from_no_move_to_an_overwhelming_one():
    sizes = 10 ** rng.uniform(-18, 33, 20_000)
    sizes[:100], sizes[100:200] = 0, 1e150
    low, high = LABELS * SCORES, np.abs(SCORES) + 400
    for _ in range(100):
        middle = (low + high) / 2
        short = middle < LABELS * SCORES + sizes * expit(-middle)
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    found = LOGISTIC.prox(SCORES, sizes, LABELS)
    np.testing.assert_allclose(found.score, LABELS * low, rtol=1e-12, atol=1e-13)
    np.testing.assert_allclose(found.slope, -LABELS * expit(-low), rtol=1e-9, atol=1e-200)


def test_the_loss_keeps_its_digits_in_both_tails():
    truth = LOGISTIC.value(SCORES, LABELS), *LOGISTIC.derivatives(SCORES, LABELS)
    singly = np.array([loss_at(1, *each) for each in zip(SCORES, LABELS, strict=True)]).T
    together = np.empty((3, len(SCORES)))
    losses_at(1, SCORES, LABELS, *together)
    for ours in (together, singly):
        np.testing.assert_allclose(ours, truth, rtol=3e-15, atol=1e-300)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_overflow_is_not_hidden(bad):
    assert not np.isfinite(
        LOGISTIC.prox(np.array([bad, 1]), np.array([1, abs(bad)]), 1.0).score
    ).any()
    assert not np.isfinite(loss_at(1, -abs(bad), 1.0)[0])
