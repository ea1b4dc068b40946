"""On many rows the starts run on a sketch. They must find what they would on all rows."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.games import degenerate_game, random_game
from solvers.methods import METHODS, basins, survey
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


def repeated(game):
    """The same landscape on 2,400 rows or so."""
    times, rng = 2400 // len(game.y) + 1, np.random.default_rng(0)
    game = game.take(np.tile(np.arange(len(game.y)), times))
    noise = 0.1 * game.X.std(axis=0) * rng.standard_normal(game.X.shape)
    return replace(game, X=game.X + noise, l2=game.l2 * times)


@pytest.mark.parametrize(
    "game", [random_game(1806, penalised=True), degenerate_game(1081)], ids=["logistic", "hinge"]
)
def test_a_basin_that_the_ordinary_fit_does_not_lead_to_is_found(game, monkeypatch):
    game = repeated(game)
    sketched = solve(game, LEADER)
    monkeypatch.setattr(survey, "sketch_of", lambda _: None)
    monkeypatch.setattr(survey.Survey, "_leads_to", lambda *_: False)
    assert sketched.converged
    assert sketched.learner_cost == pytest.approx(solve(game, LEADER).learner_cost, rel=1e-9)

    monkeypatch.setattr(basins, "_starts", lambda context, _: iter([context.ordinary]))
    monkeypatch.setattr(basins, "_worth_looking_wider", lambda *_: False)
    assert solve(game, LEADER).learner_cost > 1.02 * sketched.learner_cost


def test_a_limit_that_ends_the_search_on_the_sketch_leaves_an_answer_of_all_rows():
    game = plain_game(2400, learner="logistic", prior=GAMMA, intercept=True)
    result = solve(game, replace(LEADER, max_iterations=6))
    assert result.stop_reason == "max_iterations"
    np.testing.assert_array_equal(result.model.weights, result.ordinary.weights)
