import numpy as np
import pytest
import torch

from benchmarks.referee import loss_slope, loss_value
from solvers.game.losses import LOGISTIC, LOSSES

each_loss = pytest.mark.parametrize("loss", LOSSES.values(), ids=LOSSES)


@each_loss
def test_values_and_derivatives(loss):
    rng = np.random.default_rng(0)
    u, y = 3 * rng.standard_normal(200), rng.choice([-1.0, 1.0], 200)
    slope, curvature = loss.derivatives(u, y)
    change = loss_slope(loss.name, u + 1e-6, y) - loss_slope(loss.name, u - 1e-6, y)
    np.testing.assert_allclose(loss.value(u, y), loss_value(loss.name, u, y), rtol=1e-13)
    np.testing.assert_allclose(slope, loss_slope(loss.name, u, y), rtol=1e-13)
    np.testing.assert_allclose(curvature, change / 2e-6, atol=1e-8)
    assert np.max(curvature) <= loss.max_curvature


@each_loss
def test_settling_solves_its_equation_over_many_magnitudes(loss):
    rng = np.random.default_rng(1)
    start = rng.standard_normal(5000) * 10 ** rng.uniform(-3, 4, 5000)
    step_size, target = 10 ** rng.uniform(-12, 30, 5000), rng.choice([-1.0, 1.0], 5000)
    step_size[:10] = 0
    proximal = loss.prox(start, step_size, target)
    miss = proximal.score + step_size * proximal.slope - start
    assert (np.abs(miss) <= 1e-11 * (1 + np.abs(start))).all()
    np.testing.assert_allclose(
        proximal.slope, loss_slope(loss.name, proximal.score, target), rtol=1e-10, atol=1e-11
    )


def test_logistic_third_derivative_against_autograd():
    start, target = np.linspace(-6, 6, 25), np.resize([-1.0, 1.0], 25)
    proximal = LOGISTIC.prox(start, np.full(25, 0.7), target)
    u = torch.tensor(proximal.score, requires_grad=True)
    value = torch.log1p(torch.exp(-torch.tensor(target) * u))
    for _ in range(3):
        (value,) = torch.autograd.grad(value.sum(), u, create_graph=True)
    np.testing.assert_allclose(proximal.third, value.detach().numpy(), atol=1e-14)
