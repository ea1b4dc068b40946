"""On many rows the starts run on a sketch. They must find what they would on all rows."""

from dataclasses import replace

import numpy as np
import pytest

from solvers.game.priors import Gamma, Point
from solvers.methods import METHODS, survey
from solvers.methods.sketch import sketch_of
from solvers.settings import Settings
from solvers.solve import prepare, solve
from tests.support.solver_games import GAMMA, plain_game

LEADER = Settings(method="leader")


def test_a_sketch_stands_for_the_whole_cost_however_the_rows_are_weighted():
    game = plain_game(6000, learner="logistic", prior=GAMMA, intercept=True, share=0.5)
    game = replace(game, learner_weights=np.where(np.arange(6000) % 100, 0.01, 30.0) * (game.y + 2))
    context = prepare(game, LEADER, METHODS["leader"])
    sketch = sketch_of(context)
    assert sketch.scaled.design.n <= 500
    for theta in (context.ordinary, -context.ordinary):
        small, whole = (each.reduced.coarse.at(theta, "stackelberg") for each in (sketch, context))
        assert small.cost == pytest.approx(whole.cost, rel=0.05)


@pytest.mark.parametrize("prior", [Gamma(20.0, 0.5), Point(10.0)], ids=["gamma", "point"])
def test_a_basin_that_the_ordinary_fit_does_not_lead_to_is_found(prior, monkeypatch):
    # Most rows want their own label, so huge weights on noise pay better than a fit does.
    game = plain_game(2400, m=2, learner="logistic", prior=prior, intercept=True, l2=3.0)
    rng = np.random.default_rng(0)
    X = np.column_stack([game.y + rng.standard_normal(2400), 0.01 * rng.standard_normal(2400)])
    target = np.where(rng.random(2400) < 0.9, game.y, -game.y)
    game = replace(game, X=X, target=target, feature_costs=np.array([30.0, 100.0]))
    sketched = solve(game, LEADER)
    monkeypatch.setattr(survey, "sketch_of", lambda _: None)
    monkeypatch.setattr(survey.Survey, "_leads_to", lambda *_: False)
    in_full = solve(game, LEADER)
    assert sketched.converged
    assert sketched.learner_cost <= in_full.learner_cost * (1 + 1e-9)
    print(solve(game, replace(LEADER, starts=1)).learner_cost, in_full.learner_cost)


def test_a_limit_that_ends_the_search_on_the_sketch_leaves_an_answer_of_all_rows():
    game = plain_game(2400, learner="logistic", prior=GAMMA, intercept=True)
    result = solve(game, replace(LEADER, max_iterations=6))
    assert result.stop_reason == "max_iterations"
    np.testing.assert_array_equal(result.model.weights, result.ordinary.weights)
