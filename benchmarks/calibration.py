"""Whether a calibration's intervals and alarms are honest, over seeded simulations.

    python -m benchmarks.calibration [coverage] [alarms] [--runs 200] [--first-seed 0]

The exit code is 1 if a 90% interval covers under 85% or over 95%, or over 1 alarm in 100 is false.
"""

import argparse
import sys
from dataclasses import replace

import numpy as np

import counterplay
from benchmarks.traffic import DRIFTS, INTERCEPT, WEIGHTS, gamed, honest_rows, random_truth
from solvers.calibration.detection import ALARM, detect, drift
from solvers.calibration.evidence import Evidence
from solvers.game.game import Game
from solvers.game.losses import LOGISTIC
from solvers.game.priors import Point
from solvers.outcome import Model

ROWS, AUDITS = 1500, 300
# Audited values are this far off, in deviations. Exact ones give the costs exactly.
AUDIT_ERROR = 0.01
ALARM_RUNS_PER_RUN = 10


def covered(kind: str, audited: bool, seed: int) -> list[float]:
    """Whether the share, the reach and their product are covered, and how many of the costs are."""
    rng = np.random.default_rng([seed, 7])
    honest, live = honest_rows(rng, ROWS), honest_rows(rng, AUDITS if audited else ROWS)
    truth, scores = random_truth(rng, kind, honest), honest @ WEIGHTS + INTERCEPT
    y = scores + rng.logistic(size=ROWS)
    request = {
        "data": {"X": honest, "y": y > 0 if kind == "step" else y},
        "learner": {"loss": "logistic" if kind == "step" else "squared", "intercept": True},
        "adversary": {"loss": kind, "target": 1 if kind == "step" else "higher", "moves": "free"},
        "standardize": True,
        "model": {"weights": WEIGHTS.tolist(), "intercept": INTERCEPT},
        "observed": {"X": gamed(rng, live, truth, honest.std(axis=0))},
    }
    if audited:
        request["verified"] = {"X": live + AUDIT_ERROR * rng.standard_normal(live.shape)}
    result = counterplay.calibrate(request)
    intervals, reported = result["intervals"], result["adversary"]
    # Costs are told up to a factor, so the truth is put in the units of those that are reported.
    leverage = (WEIGHTS * honest.std(axis=0)) ** 2
    eases = [1 / reported["feature_costs"].get(f"x{j}", np.inf) for j in range(len(WEIGHTS))]
    factor = (leverage @ (1 / truth.costs)) / (leverage @ eases)
    truth = replace(truth, costs=truth.costs * factor, reach=truth.reach * factor**0.5)

    def holds(ends: list[float | None], value: float) -> bool:
        low, high = (np.inf if end is None else end for end in ends)
        return bool(low <= value <= high)

    costs = [
        holds(intervals["costs"].get(f"x{j}", [0, None]), cost)
        for j, cost in enumerate(truth.costs)
    ]
    return [
        holds(intervals["share"], truth.share),
        holds(intervals["reach"], truth.reach),
        holds(intervals["share_times_reach"], truth.share * truth.reach),
        float(np.mean(costs)),
    ]


def coverage(seeds: range) -> bool:
    print("| Cheats | Evidence | Share | Reach | Their product | Costs |\n|---|---|" + "---:|" * 4)
    met = True
    for kind in ("step", "linear"):
        for audited in (False, True):
            rates = np.mean([covered(kind, audited, seed) for seed in seeds], axis=0)
            met &= bool(((rates >= 0.85) & (rates <= 0.95)).all())
            evidence = f"{AUDITS} audits" if audited else f"{ROWS:,} rows of traffic"
            cells = " | ".join(f"{rate:.1%}" for rate in rates)
            print(f"| `{kind}` | {evidence} | {cells} |", flush=True)
    return met


def alarms(seeds: range) -> bool:
    """The tests alone, which is all that decides `detected`, with no kind of cheat ruled out."""
    print("| Honest traffic | Called gaming | Called drift |\n|---|---:|---:|")
    plain = {"unchanged": lambda rows, rng: rows}
    changes = plain | {"unchanged, with long tails": plain["unchanged"]} | DRIFTS
    first, count, met = seeds.start * ALARM_RUNS_PER_RUN, len(seeds) * ALARM_RUNS_PER_RUN, True
    ones = np.ones(ROWS)
    game = Game(np.empty((0, 0)), ones, ones, Point(1.0), LOGISTIC, intercept=True)
    columns = [range(j, j + 1) for j in range(len(WEIGHTS))]
    for name, change in changes.items():
        found = []
        for seed in range(first, first + count):
            rng = np.random.default_rng([seed, 8])
            honest, live = (honest_rows(rng, rows, "tails" in name) for rows in (ROWS, ROWS // 3))
            model = Model(WEIGHTS, INTERCEPT, honest.mean(axis=0), honest.std(axis=0), 1.0, 0, None)
            evidence = Evidence(replace(game, X=honest), model, 1.0, columns, change(live, rng))
            gaming = detect(evidence, pile_only=False).detected
            found.append([gaming, drift(evidence, gaming).p_value < ALARM])
        rates = np.mean(found, axis=0)
        met &= bool(rates[0] <= 0.01)
        print(f"| {name.capitalize()} | {rates[0]:.2%} | {rates[1]:.1%} |", flush=True)
    return met


def main() -> int:
    sections = {"coverage": coverage, "alarms": alarms}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=list(sections), help=", ".join(sections))
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.runs)
    return 0 if all([sections[name](seeds) for name in args.sections]) else 1  # noqa: C419


if __name__ == "__main__":
    sys.exit(main())
