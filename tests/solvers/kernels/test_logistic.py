import numpy as np

from solvers.game.losses import LOGISTIC
from solvers.kernels.logistic import logistic_at, react_logistic
from solvers.kernels.losses import loss_at
from solvers.response.reaction import react

rng = np.random.default_rng(0)
SCORES = rng.standard_normal(20_000) * 10 ** rng.uniform(-3, 2.3, 20_000)
LABELS = rng.choice([-1.0, 1.0], 20_000)


def test_the_reaction_matches_numpys_from_no_move_to_an_overwhelming_one():
    c, rho = 10 ** rng.uniform([[-12], [-6]], [[30], [3]], (2, 20_000))
    c[:100], rho[100:200], c[200:300] = 0, 0, 1e150
    ours, theirs = react_logistic(SCORES, rho, c, LABELS), react(LOGISTIC, SCORES, rho, c, LABELS)
    np.testing.assert_allclose(ours[0], theirs.score, rtol=1e-12, atol=1e-13)
    np.testing.assert_allclose(ours[1:], theirs[1:6], rtol=1e-9, atol=1e-200)


def test_the_loss_keeps_its_digits_in_both_tails():
    truth = LOGISTIC.value(SCORES, LABELS), *LOGISTIC.derivatives(SCORES, LABELS)
    singly = np.array([loss_at(1, *each) for each in zip(SCORES, LABELS, strict=True)]).T
    for ours in (logistic_at(SCORES, LABELS), singly):
        np.testing.assert_allclose(ours, truth, rtol=3e-15, atol=1e-300)
