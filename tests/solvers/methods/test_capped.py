from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from counterplay.games.build import build_problem
from counterplay.specs.practical import practical_spec
from counterplay.specs.spec import Spec
from solvers.cap_certificate import under_cap
from solvers.certificate import certify
from solvers.errors import InvalidGame
from solvers.methods import METHODS
from solvers.reduced.cap import Cap, Surcharge
from solvers.scaled_game import ScaledGame
from solvers.settings import Settings
from solvers.solve import prepare, solve

SMOOTH = {"prior": {"type": "finite", "atoms": [1, 8], "probabilities": [0.5, 0.5]}}
# Whether it classifies, its target, its reach, and more of its adversary.
GAMES = {
    "squared": (False, {"shift": -4}, None, SMOOTH),
    "logistic": (True, 1, None, {"prior": {"type": "point", "value": 20}}),
    "budget": (
        False,
        {"shift": -4},
        None,
        SMOOTH | {"constraint": {"type": "budget", "radius": 1}},
    ),
    "step": (True, 1, 2, {"moves": "free"}),
    "linear": (False, "lower", 2, {"moves": "free"}),
    "valid step": (True, 1, 2, {}),
    "valid linear": (False, "lower", 2, {}),
}


def make(name, cap, seed=0, **learner):
    classify, target, reach, adversary = GAMES[name]
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((120, 4))
    X[:, 2] = X[:, 2] > 0
    y = X @ [1.5, 1, 1, -1] + rng.standard_normal(120)
    changes = {
        "learner": {"max_clean_loss": cap, "row_weights": rng.uniform(0.5, 2, 120), **learner},
        "adversary": {"immutable": [3], **adversary},
    }
    data = {"X": X.tolist(), "y": (np.sign(y) if classify else y).tolist()}
    changes["learner"]["row_weights"] = changes["learner"]["row_weights"].tolist()
    spec = practical_spec(data, target, classify=classify, reach=reach, changes=changes)
    game = build_problem(Spec.model_validate(spec), None).game
    return game, Settings("leader", tolerance=1e-4 if "valid" in name else 1e-9)


def clean_loss(game, model):
    scores = game.X @ model.weights + model.intercept
    losses = (
        np.logaddexp(0, -game.y * scores) if game.learner_loss.margin else (scores - game.y) ** 2
    )
    return game.learner_weights @ losses


@pytest.mark.parametrize("name", GAMES)
@pytest.mark.parametrize("cap", [0, 0.02, 0.15])
def test_slsqp_finds_nothing_better_within_the_cap(name, cap):
    game, settings = make(name, cap)
    result = solve(game, settings)
    limit = (1 + cap) * clean_loss(game, result.ordinary)
    assert result.converged
    assert limit * (1 - settings.tolerance) <= clean_loss(game, result.model) <= limit
    assert result.details["cap_binds"]
    assert result.details["clean_loss_excess"] == pytest.approx(cap, abs=2 * settings.tolerance)

    context = prepare(game, settings, METHODS["leader"])
    theta = ScaledGame.of_model(game, result.model)[1]
    context.reduced.integrate(theta, "stackelberg", settings.tolerance / 10)
    objective = context.reduced.objective("stackelberg")
    assert result.learner_cost == pytest.approx(objective(theta).cost, rel=10 * settings.tolerance)
    # Unscaled and with one-sided differences, SLSQP breaks down on some processors.
    best = minimize(
        lambda at: objective(at.copy()).cost / limit,
        context.ordinary,
        method="SLSQP",
        jac="3-point",
        constraints={
            "type": "ineq",
            "fun": lambda at: 1 - clean_loss(game, context.scaled.model(at)) / limit,
        },
        options={"ftol": 1e-11, "maxiter": 60},
    )
    least = best.fun * limit
    assert result.learner_cost == pytest.approx(least, rel=max(3 * settings.tolerance, 1e-6))


def test_the_multiplier_is_what_more_room_would_save():
    low, result, high = (solve(*make("step", cap)) for cap in (0.0499, 0.05, 0.0501))
    room = 0.0002 * clean_loss(make("step", None)[0], result.ordinary)
    saving = (low.learner_cost - high.learner_cost) / room
    assert result.details["cap_multiplier"] == pytest.approx(saving, rel=1e-4)
    assert result.certificate.learner_gap <= result.learner_cost


def test_a_cap_with_room_to_spare_changes_nothing():
    free, capped = (solve(*make("squared", cap)) for cap in (None, 100))
    assert np.array_equal(free.model.weights, capped.model.weights)
    assert capped.certificate == free.certificate
    assert (capped.details["cap_binds"], capped.details["cap_multiplier"]) == (False, 0)


def test_a_binding_cap_is_global_only_for_a_convex_cost():
    assert solve(*make("squared", None)).certificate.optimality != "local"
    assert solve(*make("squared", 0.02)).certificate.optimality == "local"
    assert solve(*make("linear", 0.02)).certificate.optimality == "proved_global"


@pytest.mark.parametrize("steps", [1, 4, 12])
def test_a_search_that_is_stopped_still_keeps_to_the_cap(steps):
    game, settings = make("valid step", 0.02)
    result = solve(game, replace(settings, max_iterations=steps))
    assert not result.converged
    assert clean_loss(game, result.model) <= 1.02 * clean_loss(game, result.ordinary)


def test_the_cap_and_the_learners_ball_hold_together():
    game, settings = make("step", 0.02, constraint={"type": "ball", "radius": 1})
    result = solve(game, settings)
    assert result.converged and result.details["cap_binds"]
    assert np.linalg.norm(result.model.weights * result.model.spread) <= 1 + 1e-12


def test_unused_room_fails_the_certificate():
    """The optimum under a tighter cap is stationary for its own multiplier, but not optimal."""
    tight, (game, settings) = solve(*make("linear", 0.02)), make("linear", 0.1)
    context, theta = (
        prepare(game, settings, METHODS["leader"]),
        ScaledGame.of_model(game, tight.model)[1],
    )
    cap = Cap(context.scaled, context.ordinary)
    problem = context.reduced.surcharged(
        Surcharge(cap, cap.loss(theta), tight.details["cap_multiplier"], 1.0)
    )
    certified = certify(problem, theta, "stackelberg", 1e-9)
    assert certified.certificate.residual < 1e-8
    assert under_cap(certified, problem, theta, 1e-9, False).certificate.residual > 1e-2


@pytest.mark.parametrize("method", ["auto", "path", "nash_at_mean", "bayes_fp"])
def test_other_methods_refuse_the_cap(method):
    with pytest.raises(InvalidGame, match="use leader"):
        solve(make("squared", 0.1)[0], Settings(method=method))


def test_the_trace_tells_the_starts_apart():
    game, settings = make("valid step", None)
    live = []
    trace = solve(game, replace(settings, starts=3), live.append).trace
    assert trace.run == sorted(trace.run) == [point.run for point in live]
    assert set(trace.run) == {0, 1, 2, 3}
