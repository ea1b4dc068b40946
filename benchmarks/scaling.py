"""How time and memory grow up to ten times the usual size, and whether a time limit holds.

python -m benchmarks.scaling [paper | practical] [--figure docs/images/scaling.png] [--only WORDS]
python -m benchmarks.scaling limits [--limit SECONDS] [--only WORDS]
"""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullFormatter

from benchmarks.practical import STRONG
from benchmarks.time_limits import hold
from benchmarks.timing import peak_megabytes, solved
from benchmarks.workloads import dense_table, game_spec, sparse_table
from counterplay import practical_spec

FACTORS = np.array([0.3, 1, 3, 10])


def by_rows(rows: int, loss: str, columns: int) -> dict:
    return game_spec(*dense_table(rows, columns), loss)


def by_entries(entries: int) -> dict:
    return game_spec(*sparse_table(entries // 50, entries // 50, entries))


def by_atoms(count: int) -> dict:
    """Each row has its own atoms, so no table or Gram matrix can stand in for the rows."""
    atoms = np.random.default_rng(0).gamma(1, 1, (count, 2000))
    prior = {"type": "finite", "atoms": atoms, "probabilities": np.full(count, 1 / count)}
    return game_spec(*dense_table(2000, 20), "logistic", prior)


def _counts(rows: int) -> dict:
    """Like Spambase, three cells in four are 0. The first five columns are flags."""
    X, y = dense_table(rows, 50)
    X = np.maximum(X - 0.7, 0)
    X[:, :5] = X[:, :5] > 0
    return {"X": X, "y": y}


def in_a_box(rows: int) -> dict:
    adversary = {"prior": STRONG, "constraint": {"type": "box", "lower": 0}}
    return practical_spec(_counts(rows), 0, classify=True, changes={"adversary": adversary})


def of_a_reach(rows: int) -> dict:
    return practical_spec(_counts(rows), 0, classify=True, reach="serious")


def by_weighted_rows(rows: int) -> dict:
    adversary = {"row_weights": np.random.default_rng(2).lognormal(0, 1, rows)}
    data = dict(zip("Xy", dense_table(rows, 30), strict=True))
    return practical_spec(data, 2.0, changes={"adversary": adversary})


# What grows, the game, and its usual size.
Series = tuple[str, str, Callable[[int], dict], int]
SERIES: dict[str, list[Series]] = {
    "paper": [
        ("rows", "Squared, 100 columns", partial(by_rows, loss="squared", columns=100), 1_000_000),
        ("rows", "Logistic, 50 columns", partial(by_rows, loss="logistic", columns=50), 100_000),
        ("stored entries", "Sparse and square, 50 a row", by_entries, 5_000_000),
        ("atoms", "Logistic, 2,000 x 20", by_atoms, 100),
    ],
    "practical": [
        ("rows", "A box, 50 columns", in_a_box, 5000),
        ("rows", "A reach with valid moves, 50 columns", of_a_reach, 5000),
        ("rows", "A weight for each row, 30 columns", by_weighted_rows, 100_000),
    ],
}


def measure(spec: dict) -> tuple[float, float]:
    megabytes = peak_megabytes(partial(solved, spec))
    start = time.perf_counter()
    solved(spec)
    return time.perf_counter() - start, megabytes


def grow(series: list[Series]) -> Figure:
    figure = Figure(figsize=(11, 5.2), layout="constrained")
    axes = figure.subplots(2, len(series), sharex="col", squeeze=False)
    for column, (unit, title, make, usual) in enumerate(series):
        sizes = (usual * FACTORS).astype(int)
        solved(make(int(sizes[0])))  # loads the kernels
        figures = np.array([measure(make(int(size))) for size in sizes]).T
        for axis, values, name in zip(
            axes[:, column], figures, ("seconds", "extra MB"), strict=True
        ):
            power = np.polyfit(np.log(sizes), np.log(values), 1)[0]
            print(f"{title}: {name} {values.round(2)} grow as {unit}^{power:.2f}", flush=True)
            axis.loglog(sizes, values[1] * FACTORS, "--", color="0.6", label="linear")
            axis.loglog(sizes, values, "o-", color="#2457c5", label=f"measured: power {power:.2f}")
            axis.legend(frameon=False, fontsize="small", loc="upper left")
            axis.set_ylabel(name if column == 0 else "")
            axis.yaxis.set_major_formatter("{x:g}")
            axis.yaxis.set_minor_formatter(NullFormatter())
            axis.spines[["top", "right"]].set_visible(False)
        axes[0, column].set_title(title, fontsize="medium")
        axes[1, column].set_xlabel(unit)
        axes[1, column].set_xticks(sizes, [EngFormatter(sep="")(size) for size in sizes])
        axes[1, column].xaxis.set_minor_formatter(NullFormatter())
    return figure


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", default="paper", choices=[*SERIES, "limits"])
    parser.add_argument("--figure", type=Path)
    parser.add_argument("--only", default="", help="the games with this in their names")
    parser.add_argument("--limit", type=float, default=1.0, help="in seconds")
    args = parser.parse_args()
    if args.part == "limits":
        return int(not hold(args.limit, only=args.only))
    figure = grow([series for series in SERIES[args.part] if args.only in series[1]])
    if args.figure:
        figure.savefig(args.figure, dpi=110)
    return 0


if __name__ == "__main__":
    sys.exit(main())
