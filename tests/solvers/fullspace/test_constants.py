"""The bounds L and λ against the Jacobian at points of their regions."""

import numpy as np
import pytest

from solvers.fullspace.constants import lipschitz_bound, monotonicity_bound
from solvers.fullspace.region import Region
from solvers.game.constraints import Budget
from solvers.game.losses import LOGISTIC, SMOOTH_HINGE
from solvers.game.priors import Point
from solvers.scaled_game import ScaledGame
from solvers.settings import Settings
from solvers.solve import solve
from tests.support.paper import VARIANTS, Paper, full_game, small_game, variant_name

BOUNDED = [variant for variant in VARIANTS if variant[1] is not None]


def extreme_points(paper, region, count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        w = rng.normal(size=paper.m)
        intercept = [rng.choice([-1, 1]) * region.intercept] * paper.game.intercept
        changes = rng.normal(size=(len(paper.p), paper.n, paper.m)) ** rng.choice([1, 5])
        changes *= region.moves[:, None] / np.linalg.norm(changes, axis=2, keepdims=True)
        theta = np.append(w * region.weights / np.linalg.norm(w), intercept)
        yield theta, paper.project(paper.X + changes)


@pytest.mark.parametrize("variant", BOUNDED, ids=variant_name)
def test_no_block_of_the_jacobian_exceeds_the_lipschitz_bound(variant):
    game = full_game(variant, intercept=False, learner_radius=2.0, prior=Point(3.0), share=1.0)
    paper, region = Paper(game), Region.feasible(ScaledGame.for_solving(game, keep_origin=True))
    bound, halves = lipschitz_bound(region, paper.c), (slice(3), slice(3, None))
    largest = max(
        np.linalg.norm(matrix[rows, columns], 2)
        for matrix in (paper.jacobian(*point) for point in extreme_points(paper, region, 6))
        for rows in halves
        for columns in halves
    )
    assert largest <= bound < 10 * largest


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("variant", VARIANTS, ids=variant_name)
def test_the_region_holds_the_equilibrium_and_the_jacobian_respects_its_modulus(variant, intercept):
    game = full_game(
        variant, intercept=intercept, l2=30.0, feature_costs=np.array([40, 90, np.inf])
    )
    paper, scaled = Paper(game), ScaledGame.for_solving(game, keep_origin=True)
    region = Region.feasible(scaled).of_best_responses(np.zeros(paper.size))
    theta = paper.theta(solve(game, Settings("path")).model)
    assert np.linalg.norm(theta[:3]) <= region.weights and abs(theta[3:].sum()) <= region.intercept
    assert (np.linalg.norm(paper.best_matrices(theta) - paper.X, axis=2) <= region.moves).all()
    modulus = monotonicity_bound(region)
    if intercept and game.learner_loss is SMOOTH_HINGE:
        assert modulus is None  # its cost can be flat in the intercept
    else:
        points = extreme_points(paper, region, 3)
        assert 0 < modulus <= min(paper.least_eigenvalue(*point) for point in points)


@pytest.mark.parametrize("c", [0.2, 1.0, 1.4, 1.6, 3.0])
def test_the_modulus_is_sharp_where_the_slopes_are_known(c):
    """On small sets every slope is that at a score of 0, and the proof fails just when it must."""
    losses = {"learner_loss": LOGISTIC, "adversary": "logistic"}
    game = small_game(prior=Point(2 * c), learner_radius=1e-4, constraint=Budget(1e-4), **losses)
    game.X[:] *= 1e-3
    paper = Paper(game)
    least = paper.least_eigenvalue(*paper.start())
    modulus = monotonicity_bound(Region.feasible(ScaledGame.for_solving(game, keep_origin=True)))
    assert modulus == (pytest.approx(least, abs=1e-4) if least > 0 else None)
