"""The games that the console, the command line and the estimators run, beside an ordinary fit.

Both sides have one thread. The peer gets the data already encoded and standardised.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.preprocessing import scale
from threadpoolctl import threadpool_limits

import counterplay
from benchmarks.timing import Row, race, solved
from benchmarks.workloads import dense_table, spambase_table
from counterplay.games.build import build_problem
from counterplay.local import open_spec
from counterplay.specs.spec import Spec

STRONG = {"type": "gamma", "shape": 1, "scale": 10}
FREE = {"adversary": {"moves": "free"}}
Game = tuple[str, dict, float]  # its name, its spec and its target

classifier = partial(counterplay.practical_spec, classify=True)


def _spambase(path: Path | None) -> dict:
    table = spambase_table(path)
    return {"X": table[:, :-1].copy(), "y": table[:, -1].copy()}


def _labelled(n: int, m: int) -> dict:
    return dict(zip("Xy", dense_table(n, m), strict=True))


def _measured(n: int, m: int) -> dict:
    """The label is a quantity."""
    X, rng = dense_table(n, m)[0], np.random.default_rng(1)
    return {"X": X, "y": X @ rng.standard_normal(m) / m**0.5 + 0.5 * rng.standard_normal(n)}


def reach_games(path: Path | None) -> Iterator[Game]:
    spam = _spambase(path)
    yield "Spambase, `reach`", classifier(spam, 0, reach="serious"), 50
    if path and (file := path.with_name("adult.csv")).exists():
        adult = {"dataset": counterplay.read_table(file), "label": "income"}
        yield "adult, `reach`", classifier(adult, ">50K", reach="serious"), 50
    for name, data in (("Spambase", spam), ("100,000 x 30", _labelled(100_000, 30))):
        yield f"{name}, `step`, free moves", classifier(data, 0, reach="serious", changes=FREE), 5
    tall = _measured(1_000_000, 100)
    spec = counterplay.practical_spec(tall, "higher", reach="serious", changes=FREE)
    yield "1,000,000 x 100, `linear`, free moves", spec, 1


def smooth_games(path: Path | None) -> Iterator[Game]:
    spam = partial(classifier, _spambase(path), 0)
    yield "Spambase, logistic", spam(), 5
    yield "100,000 x 30, logistic", classifier(_labelled(100_000, 30), 0), 3
    yield "Spambase, smooth hinge", spam(changes={"learner": {"loss": "smooth_hinge"}}), 15
    for name, constraint, most in (
        ("a budget of 1", {"type": "budget", "radius": 1}, 15),
        ("`lower` 0", {"type": "box", "lower": 0}, 100),
    ):
        adversary = {"prior": STRONG, "constraint": constraint}
        yield f"Spambase, gamma(1, 10), {name}", spam(changes={"adversary": adversary}), most
    own = {"adversary": {"row_weights": np.random.default_rng(2).lognormal(0, 1, 100_000)}}
    spec = counterplay.practical_spec(_measured(100_000, 30), 2.0, changes=own)
    yield "100,000 x 30, squared, a weight for each row", spec, 20


def beside_ordinary_fit(name: str, spec: dict, most: float) -> Row:
    game = build_problem(*open_spec(Spec, spec)[:2]).game
    X = scale(game.X if isinstance(game.X, np.ndarray) else game.X.toarray())
    peer = Ridge(game.l2)
    if game.learner_loss.margin:
        peer = LogisticRegression(C=0.5 / game.l2, solver="newton-cholesky", tol=1e-8)
    with threadpool_limits(1):
        times = race(partial(solved, spec), partial(peer.fit, X, game.y), 7)
    return Row(name, type(peer).__name__, *times, most)


def reach(data: Path | None) -> Iterator[Row]:
    return (beside_ordinary_fit(*game) for game in reach_games(data))


def practical(data: Path | None) -> Iterator[Row]:
    return (beside_ordinary_fit(*game) for game in smooth_games(data))
