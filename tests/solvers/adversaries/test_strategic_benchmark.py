"""The judge of the race with strategic-ml plays the game that both sides train for."""

import numpy as np
import pytest

from benchmarks.strategic import REACH, Line, best_response, mistakes, our_spec
from benchmarks.timing import solved


def test_only_refused_rows_within_reach_move_and_they_just_pass():
    X = np.array([[1.0, 1.0], [-0.99 * REACH, 5.0], [-1.01 * REACH, 5.0]])
    moved = best_response(Line(np.array([3.0, 0.0]), 0.0), X)
    np.testing.assert_allclose(moved, [X[0], [0, 5], X[2]], atol=1e-8)
    assert moved[1, 0] > 0


def test_it_counts_the_errors_that_the_solver_reports():
    rng = np.random.default_rng(0)
    X = rng.normal(0, [1, 3, 2], (300, 3))
    y = np.sign(X @ [1, -1, 0.5] + rng.normal(0, 2, 300))
    result = solved(our_spec(X, y))
    for model, error in (("learner", "attacked"), ("ordinary", "ordinary_attacked")):
        line = Line(np.array(result[model]["weights"]), result[model]["intercept"])
        assert mistakes(line, X, y).mean() == pytest.approx(result["training_error"][error])
