import numpy as np
import pytest
from scipy import sparse

from solvers.linalg import design as design_module
from solvers.linalg.design import Design
from solvers.linalg.metric import KernelMetric


@pytest.mark.parametrize("storage", ["copied", "copied, one pass", "in place", "sparse"])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("scaled", [False, True])
def test_every_product_equals_that_of_the_written_out_matrix(
    storage, intercept, scaled, monkeypatch
):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((3000, 50)) * (rng.random((3000, 50)) < 0.3) * np.logspace(-1, 1, 50)
    X[:, 0], X[:, 1] = 0.1, 0
    X.flags.writeable = False
    if storage == "in place":
        monkeypatch.setattr(design_module, "_COPY_LIMIT", 0)
    if storage == "copied, one pass":
        monkeypatch.setattr(design_module, "_CACHED_CELLS", 0)
    given = sparse.csr_array(X) if storage == "sparse" else X
    design = Design(given, intercept, centered=intercept, scaled=scaled)
    Z = (X - intercept * X.mean(0)) / (np.where(np.ptp(X, axis=0), X.std(0), 1) if scaled else 1)
    features, Z = Z, np.hstack([Z, np.ones((3000, int(intercept)))])
    theta, signed = rng.standard_normal(design.p), rng.standard_normal((2, 3000))

    def close(ours, plain):
        np.testing.assert_allclose(ours, plain, atol=1e-11 * np.abs(plain).max())

    close(design.scores(theta), Z @ theta)
    close(design.rmatvec(signed), signed @ Z)
    close(design.block(slice(5, 9)), Z[5:9])
    for weights in (0.3, signed[0], signed[0] ** 2):
        close(design.gram(weights), (Z.T * weights) @ Z)
    for weights in (0.3, signed[0] ** 2):
        close(design.column_squares(weights), (Z.T**2 * weights).sum(axis=1))
    close(design.kernel(theta[:50] ** 2)[:9], (features[:9] * theta[:50] ** 2) @ features.T)


def test_a_large_offset_does_not_cost_the_variance_its_digits():
    X = 1e9 + np.random.default_rng(0).standard_normal((5000, 2))
    np.testing.assert_allclose(Design(X, False).moments.variance, (X - 1e9).var(0), rtol=1e-12)


def test_the_kernel_metric_inverts_the_hessian_of_wide_data():
    rng = np.random.default_rng(0)
    X, x = rng.standard_normal((20, 500)), rng.standard_normal(500)
    metric = KernelMetric(Design(X, False), 2.0, np.full(500, 0.5))
    np.testing.assert_allclose(metric.solve(x), np.linalg.solve(2 * X.T @ X + np.eye(500) / 2, x))
