"""The limit is tested on a clock that ticks with the work, so that no test depends on speed."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.referee import Referee
from solvers.adversaries import reduced_problem
from solvers.certificate import certify
from solvers.clock import OutOfTime, allowing, checkpoint
from solvers.fullspace.operator import Operator
from solvers.game.constraints import Box, MatrixBall
from solvers.game.distribution import Distribution
from solvers.response.box import BoxResponse
from solvers.scaled_game import ScaledGame
from solvers.settings import Settings
from solvers.solve import solve
from tests.support.solver_games import GAMMA, plain_game

BOXED = plain_game(120, 6, "logistic", intercept=True, prior=GAMMA, constraint=Box(-2.0, 2.0))


@pytest.fixture
def clock(monkeypatch):
    """A second passes for each 90,000 moves."""
    now, respond = [0.0], BoxResponse.moves

    def timed(*arguments):
        moves = respond(*arguments)
        now[0] += moves.amount.size / 9e4
        return moves

    monkeypatch.setattr(BoxResponse, "moves", timed)
    monkeypatch.setattr("solvers.response.box._PART_NODES", 1 << 11)
    for module in ("clock", "driver"):
        monkeypatch.setattr(f"solvers.{module}.perf_counter", lambda: now[0])
    return now


@pytest.mark.parametrize("limit", [0.1, 1.0])
@pytest.mark.parametrize("method", ["path", "leader", "nash_at_mean", "ridge", "prg_ie", "pg_rbc"])
def test_the_limit_holds_with_the_certificate_and_the_diagnosis(method, limit, clock):
    settings = Settings(method, time_limit=limit, diagnose=True, max_iterations=50)
    result = solve(BOXED, settings, by_class=True)
    assert clock[0] <= 1.2 * limit + 1
    assert not result.converged


def test_a_rough_certificate_owns_up_to_its_error(clock):
    result, referee = solve(BOXED, Settings("leader", time_limit=1.0)), Referee(BOXED)
    cost, gap = referee.nash_gap(referee.theta(result.model))
    assert result.stop_reason == "time_limit"
    assert 1e-9 < abs(result.learner_cost / cost - 1) < 3 * result.certificate.integration_error
    assert result.certificate.nash_gap == pytest.approx(gap, rel=0.1)


def test_a_gap_that_there_is_no_time_for_is_bounded_by_the_whole_cost(clock):
    reduced = reduced_problem(ScaledGame.for_solving(BOXED, 0, 32, False)).hurried()
    theta = np.linspace(-1, 1, 7)
    exact = certify(reduced, theta, "stackelberg", 1e-9).certificate
    cut = certify(reduced.hurried(), theta, "stackelberg", 1e-9, gap_seconds=1e-6)
    assert cut.certificate.learner_gap == cut.learner_cost > exact.learner_gap > 0
    assert cut.certificate.nash_gap == 1


def test_a_rough_certificate_of_a_large_ball_takes_fewer_draws_and_owns_up(monkeypatch):
    ticks = iter(range(10**6))
    for module in ("clock", "driver"):
        monkeypatch.setattr(f"solvers.{module}.perf_counter", lambda: next(ticks))
    monkeypatch.setattr("solvers.reduced.smooth._HURRIED_CELLS", 2000)
    result = solve(replace(BOXED, constraint=MatrixBall(20.0)), Settings(time_limit=20.0))
    assert (result.stop_reason, result.model.samples) == ("time_limit", 2)
    assert result.certificate.integration_error > 1e-3


def test_an_ordinary_fit_that_is_cut_short_says_so(monkeypatch):
    ticks = iter(range(10**6))
    for module in ("clock", "driver"):
        monkeypatch.setattr(f"solvers.{module}.perf_counter", lambda: next(ticks))
    result = solve(replace(BOXED, constraint=None), Settings(time_limit=2.0))
    assert result.stop_reason == "time_limit"
    assert result.notices[0].code == "ordinary_fit_cut_short"


def test_matrices_that_there_is_no_time_to_certify_give_way(clock, monkeypatch):
    def slow(*arguments):
        clock[0] += 0.5
        return residual(*arguments)

    residual = Operator.residual
    monkeypatch.setattr(Operator, "residual", slow)
    result = solve(BOXED, Settings("prg_ie", time_limit=1.0))
    assert (result.stop_reason, result.strategy) == ("time_limit", None)
    assert clock[0] < 1


def test_a_deadline_ends_with_its_block():
    with pytest.raises(OutOfTime), allowing(0):
        checkpoint()
    checkpoint()


def test_drawing_in_parts_gives_the_same_draws():
    rng, rows = np.random.default_rng(0), 600_000
    whole = GAMMA.sample(rng, 3, rows) * (rng.random((3, rows)) < 0.5)
    parts = Distribution(GAMMA, share=0.5).sample(np.random.default_rng(0), 3, rows)
    np.testing.assert_array_equal(parts, whole)
