import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from solvers.clock import allowing
from solvers.linalg import design as design_module
from solvers.linalg import passes
from solvers.linalg.columns import dense_extremes
from solvers.linalg.design import Design

LAYOUTS = {
    "by row": np.ascontiguousarray,
    "by column": np.asfortranarray,
    "a view": lambda X: np.hstack([X, X])[:, : X.shape[1]],
}


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(design_module, "_COPY_LIMIT", 0)
    monkeypatch.setattr(passes, "_LEAST_PART_CELLS", 30_000)


def products(X, y, theta):
    design = Design(X, True, centered=True, scaled=True, labels=(y,))
    return (
        design.scores(theta),
        design.rmatvec(y),
        design.rmatvec(-y),
        design.rmatvec(np.array([y, y**2])),
        design.gram(1.0),
        design.gram(y - 3),
        np.array(design.moments.extremes),
    )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_passes_in_parts_equal_the_plain_products_on_any_number_of_threads(layout, small_parts):
    rng = np.random.default_rng(0)
    X = LAYOUTS[layout](5 + rng.standard_normal((5003, 47)))
    y, theta = 3 + rng.standard_normal(5003), rng.standard_normal(48)
    Z = np.column_stack([(X - X.mean(0)) / X.std(0), np.ones(5003)])
    plain = Z @ theta, y @ Z, -y @ Z, [y, y**2] @ Z, Z.T @ Z, (Z.T * (y - 3)) @ Z
    with threadpool_limits(2, "blas"), allowing(0):
        together = products(X, y, theta)
    with threadpool_limits(1, "blas"):
        alone = products(X, y, theta)
    for ours, single, expected in zip(together, alone, plain, strict=False):
        np.testing.assert_allclose(ours, expected, atol=1e-12 * np.abs(expected).max())
        np.testing.assert_allclose(ours, single, atol=1e-14 * np.abs(expected).max())
    np.testing.assert_array_equal(together[-1], [X.min(0), X.max(0)])


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", [(1, 3), (70_001, 1), (30_011, 7), (67, 1500)])
def test_extremes_are_found_in_the_first_and_the_last_row(layout, shape, small_parts):
    X = LAYOUTS[layout](np.random.default_rng(0).standard_normal(shape))
    X[0, 0], X[-1, -1] = -9, 9
    np.testing.assert_array_equal(dense_extremes(X), [X.min(0), X.max(0)])
