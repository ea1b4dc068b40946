"""Solve thousands of varied games, and have an independent referee check every claim.

python -m benchmarks.robustness [--games 1000] [--first-seed 0] [SUITE ...]
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cheat_checks import cheat_objection
from benchmarks.cheat_games import cheat_game
from benchmarks.games import degenerate_game, random_game
from benchmarks.referee import Referee
from benchmarks.rival import finds_equilibrium, least_leader_cost
from solvers.adversaries import adversary_of
from solvers.errors import SolverError
from solvers.game.game import Game
from solvers.outcome import SolveResult
from solvers.settings import Settings
from solvers.solve import solve

CHEATS = ("step", "linear", "step-free", "linear-free")
SMOOTH = ("path", "constrained", "leader", "degenerate", "degenerate-leader", "faint", "tall")
SUITES = (*SMOOTH, *CHEATS)
TALL_ROWS = 2500  # enough for tables and a sketch
WANTED_RATE, WANTED_GAP = 0.995, 1e-10


class Verdict(NamedTuple):
    seed: int
    kind: str  # solved, no_answer, unsolved or false_claim
    remark: str = ""
    seconds: float = 0.0


def suite_game(suite: str, seed: int) -> tuple[Game, Settings]:
    if suite in CHEATS:
        game = cheat_game(seed, suite.removesuffix("-free"), valid=not suite.endswith("-free"))
        return game, Settings(method="leader", tolerance=adversary_of(game).tolerance(game))
    if suite == "tall":
        game = random_game(seed, constrained=seed % 4 > 1, penalised=True, rows=TALL_ROWS)
        # The referee writes moved rows out, which for a box or a ball is too slow at this size.
        game = game if game.feasible_set.rank_one else replace(game, constraint=None)
        return game, Settings(method="leader" if seed % 2 else "path")
    if suite == "faint":
        return degenerate_game(seed, faint=True), Settings(method="path")
    if suite.startswith("degenerate"):
        return degenerate_game(seed), Settings(method="leader" if "leader" in suite else "path")
    if suite == "leader":
        # Without a penalty the leader's cost often has no minimum.
        game = random_game(seed, constrained=seed % 2 == 1, penalised=True)
        return game, Settings(method="leader")
    return random_game(seed, constrained=suite == "constrained"), Settings(method="path")


def play(suite: str, seed: int) -> Verdict:
    game, settings = suite_game(suite, seed)
    with threadpool_limits(1), np.errstate(all="ignore"):
        try:
            result = solve(game, settings)
        except SolverError as error:
            confirmed = error.code == "separable" and Referee(game, 3, 1.0).is_separable()
            return Verdict(seed, "no_answer" if confirmed else "unsolved", error.code)
        certificate = result.certificate
        codes = {notice.code for notice in result.notices}
        refusal = next(iter(codes & {"no_equilibrium", "no_minimum"}), "")
        wide_gap = result.method == "path" and certificate.nash_gap >= WANTED_GAP
        if suite in CHEATS:
            doubt = cheat_objection(game, result, settings.tolerance) if result.converged else ""
        else:
            doubt = objection(game, result) if result.converged or game.prior.atom_count else ""
        if doubt:
            return Verdict(seed, "false_claim", doubt, result.seconds)
        if refusal:
            kind = "no_answer" if has_no_answer(game, result) else "unsolved"
            return Verdict(seed, kind, refusal, result.seconds)
        if not result.converged or wide_gap:
            remark = f"{result.stop_reason}, residual {certificate.residual:.1e}"
            return Verdict(seed, "unsolved", remark, result.seconds)
    return Verdict(seed, "solved", "by the fallback" * ("path_lost" in codes), result.seconds)


def has_no_answer(game: Game, result: SolveResult) -> bool:
    """Whether the referee's own search bears out a refusal. A penalty or a ball rules one out."""
    if game.l2 > 0 or game.learner_radius or game.feasible_set.couples_rows:
        return False
    referee = Referee(game, 41, result.model.prior_scale)
    if result.method == "path":
        return not finds_equilibrium(referee)
    return least_leader_cost(referee) >= result.learner_cost - _slack(referee, result.learner_cost)


def objection(game: Game, result: SolveResult) -> str:
    """What the referee finds wrong with a certificate, if anything."""
    # The referee's grid is blind to kinks, so a doubt is put to a finer one.
    for nodes in (121, 1001, 8001, 30001, 120001):
        most = max(60_000_000 // game.X.size, 0 if game.feasible_set.bounds_cells else 30001)
        doubt = _doubt(Referee(game, min(nodes, most), result.model.prior_scale), result)
        if not doubt or game.prior.atom_count:
            break
    return doubt


def _slack(referee: Referee, cost: float) -> float:
    """How far two workings of one cost may differ."""
    zero = np.zeros(referee.m + referee.game.intercept)
    return 1e-6 * cost + 1e-14 * referee.learner_cost(zero, referee.X[None], np.ones(1))


def _doubt(referee: Referee, result: SolveResult) -> str:
    theta, claimed = referee.theta(result.model), result.certificate.nash_gap
    cost, gap = referee.nash_gap(theta)
    # The referee's scores are differences of unmoved ones and moves, which far out are both huge.
    blur = 1e-15 * np.abs(referee.with_ones(referee.X) @ theta).max() * len(referee.X) ** 0.5
    blur = 0 if result.converged else blur * (np.max(referee.game.learner_weights) * cost) ** 0.5
    if abs(cost - result.learner_cost) > _slack(referee, cost) + blur:
        return f"cost {result.learner_cost:.9g}, referee {cost:.9g}"
    if result.method == "path" and result.converged and claimed < WANTED_GAP:
        return f"referee's gap {gap:.1e}" if gap >= WANTED_GAP else ""
    # A gap of 1 claims nothing.
    if abs(gap - claimed) > 1e-3 * gap + 1e-8 + blur / max(cost, 1e-300) and claimed < 1:
        return f"gap {claimed:.3e}, referee {gap:.3e}"
    if result.method == "path" or not result.converged:
        return ""
    # At a minimum, a step of 1e-6 gains nothing to first order.
    nudge = 1e-6 * theta * np.random.default_rng(0).standard_normal(len(theta))
    least = min(referee.leader_cost(referee.project(theta + way)) for way in (nudge, -nudge))
    # Of a perfect fit, the referee's cost is the square of its scores' rounding.
    rounding = 1e-30 * referee.leader_cost(0 * theta)
    return f"a nudge saves {1 - least / cost:.1e}" if least < cost * (1 - 1e-10) - rounding else ""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", default=SUITES, help=f"of {', '.join(SUITES)}")
    parser.add_argument("--games", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--processes", type=int)
    args = parser.parse_args()
    passed = True
    seeds = range(args.first_seed, args.first_seed + args.games)
    with ProcessPoolExecutor(args.processes) as pool:
        for suite in args.suites:
            verdicts = list(pool.map(play, [suite] * len(seeds), seeds, chunksize=5))
            for verdict in verdicts:
                if verdict.remark and verdict.kind != "no_answer":
                    print(f"  {suite} seed {verdict.seed}: {verdict.kind}, {verdict.remark}")
            counts = Counter(verdict.kind for verdict in verdicts)
            rate = (counts["solved"] + counts["no_answer"]) / len(verdicts)
            times = np.percentile([verdict.seconds for verdict in verdicts], [50, 99]) * 1e3
            print(
                f"{suite}: {rate:.2%} right ({counts['solved']} solved, {counts['unsolved']} "
                f"unsolved, {counts['false_claim']} false claims, {counts['no_answer']} rightly "
                f"refused); median {times[0]:.0f} ms, p99 {times[1]:.0f} ms",
                flush=True,
            )
            # A faint penalty can put the equilibrium beyond floating point, so it sets no rate.
            passed &= (rate >= WANTED_RATE or suite == "faint") and not counts["false_claim"]
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
