import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse, special
from sklearn import metrics
from sklearn.linear_model import Ridge
from sklearn.model_selection import PredefinedSplit, cross_val_predict

from solvers.game.constraints import Box, Budget, MatrixBall
from solvers.game.game import Game
from solvers.game.losses import LOSSES
from solvers.game.priors import Finite, Gamma, Point
from solvers.outcome import Model
from solvers.scoring.draws import attacked_scores, draw_costs
from solvers.scoring.holdout import learn_units, nash_gap, own_equilibrium
from solvers.scoring.metrics import Scorer
from solvers.scoring.tuning import choose_l2
from solvers.settings import Settings
from solvers.solve import solve

VALUES = {
    "squared": lambda u, z: (u - z) ** 2,
    "logistic": lambda u, z: np.logaddexp(0, -z * u),
    "smooth_hinge": lambda u, z: np.where(
        z * u < 0, 0.5 - z * u, np.maximum(1 - z * u, 0) ** 2 / 2
    ),
}
CONSTRAINTS = [None, Budget(0.3), Box(-0.1, 2.1), MatrixBall(3.0)]


def make_game(n=30, m=3, seed=0, **fields):
    rng = np.random.default_rng(seed)
    X = rng.uniform(0, 2, (n, m))
    y = np.where(X[:, 0] - X[:, 1] + 0.5 * rng.standard_normal(n) > 0, 1.0, -1.0)
    return Game(X, y, -np.ones(n), **{"prior": Gamma(2.0, 1.0), "intercept": True, **fields})


def make_model(weights, intercept=0.0, center=None, spread=None, prior_scale=1.0):
    weights = np.array(weights, float)
    center = np.zeros_like(weights) if center is None else center
    spread = np.ones_like(weights) if spread is None else spread
    return Model(weights, intercept, center, spread, prior_scale, 0, None)


def move_by_optimiser(game, seen, c):
    """The adversary's problem, written out in full on z-scores."""
    Z, limit = (game.X - seen.center) / seen.spread, game.constraint
    movable = np.isfinite(game.feature_costs)
    prices = np.where(movable, game.feature_costs, 0)

    def moved(step):
        return game.X + step.reshape(Z.shape) * movable * seen.spread

    def effort(step):
        return step.reshape(Z.shape) ** 2 @ prices

    def cost(step):
        scores = moved(step) @ seen.weights + seen.intercept
        return c @ VALUES[game.adversary_loss.name](scores, game.target) + effort(step).sum()

    def room(step):
        if isinstance(limit, Budget):
            return limit.radius**2 - effort(step)
        if isinstance(limit, Box):
            return np.append(moved(step) - limit.lower, limit.upper - moved(step))
        return limit.radius**2 - (((moved(step) - seen.center) / seen.spread) ** 2).sum()

    rules = [] if limit is None else [{"type": "ineq", "fun": room}]
    found = optimize.minimize(cost, np.zeros(Z.size), method="SLSQP", constraints=rules, tol=1e-13)
    return moved(found.x)


@pytest.mark.parametrize("loss", VALUES)
@pytest.mark.parametrize("constraint", CONSTRAINTS, ids=lambda each: type(each).__name__)
def test_scores_are_those_of_rows_moved_by_a_general_optimiser(loss, constraint):
    prices = np.array([1.0, 0.5, np.inf])
    game = make_game(5, adversary=loss, constraint=constraint, feature_costs=prices)
    seen = make_model([1.5, -1, 0.5], 0.3, np.full(3, 0.9), np.array([0.5, 0.6, 2.0]), 2.0)
    models = [seen, make_model([-0.4, 2, 1], -1)]
    c = np.random.default_rng(1).gamma(1, 2, (2, 5))
    c[0, 0] = 0
    for X in (game.X, sparse.csr_array(game.X)):
        (scores,) = attacked_scores(replace(game, X=X), seen, models, iter([c]))
        for k, draw in enumerate(c):
            moved = move_by_optimiser(game, seen, 2 * draw)
            expected = [moved @ model.weights + model.intercept for model in models]
            assert_allclose(scores[:, k], expected, atol=2e-5)


@pytest.mark.parametrize("constraint", [Box(-0.1, 2.1), MatrixBall(150.0)])
def test_the_pieces_of_a_large_response_land_in_their_places(constraint):
    game, model = make_game(900, 40, constraint=constraint), make_model(np.linspace(-1, 1, 40))
    c = np.random.default_rng(2).gamma(1, 1, (12, 900))
    (together,) = attacked_scores(game, model, [model], iter([c]))
    one_by_one = np.concatenate(list(attacked_scores(game, model, [model], iter(c[:, None]))), 1)
    assert_allclose(together, one_by_one, atol=1e-8)


def test_metrics_are_scikit_learns_even_with_ties():
    game = make_game(60, prior=Finite(np.array([0.0, 4.0]), np.array([0.5, 0.5])))
    game = replace(game, X=game.X.round(), y=(game.y + 1) / 2)
    model = make_model([1, -1, 0], 0.4)
    c = np.concatenate(list(draw_costs(game, 300, [7])))
    scores = (game.X @ model.weights + 0.4 - 2 * c) / (1 + 2 * c)
    (found,) = Scorer(game, 0.5).attacked(model, [model], 300, [7])
    distinct, counts = np.unique(scores, axis=0, return_counts=True)

    def mean(metric):
        return np.average([metric(row) for row in distinct], weights=counts)

    assert counts.sum() == 300
    assert_allclose(found.rmse**2, mean(lambda row: metrics.mean_squared_error(game.y, row)))
    assert_allclose(found.error_rate, mean(lambda row: metrics.zero_one_loss(game.y, row > 0.5)))
    assert_allclose(found.auc, mean(lambda row: metrics.roc_auc_score(game.y, row)))


@pytest.mark.parametrize(
    ("loss", "chance"),
    [("logistic", special.expit), ("smooth_hinge", lambda u: np.clip((u + 1) / 2, 0, 1))],
)
def test_the_rmse_of_a_classifier_is_the_root_of_its_brier_score(loss, chance):
    game, model = make_game(learner_loss=LOSSES[loss]), make_model([3, -3, 0])
    brier = metrics.brier_score_loss(game.y > 0, chance(game.X @ model.weights))
    assert_allclose(Scorer(game, 0.0).clean(model).rmse ** 2, brier)


def test_auc_needs_both_labels_and_rates_need_labels():
    game, model = make_game(), make_model([1, -1, 0])
    one_sided = Scorer(replace(game, y=np.ones(30)), 0.0).clean(model)
    assert one_sided.auc is None
    assert one_sided.error_rate == np.mean(game.X[:, 0] <= game.X[:, 1])
    assert Scorer(game, None).clean(model)[1:] == (None, None)


@pytest.mark.parametrize("constraint", CONSTRAINTS[:3], ids=lambda each: type(each).__name__)
def test_many_draws_approach_the_quadrature_for_row_priors_and_a_share(constraint):
    game = make_game(
        prior=Gamma(np.linspace(0.5, 3, 30), 2.0),
        adversary_weights=np.arange(30) % 3.0,
        share=0.6,
        constraint=constraint,
        standardize=True,
        prior_units="relative",
    )
    game = replace(game, target=-3 * game.y)
    result = solve(game, Settings(method="ridge"))
    (found,) = Scorer(game, None).attacked(result.model, [result.model], 4000, [0])
    assert_allclose(found.rmse, result.training_error.attacked, rtol=0.004)
    assert abs(result.training_error.attacked / result.training_error.clean - 1) > 0.02


def test_under_a_ball_rows_attack_together_or_not_at_all():
    game = make_game(constraint=MatrixBall(9.0), share=0.3)
    attacks = np.concatenate(list(draw_costs(game, 2000, [0]))) > 0
    assert (attacks == attacks[:, :1]).all()
    assert attacks.mean() == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize("constraint", [None, Box(-0.1, 2.1)])
def test_memory_does_not_grow_with_the_draws(constraint):
    game, model = make_game(200, 60, constraint=constraint), make_model(np.linspace(-1, 1, 60))
    draws = 1000
    tracemalloc.start()
    Scorer(game, 0.0).attacked(model, [model], draws, [0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < draws * game.X.nbytes / 5


@pytest.mark.parametrize("to_matrix", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("constraint", CONSTRAINTS, ids=lambda each: type(each).__name__)
def test_the_test_parts_equilibrium_is_played_in_the_training_parts_units(constraint, to_matrix):
    fields = {"standardize": True, "prior_units": "relative", "prior": Point(1.0)}
    training = make_game(seed=1, constraint=constraint, **fields)
    test = make_game(20, seed=2, constraint=constraint, **fields)
    mean, deviation = training.X.mean(axis=0), training.X.std(axis=0)
    units, _ = learn_units(training)
    assert_allclose(units.spread, deviation)
    if not isinstance(constraint, MatrixBall):
        ordinary = Ridge(1.0).fit((training.X - mean) / deviation, training.y).coef_
        assert_allclose(units.prior_scale, 1 / (ordinary @ ordinary))

    fixed = units.fix_prior(test)
    model, converged = own_equilibrium(replace(fixed, X=to_matrix(test.X)), units, Settings())
    # At an equilibrium, refitting on the moved rows gives the same model back.
    c = np.full((1, 20), units.prior_scale)
    probes = [make_model(row) for row in np.eye(3)]
    moved = next(attacked_scores(test, model, probes, iter([c])))[:, 0].T
    refit = Ridge(1.0).fit((moved - mean) / deviation, test.y)
    assert converged
    assert_allclose(model.weights * deviation, refit.coef_, atol=1e-7)
    assert_allclose(model.intercept + mean @ model.weights, refit.intercept_, atol=1e-7)


def test_a_fixed_prior_gives_the_same_model_as_the_relative_one():
    game = make_game(standardize=True, prior_units="relative")
    units = learn_units(game)[0]
    relative, fixed = (solve(each, Settings()) for each in (game, units.fix_prior(game)))
    assert_allclose(fixed.model.weights, relative.model.weights, rtol=1e-7)


def test_the_gap_of_a_model_is_the_certificates():
    game = make_game(standardize=True, prior_units="relative")
    result = solve(game, Settings(method="ridge"))
    assert result.certificate.nash_gap > 0.01
    assert_allclose(nash_gap(game, result.model, 1e-9), result.certificate.nash_gap)


@pytest.mark.parametrize("seed", range(3))
def test_tuning_picks_what_scikit_learns_cross_validation_picks(seed):
    game, candidates = make_game(25, 8, seed), [0.01, 0.3, 1.0, 3.0, 100.0]
    folds = PredefinedSplit(np.random.default_rng([5]).permutation(25) % 5)
    errors = [
        ((cross_val_predict(Ridge(l2), game.X, game.y, cv=folds) - game.y) ** 2).sum()
        for l2 in candidates
    ]

    def fit(part, _):
        return solve(part, Settings(method="ridge")).model

    chosen = choose_l2(game, candidates, fit, [5], expects_attack=False)
    assert chosen == candidates[np.argmin(errors)]


def test_tuning_that_expects_an_attack_scores_moved_rows():
    game = make_game(60, prior=Point(1.0), intercept=False)
    game = replace(game, y=game.X @ [3, -3, 0], target=np.full(60, 50.0))

    def fit(part, _):
        return solve(part, Settings(method="ridge")).model

    assert choose_l2(game, [0.01, 1e4], fit, [0], expects_attack=False) == 0.01
    assert choose_l2(game, [0.01, 1e4], fit, [0], expects_attack=True) == 1e4
