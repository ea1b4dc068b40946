"""Whether `time_limit` holds to within a fifth and a second, for all of `counterplay.solve`."""

import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

import counterplay
from benchmarks.workloads import dense_table, sparse_table
from counterplay.errors import InvalidInput
from solvers.methods import METHODS

CONSTRAINTS = {
    "free": None,
    "budget": {"type": "budget", "radius": 1},
    "box": {"type": "box", "lower": -7},
    "box above 0": {"type": "box", "lower": 0},
    "matrix_ball": {"type": "matrix_ball", "radius": 300},
}
# The other methods treat all smooth losses alike.
_EXACT = ("path", "leader")
LOSSES = {"squared": METHODS, "logistic": _EXACT, "smooth_hinge": _EXACT}
LOSSES |= {"step": ("leader", "ridge"), "linear": ("leader", "ridge")}


def _spec(table: tuple, method: str, loss: str, constraint: str, limit: float) -> dict:
    """Each row has its own prior, so that no table or Gram matrix can stand in for the rows."""
    X, y = table
    scales = np.random.default_rng(0).uniform(0.5, 2, len(y))
    adversary = {"loss": loss, "prior": {"type": "gamma", "shape": 2, "scale": scales}}
    adversary |= {"moves": "valid"} if constraint == "valid" else {}
    changes = {
        "learner": {"loss": {"step": "logistic", "linear": "squared"}.get(loss, loss)},
        "adversary": adversary | {"constraint": CONSTRAINTS.get(constraint)},
        "solver": {"method": method, "time_limit": limit},
    }
    return counterplay.practical_spec(
        {"X": X, "y": y}, "lower" if loss == "linear" else 0, changes=changes
    )


def _flagged(rows: int) -> tuple:
    """Every other column is a flag, which valid moves switch."""
    X, y = dense_table(rows, 30)
    X[:, ::2] = X[:, ::2] > 0
    return X, y


def _cases(rows: int) -> Iterator[tuple[tuple[str, str, str], list[tuple]]]:
    """Each game that can be played, and tables for it: a tiny one, and then ever smaller ones."""
    tables = [_flagged(count) for count in (500, rows, rows // 4, rows // 20)]
    tiny, wide = sparse_table(500, 50, 5000), sparse_table(rows // 2, rows // 2, 25 * rows)
    for loss, methods in LOSSES.items():
        for method in methods:
            for constraint in ("free", "budget", "box", "matrix_ball", "valid"):
                yield (method, loss, constraint), tables
    for method, loss in (("path", "squared"), ("leader", "logistic"), ("leader", "step")):
        yield (method, loss, "free"), [tiny, wide]
    yield ("path", "logistic", "box above 0"), [tiny, wide]


def hold(limit: float, rows: int = 50_000, only: str = "") -> bool:
    worst, cut, count = (-np.inf, ""), 0, 0
    for game, (tiny, *tables) in _cases(rows):
        name = ", ".join(game)
        if only not in name:
            continue
        try:
            counterplay.solve(_spec(tiny, *game, 0.2))  # loads torch and the kernels
        except InvalidInput:
            continue
        for table in tables:
            # The paper's methods refuse a game whose matrices would not fit.
            with suppress(InvalidInput):
                spec, started = _spec(table, *game, limit), time.perf_counter()
                reason = counterplay.solve(spec)["stop_reason"]
                seconds = time.perf_counter() - started
                name += ", {:,} x {:,}".format(*table[0].shape)
                print(f"{name}: {seconds:.2f} s, {reason}", flush=True)
                worst, count = max(worst, (seconds, name)), count + 1
                cut += reason == "time_limit"
                break
    print(
        f"A limit of {limit:g} s cut {cut} of {count} games short. The longest took "
        f"{worst[0]:.2f} s, where {1.2 * limit + 1:g} s are allowed: {worst[1]}."
    )
    return worst[0] <= 1.2 * limit + 1
