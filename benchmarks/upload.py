"""Time reading a 100 MB CSV, beside pandas.read_csv on the same file.

python -m benchmarks.upload [--megabytes 100] [--repeats 3] [--cpu]
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from counterplay.tables.reading import read_table

TARGET_RATIO = 2.0
BATCH_ROWS = 10_000


def measurements(random: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame(random.standard_normal((BATCH_ROWS, 50)).round(6)).add_prefix("f")


def counts(random: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame(random.poisson(2, (BATCH_ROWS, 50))).add_prefix("f")


def customers(random: np.random.Generator) -> pd.DataFrame:
    """Numbers with gaps, categories, a date and an identifier."""
    frame = measurements(random).iloc[:, :12]
    frame = frame.mask(random.random(frame.shape) < 0.02)
    for name in ["region", "plan", "device"]:
        frame[name] = random.choice([f"{name} {level}" for level in "abcdefgh"], BATCH_ROWS)
    frame["joined"] = np.datetime64("2020-01-01") + random.integers(1500, size=BATCH_ROWS)
    frame["customer"] = [f"c{key:x}" for key in random.integers(2**40, size=BATCH_ROWS)]
    return frame


# What makes the rows, and the dialect, which pandas is told and Counterplay works out.
FILES: dict[str, tuple[Callable[[np.random.Generator], pd.DataFrame], dict[str, Any]]] = {
    "measurements": (measurements, {}),
    "counts": (counts, {}),
    "mixed columns": (customers, {}),
    "decimal commas": (measurements, {"sep": ";", "decimal": ","}),
}


def write(path: Path, name: str, megabytes: float) -> None:
    make, dialect = FILES[name]
    random = np.random.default_rng(0)
    with path.open("w") as file:
        while file.tell() < megabytes * 1e6:
            make(random).to_csv(file, header=not file.tell(), index=False, na_rep="NA", **dialect)


def fastest(work: Callable[[], object], repeats: int, clock: Callable[[], float]) -> float:
    seconds = []
    for _ in range(repeats):
        start = clock()
        work()
        seconds.append(clock() - start)
    return min(seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=100)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--cpu", action="store_true", help="count the CPU time of all threads")
    arguments = parser.parse_args()
    clock = time.process_time if arguments.cpu else time.perf_counter
    print(f"| File | Counterplay | pandas.read_csv | Ratio (target: {TARGET_RATIO} at most) |")
    print("|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, (_, dialect) in FILES.items():
            write(path, name, arguments.megabytes)
            table, _ = read_table(path)
            expected = pd.read_csv(path, **dialect).select_dtypes("number")
            np.testing.assert_allclose(table.numbers, expected, rtol=1e-12)
            del table, expected
            ours = fastest(partial(read_table, path), arguments.repeats, clock)
            theirs = fastest(partial(pd.read_csv, path, **dialect), arguments.repeats, clock)
            print(f"| {name} | {ours:.2f} s | {theirs:.2f} s | {ours / theirs:.2f} |")


if __name__ == "__main__":
    main()
