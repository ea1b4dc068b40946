"""bayes_adam, and the leader's lead over it."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import sparse

from solvers.errors import InvalidGame
from solvers.game.constraints import Box
from solvers.game.losses import LOGISTIC, SMOOTH_HINGE, SQUARED
from solvers.game.priors import Finite, Gamma, Lognormal, Normal, Point
from solvers.settings import Settings
from solvers.solve import check, solve
from tests.support.paper import VARIANTS, full_game, loss, small_game

LOSSES = pytest.mark.parametrize("learner", [SQUARED, LOGISTIC, SMOOTH_HINGE], ids=lambda f: f.name)
OPTIMIZERS = {"adam": torch.optim.Adam, "adagrad": torch.optim.Adagrad, "sgd": torch.optim.SGD}


def plain_run(game, optimizer, draws, updates):
    """The paper's stochastic problem on whole moved matrices, with all draws in each batch."""
    X, y, z, c = map(torch.tensor, (game.X, game.y, game.target, np.array(draws)))
    inverse_costs, weights = (
        torch.tensor(1 / game.feature_costs),
        torch.tensor(game.learner_weights),
    )
    w, b = (torch.zeros(size, dtype=torch.float64, requires_grad=True) for size in (3, 1))
    stepper = OPTIMIZERS[optimizer]([w, b], lr=0.05)
    for _ in range(updates):
        amounts = c * (X @ w + b - z) / (1 + c * (inverse_costs * w @ w))
        scores = (X - amounts[..., None] * (inverse_costs * w)) @ w + b
        stepper.zero_grad()
        ((weights * loss(game.learner_loss.name, scores, y)).sum(1).mean() + w @ w).backward()
        stepper.step()
        w.data *= min(1, game.learner_radius / w.data.norm())
    return torch.cat([w, b]).detach().numpy()


@LOSSES
@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_updates_are_torchs_on_the_papers_problem(learner, optimizer):
    game = full_game(((learner, SQUARED), None), prior=Gamma(1.0, 2.0), share=1, learner_radius=0.2)
    draws = np.random.default_rng(4).gamma(1.0, 2.0, (6, 8)) * game.adversary_weights
    options = {"optimizer": optimizer, "step": 0.05, "samples": 6, "epochs": 15, "seed": 4}
    result = solve(game, Settings("bayes_adam", **options))
    theta = np.append(result.model.weights, result.model.intercept)
    np.testing.assert_allclose(theta, plain_run(game, optimizer, draws, 15), atol=1e-10)
    assert (result.iterations, result.equilibrium) == (15, "stackelberg")


def test_the_default_run_is_the_papers_and_comes_near_the_leader():
    game = small_game(prior=Gamma(1.0, 1.0))
    result = solve(game, Settings("bayes_adam"))
    paper = {"optimizer": "adam", "samples": 1000, "epochs": 20, "batch_size": 32, "step": 0.01}
    assert result.details == paper | {"device": "cpu"}
    assert (result.iterations, len(result.trace.iteration)) == (640, 21)
    assert result.learner_cost == pytest.approx(solve(game, Settings("leader")).learner_cost, 1e-3)


@pytest.mark.parametrize(
    ("learner", "optimizer", "radius"),
    [(SQUARED, "adam", None), (SQUARED, "sgd", 0.1), (LOGISTIC, "adagrad", 0.1)],
)
def test_tuning_gives_the_best_of_nine_separate_runs(learner, optimizer, radius):
    game = full_game(((learner, SQUARED), None), prior=Gamma(1.0, 2.0), learner_radius=radius)
    settings = Settings("bayes_adam", optimizer=optimizer, samples=150, epochs=3)
    tuned = solve(game, replace(settings, tune=True))
    grid = [(rate, size) for size in (32, 64, 128) for rate in (0.001, 0.01, 0.1)]
    runs = [solve(game, replace(settings, step=rate, batch_size=size)) for rate, size in grid]
    costs = [run.learner_cost for run in runs]
    assert [entry["cost"] for entry in tuned.details["grid"]] == pytest.approx(costs, rel=1e-9)
    assert (tuned.details["step"], tuned.details["batch_size"]) == grid[np.argmin(costs)]
    np.testing.assert_allclose(tuned.model.weights, runs[np.argmin(costs)].model.weights, 1e-9)


def test_a_given_option_fixes_its_axis_of_the_grid_and_diverged_runs_lose():
    game = small_game(l2=300.0)
    settings = Settings("bayes_adam", optimizer="sgd", batch_size=10, tune=True, max_iterations=150)
    result = solve(game, settings)
    assert [entry["cost"] is None for entry in result.details["grid"]] == [False, True, True]
    assert (result.details["step"], result.iterations) == (0.001, 150)


@pytest.mark.parametrize("tune", [None, True])
def test_divergence_leaves_finite_weights(tune):
    result = solve(small_game(), Settings("bayes_adam", optimizer="sgd", step=1e3, tune=tune))
    assert result.stop_reason == "diverged" and np.isfinite(result.learner_cost)


@pytest.mark.parametrize("tune", [None, True])
def test_sparse_data_gives_the_same_run(tune):
    game = small_game(intercept=True, standardize=True)
    settings = Settings("bayes_adam", max_iterations=20, tune=tune)
    other = solve(replace(game, X=sparse.csr_array(game.X)), settings)
    np.testing.assert_allclose(other.model.weights, solve(game, settings).model.weights, 1e-9)


@pytest.mark.parametrize("device", ["cuda:99", "abacus", "meta"])
def test_an_absent_device_is_a_clear_error(device):
    with pytest.raises(InvalidGame, match=f"no device '{device}'.*cpu") as caught:
        solve(small_game(), Settings("bayes_adam", device=device))
    assert caught.value.field == "device"


@pytest.mark.parametrize(
    ("changes", "samples"),
    [({"adversary": "logistic"}, None), ({"constraint": Box(-1.0, 1.0)}, None), ({}, 10**9)],
)
def test_other_games_are_refused(changes, samples):
    with pytest.raises(InvalidGame, match=r"bayes_adam .*Use path, leader"):
        check(small_game(**changes), Settings("bayes_adam", samples=samples))


def test_torch_is_not_imported_until_it_runs():
    script = "import sys, solvers.solve; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def random_game(seed):
    rng = np.random.default_rng([seed, 7])
    scale = 10 ** rng.uniform(-1, 1.5)
    priors = [
        Point(scale),
        Finite(scale * np.array([0.1, 1, 5]), np.array([0.3, 0.4, 0.3])),
        Gamma(rng.uniform(0.5, 3), scale),
        Lognormal(np.log(scale), 1.0),
        Normal(scale, scale / 2),
    ]
    variant = VARIANTS[rng.integers(len(VARIANTS))]
    if seed % 2:
        variant = (variant[0][0], SQUARED), None
    return full_game(
        variant,
        seed,
        prior=priors[rng.integers(5)],
        intercept=bool(rng.integers(2)),
        l2=10 ** rng.uniform(-2, 0.5),
        share=rng.choice([0.5, 1.0]),
        learner_radius=[None, None, 0.5][rng.integers(3)],
    )


@pytest.mark.parametrize("seed", range(18))
def test_the_leader_is_never_worse_than_bayes_nash_or_bayes_adam(seed):
    game = random_game(seed)
    rivals = [Settings("path", seed=seed)]
    if game.adversary_loss is SQUARED and game.constraint is None:
        options = {"samples": 128, "epochs": 40, "seed": seed}
        rivals += [Settings("bayes_adam", tune=True, batch_size=32, **options)]
    cost = solve(game, Settings("leader", seed=seed)).learner_cost
    for settings in rivals:
        assert cost <= solve(game, settings).learner_cost * (1 + 1e-9), settings.method
