"""How time and memory grow with rows, stored entries and atoms, up to ten times the usual size.

python -m benchmarks.scaling [--figure docs/images/scaling.png]
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullFormatter

from benchmarks.timing import peak_megabytes, solved
from benchmarks.workloads import dense_table, game_spec, sparse_table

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


# What grows, the game, and its usual size.
SERIES: list[tuple[str, str, Callable[[int], dict], int]] = [
    ("rows", "Squared, 100 columns", partial(by_rows, loss="squared", columns=100), 1_000_000),
    ("rows", "Logistic, 50 columns", partial(by_rows, loss="logistic", columns=50), 100_000),
    ("stored entries", "Sparse and square, 50 a row", by_entries, 5_000_000),
    ("atoms", "Logistic, 2,000 x 20", by_atoms, 100),
]


def measure(spec: dict) -> tuple[float, float]:
    megabytes = peak_megabytes(partial(solved, spec))
    start = time.perf_counter()
    solved(spec)
    return time.perf_counter() - start, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", type=Path)
    args = parser.parse_args()
    figure = Figure(figsize=(11, 5.2), layout="constrained")
    axes = figure.subplots(2, len(SERIES), sharex="col")
    for column, (unit, title, make, usual) in enumerate(SERIES):
        sizes = (usual * FACTORS).astype(int)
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
    if args.figure:
        figure.savefig(args.figure, dpi=110)


if __name__ == "__main__":
    main()
