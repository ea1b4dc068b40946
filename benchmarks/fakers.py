"""Questionnaires that the same people answered honestly, and then faked on instruction.

The task is to predict a person's honest mean of the even items from the odd ones, when half of the
answers are fakes. Each table has a column CONDITION, which is H for honest and D for faked.
"""

import argparse
from pathlib import Path

import numpy as np
from sklearn.linear_model import Ridge

import counterplay

MODELS = ("Ordinary fit", "A constant", "Calibrated", "Refitted on labelled fakes")
ALLOWED_EXCESS = 0.03


def read(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Honest and faked odd items, and the label in deviations."""
    table = counterplay.read_table(path)
    condition = table.find("CONDITION", "")
    items = np.column_stack([table.column(j) for j in range(len(table.names)) if j != condition])
    is_honest = np.array(table.text(condition).tolist()) == "H"
    honest, faked = items[is_honest], items[~is_honest]
    count = min(len(honest), len(faked))
    y = honest[:count, 1::2].mean(axis=1)
    return honest[:count, ::2], faked[:count, ::2], (y - y.mean()) / y.std()


def errors(honest: np.ndarray, faked: np.ndarray, y: np.ndarray, seed: int) -> list[float]:
    """Half of the people train. Calibration sees one answer of each other person, unlabelled."""
    rng = np.random.default_rng(seed)
    train, test = np.array_split(rng.permutation(len(y)), 2)
    deviations = np.maximum(honest[train].std(axis=0), 1e-9)

    def ridge(*versions: np.ndarray) -> tuple[np.ndarray, float]:
        X = np.vstack([each[train] for each in versions]) / deviations
        fit = Ridge(len(versions)).fit(X, np.tile(y[train], len(versions)))
        return fit.coef_ / deviations, float(fit.intercept_)

    weights, intercept = ridge(honest)
    traffic = np.where(rng.random((len(test), 1)) < 0.5, faked[test], honest[test])
    wants = (
        "higher" if (traffic.mean(axis=0) - honest[train].mean(axis=0)) @ weights > 0 else "lower"
    )
    spec = {
        "data": {"X": honest[train], "y": y[train]},
        "learner": {"intercept": True},
        "standardize": True,
    }
    live = {"model": {"weights": weights.tolist(), "intercept": intercept}}
    learnt = counterplay.calibrate(
        spec | live | {"adversary": {"target": wants}, "observed": {"X": traffic}}
    )
    ours = counterplay.solve(
        spec | {"adversary": learnt["adversary"], "equilibrium": "stackelberg"}
    )["learner"]
    models = [
        (weights, intercept),
        (0 * weights, y[train].mean()),
        (ours["weights"], ours["intercept"]),
        ridge(honest, faked),
    ]
    answers, truth = np.vstack([honest[test], faked[test]]), np.tile(y[test], 2)
    return [float(np.sqrt(np.mean((answers @ w + b - truth) ** 2))) for w, b in models]


def fakers(args: argparse.Namespace) -> bool:
    """Held-out RMSE, in deviations of the label, on each table in FOLDER/faking."""
    print(f"| Table | {' | '.join(MODELS)} |\n|---|" + "---:|" * len(MODELS))
    found = {}
    for path in sorted((args.data / "faking").glob("*.csv")):
        table = read(path)
        found[path.stem] = np.mean(
            [errors(*table, seed) for seed in range(2 * args.splits)], axis=0
        )
    found["Mean"] = mean = np.mean(list(found.values()), axis=0)
    for name, row in found.items():
        print(f"| {name} | {' | '.join(f'{value:.3f}' for value in row)} |")
    print(f"\nThe calibrated model is {mean[2] / mean[3] - 1:+.1%} from the refitted one.")
    return bool(mean[2] <= (1 + ALLOWED_EXCESS) * mean[3])
