"""A costly function of a few numbers in each row, tabulated on boxes and read off for every row.

A box holds rows that are alike but for those numbers, and a product of Chebyshev polynomials stands
for the function on it. Where their last coefficients are not small, the box is cut in two. Rows too
few to pay for a table are evaluated themselves, which is where cutting towards a kink ends.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial.chebyshev import cheb2poly, chebpts2, chebvander

from solvers.arrays import Array, Indices, Mask, chunks
from solvers.clock import checkpoint

# From k rows and coordinates (A, j) that replace those of the last j, to the values (q, k).
Function: TypeAlias = Callable[[Indices, Array], Array]

QUADRATIC = 3  # the order of the axes in which, together, the function is known to be one
_ROWS_A_POINT = 2
_SAMPLE = 48
_ROUNDING = 4e-16


class Axis(NamedTuple):
    values: Array  # (n,)
    order: int  # the number of points


class _Rule(NamedTuple):
    """For a box from −1 to 1 on each axis."""

    points: Array  # (A, size)
    to_coefficients: Array  # from the values there
    tails: Array  # (size, A) marks the last two coefficients of each axis
    to_powers: Array  # from the coefficients
    steps: list[
        tuple[int, slice | Indices, slice]
    ]  # an axis, and the powers that it turns into others


class _Boxes(NamedTuple):
    rows: Indices  # box after box
    counts: Indices

    @classmethod
    def of(cls, rows: Indices, labels: Indices) -> "_Boxes":
        # numpy sorts short integers in linear time.
        labels = labels.astype(np.min_scalar_type(labels.max(initial=0)))
        counts = np.bincount(labels)
        return cls(rows[np.argsort(labels, kind="stable")], counts[counts > 0])

    def only(self, kept: Mask) -> "_Boxes":
        if kept.all():
            return self
        return _Boxes(self.rows[np.repeat(kept, self.counts)], self.counts[kept])

    @property
    def starts(self) -> Indices:
        return np.cumsum(self.counts) - self.counts


def tabulate(
    function: Function, axes: Sequence[Axis], cells: Indices, tolerance: float, exact: int
) -> Array:
    """(q, n) values, of which the first `exact` are within `tolerance` of their typical size.

    The first boxes are the rows of equal `cells`.
    """
    n, rule = len(cells), _rule(tuple(axis.order for axis in axes))
    boxes, size = _Boxes.of(np.arange(n), cells), rule.points.shape[1]
    waiting = sample = np.arange(0, n, max(1, n // _SAMPLE))
    result = allowed = np.empty(0)
    while True:
        pays = boxes.counts >= _ROWS_A_POINT * size
        waiting, boxes = np.append(waiting, boxes.only(~pays).rows), boxes.only(pays)
        values, starts = np.array([axis.values[boxes.rows] for axis in axes]), boxes.starts
        low, high = (each.reduceat(values, starts, axis=1) for each in (np.minimum, np.maximum))
        middle, half = (low + high) / 2, (high - low) / 2
        points = middle[..., None] + half[..., None] * rule.points[:, None]
        # A kink may lie just beyond a box's last row.
        points = points.clip(low[..., None], high[..., None]).reshape(len(axes), -1)
        found = function(np.append(waiting, np.repeat(boxes.rows[starts], size)), points)
        if not result.size:
            result = np.empty((n, len(found)))
            typical = np.abs(found[:exact, : len(sample)]).mean(axis=1)
            allowed = np.maximum(tolerance * typical, 1e-300)[:, None, None]
        result[waiting] = found[:, : len(waiting)].T
        table = found[:, len(waiting) :].reshape(len(found), -1, size)
        coefficients = table @ rule.to_coefficients
        errors = (np.abs(coefficients[:exact]) @ rule.tails / allowed).max(axis=0)
        usable = (np.abs(table[:exact]) * _ROUNDING <= allowed).all(axis=(0, 2))
        usable &= np.isfinite(table).all(axis=(0, 2))
        good = usable & (errors.max(axis=1) <= 1)
        values -= np.repeat(middle, boxes.counts, axis=1)
        values *= np.repeat(1 / np.where(half > 0, half, 1), boxes.counts, axis=1)
        if good.all():
            _read(boxes, values, coefficients, rule, result)
            return result.T
        kept = np.repeat(good, boxes.counts)
        _read(boxes.only(good), values[:, kept], coefficients[:, good], rule, result)
        worst = errors.argmax(axis=1)
        cut = usable & ~good & (half[worst, np.arange(len(worst))] > 1e-9)
        waiting, boxes = boxes.only(~good & ~cut).rows, _halves(boxes, cut, worst, values)


def _halves(boxes: _Boxes, cut: Mask, along: Indices, places: Array) -> _Boxes:
    at = np.flatnonzero(np.repeat(cut, boxes.counts))
    box = np.repeat(np.flatnonzero(cut), boxes.counts[cut])
    return _Boxes.of(boxes.rows[at], 2 * box + (places[along[box], at] > 0))


def _read(boxes: _Boxes, places: Array, coefficients: Array, rule: _Rule, result: Array) -> None:
    """Write the rows' values to `result` (n, q). `places` run from −1 to 1 in each box."""
    edges, width = np.append(boxes.starts, len(boxes.rows)), len(coefficients)
    # Powers take half the work of Chebyshev's polynomials, and lose nothing where those fall off.
    coefficients = np.ascontiguousarray((coefficients @ rule.to_powers).transpose(1, 2, 0))
    # Each row's values as one item, which numpy scatters several times faster.
    item = np.dtype((np.void, result.strides[0]))
    parts = chunks(len(boxes.rows), coefficients.shape[1], 1 << 17)
    buffer = np.ones((coefficients.shape[1], parts[0].stop if parts else 0))
    for part in parts:
        checkpoint()
        powers = buffer[:, : part.stop - part.start]
        for axis, lower, higher in rule.steps:
            np.multiply(powers[lower], places[axis, part], out=powers[higher])
        read = np.empty((powers.shape[1], width))
        ends = (edges - part.start).clip(0, len(read))
        for box in np.flatnonzero(np.diff(ends)):
            rows = slice(ends[box], ends[box + 1])
            np.matmul(powers[:, rows].T, coefficients[box], out=read[rows])
        result.view(item)[:, 0][boxes.rows[part]] = read.view(item)[:, 0]


@cache
def _rule(orders: tuple[int, ...]) -> _Rule:
    nodes = [chebpts2(order) for order in orders]
    degrees = np.array(list(product(*map(range, orders))))
    last = (degrees >= np.subtract(orders, 2)) & np.not_equal(orders, QUADRATIC)
    to_coefficients, to_powers = np.ones((2, 1, 1))
    for each in nodes:
        series = [
            np.pad(cheb2poly([0] * k + [1]), (0, len(each) - k - 1)) for k in range(len(each))
        ]
        inverse = np.linalg.inv(chebvander(each, len(each) - 1))
        to_coefficients = np.asarray(np.kron(to_coefficients, inverse.T), float)
        to_powers = np.asarray(np.kron(to_powers, series), float)
    # Each power is an earlier one times a coordinate. The quadratic axes share a degree of 2.
    wanted = np.flatnonzero(degrees @ np.equal(orders, QUADRATIC) < QUADRATIC)
    kept, steps = np.zeros(1, np.intp), []
    for axis in np.argsort(orders, kind="stable").tolist():
        stride, first = math.prod(orders[axis + 1 :]), 0
        for _ in range(orders[axis] - 1):
            lower = first + np.flatnonzero(np.isin(kept[first:] + stride, wanted))
            first, kept = len(kept), np.append(kept, kept[lower] + stride)
            whole = lower[-1] - lower[0] + 1 == len(lower)
            steps.append(
                (axis, slice(lower[0], lower[-1] + 1) if whole else lower, slice(first, len(kept)))
            )
    points = np.array(list(product(*nodes))).T
    return _Rule(points, to_coefficients, last.astype(float), to_powers[:, kept], steps)
