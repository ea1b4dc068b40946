"""Calibration against traffic whose truth is known. benchmarks/calibration.py has the long runs."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

from benchmarks.traffic import DRIFTS, INTERCEPT, WEIGHTS, Truth, gamed, honest_rows, random_truth
from solvers.attack import attack
from solvers.calibration.calibrate import calibrate
from solvers.calibration.detection import detect, drift
from solvers.calibration.evidence import Audits, Evidence
from solvers.calibration.sampler import sample_posterior, shortest_interval
from solvers.calibration.strength import Known, audits_are_fair
from solvers.game.game import Game
from solvers.game.losses import LOGISTIC
from solvers.game.moves import Moves
from solvers.game.priors import Point
from solvers.outcome import Model

KINDS = ["step", "linear", "squared"]
UNKNOWN = np.full(len(WEIGHTS), np.nan)


def evidence_of(honest, observed, true=None, weights=WEIGHTS, columns=None, **fields):
    ones = np.ones(len(honest))
    game = Game(honest, ones, ones, Point(1.0), LOGISTIC, intercept=True, **fields)
    model = Model(weights, INTERCEPT, honest.mean(axis=0), honest.std(axis=0), 1.0, 0, None)
    audits = None if true is None else Audits(true, np.arange(len(true)))
    columns = columns or [range(j, j + 1) for j in range(len(weights))]
    return Evidence(game, model, 1.0, columns, observed, audits)


def scene(kind, seed=0, rows=3000, **options):
    rng = np.random.default_rng(seed)
    honest, live = honest_rows(rng, rows), honest_rows(rng, rows)
    truth = replace(random_truth(rng, kind, honest), share=0.6, reach=1.2)
    return honest, live, gamed(rng, live, truth, honest.std(axis=0), **options), truth


def holds(interval, value, slack=0.0):
    width = interval[1] - interval[0]
    return interval[0] - slack * width <= value <= interval[1] + slack * width


def test_the_sampler_finds_a_known_posterior_and_its_evidence():
    def log_likelihood(points):
        return stats.norm.logpdf(2.0, points.sum(axis=1), 0.01)

    found = sample_posterior(log_likelihood, 2, 2000, np.random.default_rng(0))
    assert_allclose(found.points.mean(axis=0), 1, atol=0.08)
    assert_allclose(found.points.std(axis=0), 0.5**0.5, rtol=0.08)
    assert found.log_evidence == pytest.approx(stats.norm.logpdf(2, 0, 2**0.5), abs=0.2)
    assert_allclose(shortest_interval(found.points.sum(axis=1), 0.9), [1.9836, 2.0164], atol=3e-3)


@pytest.mark.parametrize("kind", ["step", "linear"])
def test_traffic_alone_tells_the_kind_the_strength_and_the_costs(kind):
    honest, _, observed, truth = scene(kind, rows=20_000)
    found = calibrate(evidence_of(honest, observed), KINDS, Known(), UNKNOWN)
    assert found.verdict.detected
    assert found.strength.cheats.kind == kind
    assert found.strength.misfit.p_value > 0.001
    other = found.kinds["linear" if kind == "step" else "step"]
    assert other.misfit.p_value < 1e-9
    product = found.intervals().share_times_reach
    assert holds(product, 0.6 * 1.2, slack=0.5)
    assert product[1] < 1.4 * product[0]
    assert_allclose(1 / found.costs.estimate, 1 / truth.costs, atol=0.35)


@pytest.mark.parametrize("kind", ["step", "linear"])
def test_audits_tell_the_costs_exactly(kind):
    honest, live, observed, truth = scene(kind)
    found = calibrate(evidence_of(honest, observed, live[:400]), KINDS, Known(), UNKNOWN)
    assert (found.verdict.detected, found.strength.cheats.kind) == (True, kind)
    assert_allclose(found.costs.estimate, truth.costs, rtol=1e-4)
    intervals = found.intervals()
    assert holds(intervals.share, 0.6, slack=0.5)
    assert holds(intervals.reach, 1.2, slack=0.5)


def test_what_is_given_is_kept_and_sets_the_scale():
    honest, live, observed, truth = scene("step")
    moving = int(np.argmin(truth.costs))
    given = np.where(np.arange(len(WEIGHTS)) == moving, 4 * truth.costs, np.nan)
    costs = np.nan_to_num(given, nan=1)
    evidence = evidence_of(honest, observed, live[:1000], feature_costs=costs)
    found = calibrate(evidence, ["step"], Known(share=0.6), given)
    assert found.strength.share == 0.6
    assert_allclose(found.costs.estimate, 4 * truth.costs, rtol=1e-4)
    assert holds(found.intervals().reach, 2 * 1.2, slack=0.5)


def test_a_squared_adversarys_target_is_found():
    rng = np.random.default_rng(1)
    honest, live = honest_rows(rng, 5000), honest_rows(rng, 5000)
    pulls = rng.gamma(3, 1.5, 5000) * (rng.random(5000) < 0.5)
    gains = pulls / (1 + pulls) * (4 - live @ WEIGHTS - INTERCEPT)
    observed = live + np.outer(gains, WEIGHTS / (WEIGHTS @ WEIGHTS))
    found = calibrate(evidence_of(honest, observed), KINDS, Known(), UNKNOWN)
    assert found.strength.cheats.kind == "squared"
    assert found.strength.cheats.target == pytest.approx(4, abs=0.6)
    assert found.strength.share == pytest.approx(0.5, abs=0.1)


def test_cheats_who_overshoot_are_still_steps():
    honest, _, observed, _ = scene("step", overshoot=0.05)
    found = calibrate(evidence_of(honest, observed), KINDS, Known(), UNKNOWN)
    assert (found.verdict.detected, found.strength.cheats.kind) == (True, "step")
    assert holds(found.intervals().share, 0.6, slack=0.5)


def test_a_column_without_a_weight_is_named_as_untold():
    honest, _, observed, _ = scene("linear")
    extra = np.random.default_rng(0).standard_normal((2, len(honest), 1))
    rows = np.hstack([honest, extra[0]]), np.hstack([observed, extra[1]])
    evidence = evidence_of(*rows, weights=np.append(WEIGHTS, 0))
    found = calibrate(evidence, ["linear"], Known(), np.append(UNKNOWN, np.nan))
    assert found.intervals().untold[-1]
    assert not found.intervals().untold[0]
    assert np.isfinite(found.costs.estimate[-1])


@pytest.mark.parametrize("kind", ["step", "linear"])
@pytest.mark.parametrize("audited", [0, 1500])
def test_the_price_of_a_lie_about_a_category_is_found(kind, audited):
    rng = np.random.default_rng(2)
    honest, live = (
        np.hstack([honest_rows(rng, 8000), np.eye(3)[rng.integers(3, size=8000)]]) for _ in range(2)
    )
    free, weights = Moves.free(9), np.append(WEIGHTS, [-1.5, -0.5, 0.5])
    moves = replace(free, lower=honest.min(0), upper=honest.max(0), categories=(range(6, 9),))
    columns = [*(range(j, j + 1) for j in range(6)), range(6, 9)]
    plain = evidence_of(honest, live, weights=weights, columns=columns, moves=moves)
    draws = rng.gamma(2, 0.8, 8000) * (rng.random(8000) < 0.6)
    costs = np.repeat([1.0, 2.5], [6, 3])
    game = replace(plain.game, X=live, adversary=kind, prior=Point(draws), feature_costs=costs)
    observed = attack(game, plain.model).rows(0, 8000)
    audits = Audits(live[:audited], np.arange(audited)) if audited else None
    evidence = replace(plain, observed=observed, audits=audits)
    costs = calibrate(evidence, [kind], Known(), np.full(7, np.nan)).costs.estimate
    assert costs[6] / np.median(costs[:6]) == pytest.approx(2.5, rel=0.3)


def test_sparse_rows_give_the_same_answer():
    honest, _, observed, _ = scene("step", rows=800)
    dense = evidence_of(honest, observed)
    game = replace(dense.game, X=sparse.csr_array(honest))
    both = dense, replace(dense, game=game, observed=sparse.csr_array(observed))
    first, second = (calibrate(each, ["step"], Known(), UNKNOWN) for each in both)
    assert_allclose(first.costs.estimate, second.costs.estimate, rtol=0.05)


@pytest.mark.parametrize("change", [None, *DRIFTS])
def test_honest_traffic_raises_few_alarms_and_its_drift_is_called_drift(change):
    alarms = drifts = 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        honest, live = honest_rows(rng, 600), honest_rows(rng, 600)
        evidence = evidence_of(honest, DRIFTS[change](live, rng) if change else live)
        alarms += detect(evidence, pile_only=False).detected
        drifts += drift(evidence, gamed=False).p_value < 0.01
    assert alarms <= 2
    assert drifts >= 95 if change else drifts <= 3


def test_drift_in_the_cheats_favour_leaves_no_pile():
    honest, live, _, _ = scene("step")
    evidence = evidence_of(honest, live + 0.2 * np.sign(WEIGHTS))
    assert detect(evidence, pile_only=False).detected
    assert not detect(evidence, pile_only=True).detected
    # Audits that find every row true settle it.
    audited = evidence_of(honest, evidence.observed, evidence.observed[:100])
    assert not detect(audited, pile_only=False).detected


@pytest.mark.parametrize(
    "blur",
    [
        lambda rows: rows.round(1),
        lambda rows: np.floor(rows * 100) / 100,
        lambda rows: rows.astype(np.float32).astype(float),
    ],
)
@pytest.mark.parametrize("side", ["observed", "true"])
def test_rounding_is_no_lie(blur, side):
    honest, live, _, _ = scene("step", rows=500)
    rows = {"observed": live, "true": live, side: blur(live)}
    evidence = evidence_of(honest, rows["observed"], rows["true"])
    assert not evidence.pairs.moved.any()
    assert not detect(evidence, pile_only=False).detected


def test_lies_are_seen_through_rounding():
    honest, live, observed, truth = scene("linear")
    evidence = evidence_of(honest, observed.round(2), live[:500])
    found = calibrate(evidence, ["linear"], Known(), UNKNOWN)
    assert found.strength.share == pytest.approx(0.6, abs=0.08)
    assert_allclose(1 / found.costs.estimate, 1 / truth.costs, atol=0.03)


def test_shuffled_pairs_and_chosen_audits_are_noticed():
    honest, live, observed, _ = scene("step")
    assert evidence_of(honest, observed, live[:300]).pairs_line_up()
    assert not evidence_of(honest, observed, live[300:600]).pairs_line_up()
    assert audits_are_fair(evidence_of(honest, observed, live[:300]))
    best_first = np.argsort(-observed @ WEIGHTS)
    assert not audits_are_fair(evidence_of(honest, observed[best_first], live[best_first[:300]]))


def test_the_truth_of_these_tests_moves_rows_as_the_solvers_do():
    rng = np.random.default_rng(0)
    honest, truth = honest_rows(rng, 50), Truth("step", 1.0, 1.0, 1e12, np.ones(len(WEIGHTS)))
    evidence = evidence_of(honest, honest, adversary="step", prior_units="reach")
    expected = attack(evidence.game, evidence.model).rows(0, 50)
    assert_allclose(gamed(rng, honest, truth, honest.std(axis=0)), expected, atol=1e-7)


def test_slips_in_every_audit_do_not_make_everyone_a_cheat_when_most_are():
    rng = np.random.default_rng(3)
    honest, live = honest_rows(rng, 1000), honest_rows(rng, 1000)
    truth = Truth("linear", 0.85, 1.5, 4.0, np.ones(len(WEIGHTS)))
    observed = gamed(rng, live, truth, honest.std(axis=0))
    evidence = evidence_of(honest, observed, live + 0.01 * rng.standard_normal(live.shape))
    assert evidence.pairs.moved.mean() == pytest.approx(0.85, abs=0.03)
