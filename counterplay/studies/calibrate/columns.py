"""Which features share a cost, and which of those costs the user gave."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from counterplay.games.build import Problem
from solvers.arrays import Array

MOST_COSTS = 2000


@dataclass(frozen=True, eq=False)
class Columns:
    spans: list[range]  # they cover the features in order
    names: list[str]  # empty where there are too many to tell apart
    given: Array  # NaN for a cost to estimate, and infinite for a fixed column
    alike: int = 0  # how many columns were left at one cost for being too many

    @property
    def open(self) -> list[int]:
        return list(np.flatnonzero(np.isnan(self.given)).tolist())


def columns_of(problem: Problem) -> Columns:
    """A column counts as given as soon as one of its features is."""
    source, adversary = problem.source, problem.spec.adversary
    width = len(source.feature_names)
    costs = np.broadcast_to(problem.game.feature_costs, width)
    is_given = np.isinf(costs)
    if isinstance(adversary.feature_costs, Mapping):
        for name in adversary.feature_costs:
            is_given[source.features_of(name, "/adversary/feature_costs")] = True
    elif "feature_costs" in adversary.model_fields_set:
        is_given[:] = True

    starts, names = np.arange(width), source.feature_names
    if source.encoder is not None and not source.encoder.layout.is_plain:
        layout = source.encoder.layout
        bounds = layout.spans[layout.schema.sources]
        filled = np.flatnonzero(bounds[:, 1] > bounds[:, 0])
        starts, names = bounds[filled, 0], [layout.sources[at] for at in filled.tolist()]
    least = np.minimum.reduceat(costs, starts)
    is_open = ~np.logical_or.reduceat(is_given, starts)
    if np.isfinite(least).sum() <= MOST_COSTS:
        spans = [range(*pair) for pair in pairwise([*starts.tolist(), width])]
        return Columns(spans, list(names), np.where(is_open, np.nan, least))
    runs = np.flatnonzero(np.append(True, least[1:] != least[:-1]))
    spans = [range(*pair) for pair in pairwise([*starts[runs].tolist(), width])]
    return Columns(spans, [], least[runs], int(is_open.sum()))
