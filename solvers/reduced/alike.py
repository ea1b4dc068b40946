"""What sets rows apart in an expectation over c, so that a table can stand in for them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, Indices
from solvers.game.distribution import Distribution
from solvers.game.groups import group_rows
from solvers.game.losses import SQUARED
from solvers.reduced.table import QUADRATIC, Axis, tabulate
from solvers.scaled_game import ScaledGame

_MOST_GROUPS = 8
_FEWEST_ROWS, _FEWEST_NODES, _FEWEST_CELLS = 500, 8, 30_000
# Fine where the losses bend, and few however far the outliers lie.
_SCORE_EDGES = np.sinh(np.arange(-7.5, 8, 0.5))
_LOG_WEIGHT_WIDTH = 1.5


class Rows(NamedTuple):
    """Some real rows, or the points of a table."""

    distribution: Distribution
    y: Array
    target: Array
    scores: Array  # under the θ that they answer
    judged: Array  # under the θ whose loss is taken

    def take(self, rows: slice | Indices) -> "Rows":
        return Rows(self.distribution.take(rows), *(each[rows] for each in self[1:]))


class Accuracy(NamedTuple):
    order: int
    tolerance: float

    @classmethod
    def at(cls, finer: int | None) -> "Accuracy":
        """For a quadrature this many levels above the prior's first, or for a coarse one."""
        return _COARSE if finer is None else cls(14 + 2 * finer, 0.1 ** (10 + min(finer, 3)))


_COARSE = Accuracy(10, 1e-5)


class Alike:
    """Rows fall into a few groups, in which they differ by their scores and by some `axes`."""

    def __init__(self, group: Indices, axes: dict[str, Array], quadratic: bool) -> None:
        self._axes, self._quadratic, self._cells = axes, quadratic, group
        if "log_weight" in axes:
            bands = (axes["log_weight"] - axes["log_weight"].min()) // _LOG_WEIGHT_WIDTH
            self._cells = group + _MOST_GROUPS * bands.astype(np.intp)

    @classmethod
    def of(cls, scaled: ScaledGame, kinked: bool) -> "Alike | None":
        """None where a table would not pay. With kinks, atoms leave no stretch smooth."""
        game, distribution = scaled.game, scaled.distribution
        n, nodes = scaled.design.n, distribution.node_count(1) * (3 if kinked else 1)
        few = n < _FEWEST_ROWS or nodes < _FEWEST_NODES or n * nodes < _FEWEST_CELLS
        if few or (kinked and not distribution.continuous):
            return None
        quadratic = game.learner_loss is SQUARED and game.adversary == "squared" and not kinked
        keys, axes = distribution.prior.row_parameters(), {}
        for name, values, free in (
            ("y", game.y, game.learner_loss is SQUARED),
            ("target", game.target, quadratic),
        ):
            if free and group_rows([values], 2) is None:
                axes[name] = values
            else:
                keys.append(values)
        own = [distribution.weights] if isinstance(distribution.weights, np.ndarray) else []
        groups = group_rows(keys + own, _MOST_GROUPS)
        if groups is None and own:
            axes["log_weight"] = np.log(np.where(own[0] > 0, own[0], 1))
            groups = group_rows([*keys, np.sign(own[0])], _MOST_GROUPS)
        if groups is None:
            return None
        group = np.zeros(scaled.design.n, np.intp) if groups.of_row is None else groups.of_row
        return cls(group, axes, quadratic)

    def expect(
        self,
        function: Callable[[Rows], Array],
        rows: Rows,
        breaks: Array,
        accuracy: Accuracy,
        exact: int,
    ) -> Array:
        """As `tabulate`. `breaks` are scores at which the function may have a kink."""
        order, tolerance = accuracy
        cells, axes = self._cells, {"judged": Axis(rows.judged, QUADRATIC)}
        if not self._quadratic:
            edges = np.union1d(_SCORE_EDGES, breaks)
            cells = cells * (len(edges) + 1) + np.searchsorted(edges, rows.judged)
            axes["judged"] = Axis(rows.judged, order)
        for name, values in self._axes.items():
            axes[name] = Axis(values, order if name == "log_weight" else QUADRATIC)
        if rows.judged is not rows.scores:
            # What a refit saves is of the second order in its change, and needs six digits.
            change = rows.judged - rows.scores
            tolerance = max(tolerance, min(1e-3 * float(np.mean(change**2)), _COARSE.tolerance))
            axes["judged"] = axes["judged"]._replace(order=min(axes["judged"].order, _COARSE.order))
            axes["change"] = Axis(change, QUADRATIC if self._quadratic else 7)

        def at(like: Indices, coordinates: Array) -> Array:
            points, given = rows.take(like), dict(zip(axes, coordinates, strict=True))
            last = slice(len(like) - coordinates.shape[1], None)
            given["scores"] = given["judged"] - given.pop("change", 0)
            if (log_weight := given.pop("log_weight", None)) is not None:
                weights = np.asarray(points.distribution.weights)
                weights[last] = np.sign(weights[last]) * np.exp(log_weight)
            for name, values in given.items():
                getattr(points, name)[last] = values
            return function(points)

        return tabulate(at, list(axes.values()), cells, tolerance, exact)
