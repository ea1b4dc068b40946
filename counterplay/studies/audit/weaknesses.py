"""Where the audited model gives way: how far cheats must go, at which reaches, by which columns."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from counterplay.games.build import Problem
from counterplay.solving.cheating import describe_moves
from counterplay.solving.run import fitted_on
from counterplay.studies.audit.panel import Figures, Panel, named
from counterplay.studies.audit.plan import Plan
from solvers.arrays import Array, Indices

_REACHES = (0.0, 0.1, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 5.0, 10.0)
# The last reach is this many times the distance that nearly every cheat gets by with.
_OVERWHELMING = 10
_MOST_ADDED = 9
_QUARTILES = (0.5, 0.25, 0.75)


class Distances(NamedTuple):
    """Of the rows that have a reason to cheat, and may."""

    gain: float | None  # the score that a regression's rows are asked to gain
    reaches: Array  # ascending; infinite where there is no way
    parts: Indices
    places: Indices  # within the parts

    def describe(self) -> dict[str, Any]:
        quartiles = [self.quantile(share) for share in _QUARTILES]
        return {
            **dict(zip(("median", "lower_quartile", "upper_quartile"), quartiles, strict=True)),
            "no_way": float(np.isinf(self.reaches).mean()) if len(self.reaches) else None,
            "rows": len(self.reaches),
            "gain": self.gain,
        }

    def quantile(self, share: float) -> float | None:
        if not len(self.reaches) or np.isinf(reach := self.reaches[int(share * len(self.reaches))]):
            return None
        return float(reach)

    @property
    def possible(self) -> Array:
        return self.reaches[np.isfinite(self.reaches)]


def measure_distances(panel: Panel) -> Distances:
    gain = None if panel.classifies else panel.at(0).error.value
    found = []
    for at, part in enumerate(panel.parts):
        game, reaches = part.game, part.distances(gain)
        counted = (reaches > 0) & np.greater(game.adversary_weights, 0)
        places = np.flatnonzero(counted & (game.y != game.target) if gain is None else counted)
        found.append((reaches[places], np.full(len(places), at), places))
    reaches, parts, places = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(reaches, kind="stable")
    return Distances(gain, reaches[order], parts[order], places[order])


def examples(plan: Plan, panel: Panel, distances: Distances) -> Iterator[dict[str, Any]]:
    """The rows at the median and the quartiles of those that have a way."""
    count = len(distances.possible)
    for at in dict.fromkeys(int(share * count) for share in _QUARTILES if count):
        part, place = panel.parts[distances.parts[at]], distances.places[[at]]
        moved, row = (
            part.cheapest_moves(place, distances.gain),
            panel.rows[distances.parts[at]][place],
        )
        fitted = fitted_on(plan.problem, part.model)
        for example in describe_moves(plan.problem, fitted, plan.table, row, moved):
            yield example | {"reach": float(distances.reaches[at])}


def reaches_for(reach: float, distances: Distances) -> list[float]:
    """Round numbers that hold `reach`, and extend to wherever the distances lie."""
    reaches = {reach, *(each for each in _REACHES if abs(each - reach) > 1e-9 * reach)}
    if len(possible := distances.possible):
        low = max(float(np.median(possible)) / 3, 1e-30)
        most = float(np.quantile(possible, 0.99 if distances.gain is None else 0.5))
        high = min(_OVERWHELMING * most, 1e30)
        for start, stop in ((low, _REACHES[1]), (_REACHES[-1], high)):
            if start < stop:
                count = min(int(2 * np.log10(stop / start)) + 2, _MOST_ADDED)
                reaches |= {float(f"{each:.1g}") for each in np.geomspace(start, stop, count)}
    return sorted(reaches)


def curve_point(reach: float, figures: Figures) -> dict[str, Any]:
    return {
        "reach": reach,
        **figures.error.named("error"),
        **named(figures.passing, "passing"),
        **named(figures.shift, "shift"),
    }


def movable_columns(problem: Problem, panel: Panel) -> list[tuple[str, range, bool]]:
    """Each one's features and whether the model weighs any, by falling pull on the score."""
    game, encoder = problem.game, problem.source.encoder
    movable = np.isfinite(np.broadcast_to(game.feature_costs, game.X.shape[1])).copy()
    if game.moves is not None:
        movable &= ~game.moves.is_gap_flag
    pulls = sum((part.model.weights * part.model.spread) ** 2 for part in panel.parts)
    pulls = np.where(movable, pulls / game.feature_costs, 0)
    spans: dict[str, range] = {}
    for group in fitted_on(problem, panel.parts[0].model).groups if encoder else ():
        start = spans.get(group.column, group.features).start
        spans[group.column] = range(start, group.features.stop)
    spans = spans or {name: range(at, at + 1) for at, name in enumerate(problem.feature_names)}
    found = [(name, span, pulls[span].sum()) for name, span in spans.items() if movable[span].any()]
    return [(name, span, bool(pull)) for name, span, pull in sorted(found, key=lambda c: -c[2])]


def saving(name: str, attacked: Figures, verified: Figures) -> dict[str, Any]:
    stopped = attacked.passing and verified.passing and attacked.passing.minus(verified.passing)
    return {
        "name": name,
        **attacked.error.minus(verified.error).named("saved"),
        **named(stopped, "stopped"),
    }
