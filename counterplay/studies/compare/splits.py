"""Seeded, disjoint training and test rows."""

from dataclasses import dataclass

import numpy as np

from counterplay.errors import InvalidInput
from counterplay.games.build import Problem
from counterplay.specs.compare import CompareRequest
from solvers.arrays import Indices

_TRAINING_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class Splitter:
    rows: Indices  # those of the data that no missing value rules out
    strata: list[Indices]  # places in `rows`
    train_size: int
    test_size: int
    seed: int

    def split(self, number: int) -> tuple[Indices, Indices]:
        """The same rows whatever the methods, the sweep and the number of splits are."""
        rng, place = np.random.default_rng([self.seed, number]), np.empty(len(self.rows))
        # Each stratum is spread evenly over [0, 1), so any stretch holds its share of each.
        for stratum in self.strata:
            place[stratum] = (rng.permutation(len(stratum)) + rng.random()) / len(stratum)
        order = self.rows[np.argsort(place)]
        return np.sort(order[: self.train_size]), np.sort(order[len(order) - self.test_size :])


def make_splitter(request: CompareRequest, whole: Problem) -> Splitter:
    y, kept = whole.game.y, whole.source.training.kept
    strata = [np.arange(len(y))]
    if request.stratify:
        if whole.labels is None:
            raise InvalidInput.at(
                "/stratify",
                "Applies only to two labels, or to one class against the rest. Remove it.",
            )
        strata = [np.flatnonzero(y == code) for code in np.unique(y)]
    rows = np.arange(len(y)) if kept is None else kept
    sizes = (len(y), 0) if request.trains_on_all else _sizes(request, len(y))
    return Splitter(rows, strata, *sizes, request.seed)


def _sizes(request: CompareRequest, n: int) -> tuple[int, int]:
    if n < 2:
        raise InvalidInput.at("/data", "One row cannot be split in two. Give more rows.")

    def count(size: float) -> int:
        return int(size) if size >= 1 else min(max(round(size * n), 1), n - 1)

    train_size, test_size = request.train_size, request.test_size
    if test_size is None:
        train = count(train_size or _TRAINING_SHARE)
        test = n - train
    else:
        test = count(test_size)
        train = n - test if train_size is None else count(train_size)
        if train_size is not None and train_size + test_size <= 1:
            train = min(train, n - test)  # both fractions may have been rounded up
    if min(train, test) < 1 or train + test > n:
        asked = f"{max(train, 1):,} training and {max(test, 1):,} test rows"
        raise InvalidInput.at(
            "/test_size" if train_size is None or (test_size and train < n) else "/train_size",
            f"The data has {n:,} usable rows, too few for {asked} that do not overlap. Ask for "
            "fewer, or for a fraction such as 0.5.",
        )
    return train, test
