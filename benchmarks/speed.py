"""Time solves (certificate included), audits and calibrations beside their peers in one run.

    python -m benchmarks.speed [--data spambase.data] [WORK ...]

`reach` also takes adult.csv, if that lies beside the Spambase file.
Both sides get the same arrays and the same threads. Runs alternate, and the medians are compared.
"""

import argparse
import sys
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression, Ridge

import counterplay
from benchmarks.practical import practical, reach
from benchmarks.strategic import strategic
from benchmarks.timing import Row, peak_megabytes, race, solved
from benchmarks.workloads import (
    ROW_WEIGHT,
    dense_table,
    game_spec,
    nashopt_solver,
    spambase_rows,
    spambase_table,
    sparse_table,
)
from tests.support.cluster import deployed

TOLERANCE = 1e-9
# The same objectives as ours without an adversary, at l2 = 1.
ALPHA, C = 1 / ROW_WEIGHT, ROW_WEIGHT / 2


def spambase(data: Path | None) -> Iterator[Row]:
    X, y = spambase_rows(spambase_table(data))
    ours = partial(solved, game_spec(X, y))
    adam = partial(counterplay.solve, game_spec(X, y, solver={"method": "bayes_adam"}))
    work = "Spambase 500 x 57"
    yield Row(f"{work}, path", "Ridge", *race(ours, partial(Ridge(ALPHA).fit, X, y), 200), 5)
    yield Row(f"{work}, path", "bayes_adam", *race(ours, adam, 7, 30), 1 / 150)
    leader = partial(solved, game_spec(X, y, equilibrium="stackelberg"))
    yield Row(f"{work}, leader", "bayes_adam", *race(leader, adam, 7, 30), 1 / 50)
    with deployed("embedded") as deployment:
        server = deployment.api
        dataset = counterplay.Client(server.url).upload(X, y)["id"]
        spec = game_spec(X, y) | {"data": {"dataset": dataset, "label": "y"}}

        def over_http() -> None:
            reply = server.client.post("/v1/solve", json=spec, headers={"Prefer": "wait=30"})
            assert b'"converged":true' in reply.content

        yield Row(
            f"{work}, HTTP by dataset id", "bayes_adam", *race(over_http, adam, 7, 30), 1 / 25
        )


def nashopt(data: Path | None) -> Iterator[Row]:
    X, y = dense_table(500, 50)
    ours = partial(solved, game_spec(X, y, prior={"type": "point", "value": 1}))
    theirs, results = nashopt_solver(X, y), []
    seconds = race(ours, lambda: results.append(theirs()), 3, 100)[0]
    apart = np.abs(results[0][0] - ours()["learner"]["weights"]).max()
    theirs_seconds = float(np.median([spent for _, spent in results[1:]]))
    remark = f"weights {apart:.0e} apart"
    yield Row("Gaussian 500 x 50, point", "NashOpt", seconds, theirs_seconds, 1 / 1000, remark)


def tall(data: Path | None) -> Iterator[Row]:
    X, y = dense_table(1_000_000, 100)
    for full in (False, True):
        ours = partial(solved, game_spec(X, y, intercept=full, standardize=full))
        work = "1,000,000 x 100" + ", intercept and standardize" * full
        remark = f"extra memory {peak_megabytes(ours) * 1e6 / X.nbytes:.0%} of X"
        ridge = partial(Ridge(ALPHA, fit_intercept=full).fit, X, y)
        yield Row(work, "Ridge", *race(ours, ridge, 5), 0.7, remark)
        yield Row(work, "XᵀX alone", *race(ours, lambda: X.T @ X, 5), None)


def logistic(data: Path | None) -> Iterator[Row]:
    X, y = dense_table(100_000, 50)
    peer = LogisticRegression(C=C, solver="newton-cholesky", tol=TOLERANCE, fit_intercept=False)
    times = race(partial(solved, game_spec(X, y, "logistic")), partial(peer.fit, X, y), 5)
    yield Row("100,000 x 50, logistic", "LogisticRegression", *times, 3)


def sparse(data: Path | None) -> Iterator[Row]:
    peers = {
        "squared": Ridge(ALPHA, solver="sparse_cg", tol=TOLERANCE, fit_intercept=False),
        "logistic": LogisticRegression(C=C, solver="newton-cg", tol=TOLERANCE, fit_intercept=False),
    }
    for like_text, (loss, peer) in product((True, False), peers.items()):
        X, y = sparse_table(100_000, 100_000, 5_000_000, like_text)
        ours = partial(solved, game_spec(X, y, loss))
        times = race(ours, partial(peer.fit, X, y), 3)
        remark = f"extra memory {peak_megabytes(ours):.0f} MB"
        work = f"Sparse 100,000 x 100,000, {'text-like' if like_text else 'even'}, {loss}"
        yield Row(work, type(peer).__name__, *times, 10, remark)


def wide(data: Path | None) -> Iterator[Row]:
    X, y = dense_table(200, 20_000)
    times = race(partial(solved, game_spec(X, y)), partial(Ridge(ALPHA).fit, X, y), 9)
    yield Row("200 x 20,000", "Ridge", *times, 10)


def audit(data: Path | None) -> Iterator[Row]:
    X, y = dense_table(100_000, 30)
    peer = partial(LogisticRegression(solver="newton-cholesky").fit, X, y)
    worth = X.sum(axis=1) + 3 * np.random.default_rng(1).standard_normal(len(X))
    for kind, labels, target in (("a classifier", y, 1), ("a regression", worth, "higher")):
        request = {"data": {"X": X, "y": labels}, "adversary": {"target": target}}
        times = race(partial(counterplay.audit, request), peer, 5)
        yield Row(f"100,000 x 30, audit of {kind}", "LogisticRegression", *times, 20)


def calibrate(data: Path | None) -> Iterator[Row]:
    X, y = dense_table(100_000, 30)
    peer = partial(LogisticRegression(solver="newton-cholesky").fit, X, y)
    model, rng = peer(), np.random.default_rng(1)
    true, weights = rng.standard_normal(X.shape), model.coef_[0]
    short = (1e-9 - model.decision_function(true)) / np.linalg.norm(weights)
    cheats = (short > 0) & (short < rng.gamma(2, 0.75, len(X))) & (rng.random(len(X)) < 0.5)
    observed = true + np.outer(short * cheats, weights / np.linalg.norm(weights))
    request = counterplay.practical_spec({"X": X, "y": y}, 1, classify=True)
    request |= {"adversary": {"target": 1}, "model": model, "observed": {"X": observed}}

    def detected(request: dict) -> None:
        assert counterplay.calibrate(request)["gaming"]["detected"]

    for kind, pairs in (("traffic", {}), ("pairs", {"verified": {"X": true}})):
        times = race(partial(detected, request | pairs), peer, 5)
        yield Row(f"100,000 x 30, calibration from {kind}", "LogisticRegression", *times, 20)


_SOLVES = reach, practical, spambase, nashopt, strategic, tall, logistic, sparse, wide
WORKS = {work.__name__: work for work in (*_SOLVES, audit, calibrate)}


def in_words(ratio: float) -> str:
    return f"{float(f'{ratio:.2g}'):g} times" if ratio > 0.1 else f"{1 / ratio:,.0f} times faster"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("works", nargs="*", default=list(WORKS), help=f"of {', '.join(WORKS)}")
    parser.add_argument("--data", type=Path, help="Spambase; downloaded and cached if not given")
    args = parser.parse_args()
    print("| Work | Ours | Peer | Theirs | Ratio | Target | Remark |\n" + "|---" * 7 + "|")
    missed = False
    for name in args.works:
        for row in WORKS[name](args.data):
            ratio = row.ours / row.theirs
            miss = row.most is not None and ratio > row.most
            target = "" if row.most is None else in_words(row.most) + ", missed" * miss
            print(
                f"| {row.work} | {row.ours * 1e3:,.1f} ms | {row.peer} "
                f"| {row.theirs * 1e3:,.1f} ms "
                f"| {in_words(ratio)} | {target} | {row.remark} |",
                flush=True,
            )
            missed |= miss
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
