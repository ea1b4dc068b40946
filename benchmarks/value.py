"""What the game is worth on held-out rows, beside the ordinary fit and the best simple remedy.

    python -m benchmarks.value [SECTION ...] --data FOLDER [--splits N] [--rows N]

FOLDER holds the public tables named below. The exit code is 1 if a section misses its target.
"""

import argparse
import math
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

import counterplay
from benchmarks.fakers import fakers
from counterplay.local import open_request
from counterplay.specs.compare import CompareRequest
from counterplay.specs.practical import REACHES
from counterplay.studies.compare.parts import make_parts
from counterplay.studies.compare.plan import Plan, make_plan
from solvers.scoring.metrics import Scorer

MOST_TEST_ROWS = 2000
# The remedy chooses its penalty, so the game is also shown with a choice of its own.
METHODS = ["ridge", "remedy", "leader", {"method": "leader", "label": "tuned", "l2": [1, 10, 100]}]
LABELS = ("ridge", "remedy", "leader", "tuned")
GAMES = LABELS[2:]
RIGHT = "right belief"


class Case(NamedTuple):
    file: str
    label: str | int
    wants: str | int  # a label, or a direction
    fixed: tuple[str, ...]  # what cannot be changed, or is easily checked

    @property
    def classifies(self) -> bool:
        return self.wants not in ("higher", "lower")


_OF_THIRD_PARTIES = (
    "age_of_domain",
    "DNSRecord",
    "web_traffic",
    "Page_Rank",
    "Google_Index",
    "Links_pointing_to_page",
    "Statistical_report",
)
CASES = {
    "adult": Case("adult.csv", "income", ">50K", ("age",)),
    "crx": Case("crx.data", -1, "+", ()),
    "german": Case("german.data", -1, 1, ("x8", "x12", "x19")),  # sex, age, foreign worker
    "heart": Case("heart_scale", 0, -1, ("x1", "x2")),  # age, sex
    "phishing": Case("phishing.arff", "Result", 1, _OF_THIRD_PARTIES),
    "spambase": Case("spambase.data", -1, 0, ()),
    "auto-mpg": Case("auto-mpg.data", 0, "higher", ("x1", "x6", "x7")),  # cylinders, year, origin
    "insurance": Case("insurance.csv", "charges", "lower", ("age", "sex")),
    "real-estate": Case(
        "Real estate valuation data set.xlsx",
        -1,
        "higher",
        ("X1 transaction date", "X5 latitude", "X6 longitude"),
    ),
    "wine": Case("winequality-red.csv", "quality", "higher", ()),
}


def plans(folder: Path, case: Case, reach: float, most_rows: int) -> dict[str, Plan]:
    """The same comparison against each truth."""
    table = counterplay.read_table(folder / case.file)
    spec = counterplay.practical_spec(
        {"dataset": table, "label": case.label},
        case.wants,
        classify=case.classifies,
        changes={"adversary": {"immutable": list(case.fixed)}},
        reach=reach,
    )
    train = min(round(0.7 * table.rows), most_rows)
    spec["methods"] = METHODS
    spec |= {"train_size": train, "test_size": min(table.rows - train, MOST_TEST_ROWS)}
    prior, other = spec["adversary"]["prior"], {"loss": "linear"}
    if not case.classifies:
        # A quantity has no line to cross. These pull it towards its best decile, as in the paper.
        labels = table.column(table.find(case.label, ""))
        target = np.nanquantile(labels, 0.9 if case.wants == "higher" else 0.1)
        other = {"loss": "squared", "target": target, "moves": "free", "prior_units": "relative"}
    truths = {
        RIGHT: {},
        "half the reach": {"prior": prior | {"scale": prior["scale"] / 2}},
        "twice the reach": {"prior": prior | {"scale": prior["scale"] * 2}},
        "other kind": other,
    }
    return {
        name: make_plan(*open_request(CompareRequest, spec | {"true_adversary": true})[:2])
        for name, true in truths.items()
    }


def held_out_errors(by_truth: dict[str, Plan], splits: int) -> dict[str, np.ndarray]:
    """(splits, methods), on clean rows and against each truth. Each model is fitted once."""
    plan, errors = by_truth[RIGHT], defaultdict(list)
    threshold = 0.0 if plan.metric == "error_rate" else None
    for split in range(splits):
        parts = {name: make_parts(each, split) for name, each in by_truth.items()}
        models = [
            contender.fit(parts[RIGHT].training, [0, split, 2], math.inf).model
            for contender in plan.contenders
        ]
        for name, part in parts.items():
            scorer = Scorer(part.actual, threshold)
            found = [scorer.attacked(model, [model], 50, [split])[0] for model in models]
            errors[name].append([getattr(each, plan.metric) for each in found])
        errors["clean"].append([getattr(scorer.clean(model), plan.metric) for model in models])
    return {name: np.array(values) for name, values in errors.items()}


class Gain(NamedTuple):
    """The error that a game saves, as a share of a rival's, from paired splits."""

    mean: float
    error: float

    @classmethod
    def of(cls, game: str, rival: str, errors: np.ndarray) -> "Gain":
        ours, theirs = (errors[:, LABELS.index(label)] for label in (game, rival))
        saved = (theirs - ours) / theirs.mean()
        return cls(saved.mean(), saved.std(ddof=1) / math.sqrt(len(saved)))

    @property
    def sign(self) -> int:
        """0 within two standard errors."""
        return int(np.sign(self.mean)) * int(abs(self.mean) > 2 * self.error)

    def __str__(self) -> str:
        return f"{100 * self.mean:+.1f} ± {100 * self.error:.1f}"


def simulated(args: argparse.Namespace) -> bool:
    """Against the cheats that a reach stands for, and against others than were believed in."""
    print(f"Errors are of {' / '.join(LABELS)}. Gains are in % of the rival's error.")
    gains: dict[tuple[str, str], dict[str, Gain]] = defaultdict(dict)
    for name, reach in product(args.tables, REACHES.values()):
        case, place = CASES[name], f"{name} at {reach:g}"
        errors = held_out_errors(plans(args.data, case, reach, args.rows), args.splits)
        style = ".1%" if case.classifies else ".4g"
        attacked, clean = (
            " / ".join(f"{mean:{style}}" for mean in errors[each].mean(axis=0))
            for each in (RIGHT, "clean")
        )
        print(f"{place}: attacked {attacked}; clean {clean}")
        for game in GAMES:
            for truth, each in errors.items():
                gains[game, truth][place] = Gain.of(game, "remedy", each)
            over = ", ".join(f"{truth} {gains[game, truth][place]}" for truth in errors)
            over_ridge = Gain.of(game, "ridge", errors[RIGHT])
            print(f"  {game} over ridge {over_ridge}; over remedy: {over}", flush=True)

    print(
        "\n| Game | Test rows | Mean gain over `remedy` | Clearly better | Level | Clearly worse |"
    )
    print("|---|---|---:|---:|---:|---|")
    for (game, truth), each in gains.items():
        signs = [gain.sign for gain in each.values()]
        losses = [f"{place} ({gain})" for place, gain in each.items() if gain.sign < 0]
        mean = np.mean([gain.mean for gain in each.values()])
        worse = f"{len(losses)}{': ' * bool(losses)}{', '.join(losses)}"
        print(f"| {game} | {truth} | {mean:+.1%} | {signs.count(1)} | {signs.count(0)} | {worse} |")
    # The target is set for the game that a reach alone gives.
    right = list(gains["leader", RIGHT].values())
    return np.mean([gain.mean for gain in right]) > 0 and all(gain.sign >= 0 for gain in right)


SECTIONS: dict[str, Callable[[argparse.Namespace], bool]] = {
    "simulated": simulated,
    "fakers": fakers,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--data", type=Path, required=True, metavar="FOLDER")
    parser.add_argument("--splits", type=int, default=5)
    parser.add_argument("--rows", type=int, default=1000, help="the most to train on")
    parser.add_argument("--tables", nargs="+", choices=CASES, default=list(CASES))
    args = parser.parse_args()
    if args.splits < 2 or not set(args.sections) <= set(SECTIONS):
        parser.error(f"give at least 2 splits, and sections among: {', '.join(SECTIONS)}")
    missed = 0
    for name in args.sections or SECTIONS:
        started = time.process_time()
        met = SECTIONS[name](args)
        missed += not met
        seconds = time.process_time() - started
        print(f"\n{name}: target {'met' if met else 'MISSED'}, in {seconds:.0f} s of CPU\n")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
