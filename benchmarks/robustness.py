"""Solve thousands of varied games, and have an independent referee check every claim.

python -m benchmarks.robustness [--games 1000] [--first-seed 0] [SUITE ...]
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.games import random_game
from benchmarks.referee import Referee
from solvers.errors import SolverError
from solvers.game.game import Game
from solvers.outcome import SolveResult
from solvers.settings import Settings
from solvers.solve import solve

SUITES = ("path", "constrained", "leader")
WANTED_RATE, WANTED_GAP = 0.995, 1e-10


class Verdict(NamedTuple):
    seed: int
    kind: str  # solved, no_answer, unsolved or false_claim
    remark: str = ""
    seconds: float = 0.0


def suite_game(suite: str, seed: int) -> tuple[Game, Settings]:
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
        if not result.converged or (suite != "leader" and certificate.nash_gap >= WANTED_GAP):
            remark = f"{result.stop_reason}, residual {certificate.residual:.1e}"
            return Verdict(seed, "unsolved", remark, result.seconds)
        # The referee's grid is blind to kinks, so a doubt is put to a finer one.
        for nodes in (121, 1001, 8001, 30001):
            doubt = objection(game, result, nodes)
            if not doubt or game.prior.atom_count:
                break
    lost = any(notice.code == "path_lost" for notice in result.notices)
    if doubt:
        return Verdict(seed, "false_claim", doubt, result.seconds)
    return Verdict(seed, "solved", "by the fallback" * lost, result.seconds)


def objection(game: Game, result: SolveResult, nodes: int) -> str:
    """What the referee finds wrong with a converged answer, if anything."""
    nodes = min(nodes, 60_000_000 // game.X.size) if game.feasible_set.bounds_cells else nodes
    referee = Referee(game, nodes, result.model.prior_scale)
    theta = referee.theta(result.model)
    cost, gap = referee.nash_gap(theta)
    zero = referee.learner_cost(0 * theta, referee.X[None], np.ones(1))
    if abs(cost - result.learner_cost) > 1e-6 * cost + 1e-14 * zero:
        return f"cost {result.learner_cost:.9g}, referee {cost:.9g}"
    if result.method == "path":
        return f"referee's gap {gap:.1e}" if gap >= WANTED_GAP else ""
    if abs(gap - result.certificate.nash_gap) > 1e-3 * gap + 1e-8:
        return f"gap {result.certificate.nash_gap:.3e}, referee {gap:.3e}"
    # At a minimum, a step of 1e-6 gains nothing to first order.
    nudge = 1e-6 * theta * np.random.default_rng(0).standard_normal(len(theta))
    least = min(referee.leader_cost(referee.project(theta + way)) for way in (nudge, -nudge))
    return f"a nudge saves {1 - least / cost:.1e}" if least < cost * (1 - 1e-10) else ""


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
            rate = counts["solved"] / (len(verdicts) - counts["no_answer"])
            times = np.percentile([verdict.seconds for verdict in verdicts], [50, 99]) * 1e3
            print(
                f"{suite}: {rate:.2%} solved ({counts['solved']} solved, {counts['unsolved']} "
                f"unsolved, {counts['false_claim']} false claims, {counts['no_answer']} rightly "
                f"refused); median {times[0]:.0f} ms, p99 {times[1]:.0f} ms",
                flush=True,
            )
            passed &= rate >= WANTED_RATE and not counts["false_claim"]
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
