import numpy as np
import pytest

from solvers.linalg.curvature import Curvature
from solvers.linalg.design import Design
from solvers.linalg.metric import DenseMetric, DiagonalMetric
from solvers.linalg.systems import bordered_system, positive_solver


def parts(direct):
    rng = np.random.default_rng(0)
    design = Design(rng.standard_normal((60, 25)) * np.logspace(-1, 1, 25), False)
    design.direct = direct
    metric = (DenseMetric if direct else DiagonalMetric)(design, 1.0, np.ones(25))
    return rng, design, metric


@pytest.mark.parametrize("direct", [True, False])
def test_bordered_systems_against_numpy(direct):
    rng, design, metric = parts(direct)
    left, right, columns = rng.standard_normal((3, 2, 25))
    curvature = Curvature(design, np.ones(25), rng.random(60), None, left, right)
    rows, rhs = rng.standard_normal((2, 27)), rng.standard_normal(27)
    matrix = np.vstack([np.hstack([curvature.dense + 0.5 * np.eye(25), columns.T]), rows])
    system = bordered_system(curvature, metric, 0.5, columns, rows)
    np.testing.assert_allclose(system.solve(rhs, 1e-13), np.linalg.solve(matrix, rhs), rtol=1e-7)
    assert system.sign == (np.sign(np.linalg.det(matrix)) if direct else 0)


@pytest.mark.parametrize("direct", [True, False])
def test_an_indefinite_hessian_still_gives_a_way_down(direct):
    rng, design, metric = parts(direct)
    gradient, weights = rng.standard_normal(25), rng.random(60)
    convex = Curvature(design, np.ones(25), weights)
    solved = positive_solver(convex, metric, 0.0, 1e-13)(gradient)
    np.testing.assert_allclose(solved, np.linalg.solve(convex.dense, gradient), rtol=1e-8)
    saddle = Curvature(design, np.full(25, -30.0), weights)
    assert gradient @ positive_solver(saddle, metric, 0.0, 1e-13)(gradient) > 0
