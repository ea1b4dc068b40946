"""The range of each feature in the training rows, and new values that lie far outside it."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from counterplay.encoding import matrix
from counterplay.tables.wording import MOST_LISTED, counted, listed, quoted
from solvers.arrays import Array, Matrix
from solvers.linalg.columns import Extremes
from solvers.outcome import Notice

_SAMPLE_ROWS, _SAMPLE_CELLS = 2_000, 500_000
_FEWEST_SHIFTED = 3
_MOST_WIDTHS = 40


@dataclass(frozen=True, eq=False)
class Ranges:
    """Each is (m,), in the data's own units."""

    low: Array
    high: Array
    two_valued: NDArray[np.bool_]  # every value that was given is `low` or `high`, which differ
    margin: Array  # how far beyond the range an ordinary new value may lie

    @classmethod
    def of(
        cls, X: Matrix, filled: NDArray[np.int64] | int = 0, extremes: Extremes | None = None
    ) -> "Ranges":
        """`filled` counts the cells of each feature in which a mean stands for a gap."""
        rows, width = X.shape
        low, high = extremes or matrix.extremes(X)
        most = min(_SAMPLE_ROWS, max(200, _SAMPLE_CELLS // width))
        is_dense = isinstance(X, np.ndarray)
        sample = X[matrix.some_rows(rows, most)] if is_dense and rows > most else X
        two_valued = (low < high) & (matrix.count_between(sample, low, high) <= filled)
        if sample is not X and len(likely := np.flatnonzero(two_valued)):
            between = matrix.count_between(X, low[likely], high[likely], likely)
            two_valued[likely] = between <= np.broadcast_to(filled, width)[likely]
        return cls(low, high, two_valued, margins(sample, low, high, rows))

    def pack(self) -> dict[str, NDArray[Any]]:
        return {f"range_{each.name}": getattr(self, each.name) for each in fields(self)}

    @classmethod
    def unpack(cls, arrays: Mapping[str, Any]) -> "Ranges | None":
        if "range_low" not in arrays:
            return None
        return cls(*(np.asarray(arrays[f"range_{each.name}"]) for each in fields(cls)))

    def notices(
        self, X: Matrix, names: Sequence[str], percentages: Container[str] = ()
    ) -> list[Notice]:
        """Name the features in which rows of X lie far outside the range."""
        if not X.shape[0]:
            return []
        is_one = isinstance(X, np.ndarray) and len(X) == 1
        least, most = (X[0], X[0]) if is_one else matrix.extremes(X)
        low, high = self._beyond_suspicion
        if not (outside := (least < low) | (most > high)).any():
            return []
        suspects = np.flatnonzero(outside)
        block = matrix.by_column(X, suspects)
        found, total = [], 0
        for at, feature in enumerate(suspects.tolist()):
            values = matrix.dense_column(block, at)
            if len(far := self._far(values, feature)):
                total += 1
                if total <= MOST_LISTED:
                    name = names[feature]
                    found.append(self._describe(name, name in percentages, feature, values, far))
        if not found:
            return []
        message = (
            "Values lie far outside the training range, so their scores are not to be trusted: "
            f"{listed(found, total)}. Check their units, and leave unknown values blank."
        )
        return [Notice("out_of_range", message)]

    @cached_property
    def _beyond_suspicion(self) -> tuple[Array, Array]:
        with np.errstate(over="ignore"):
            width = self.high - self.low
            low, high = np.maximum(self.low - width, self._floor(slice(None))), self.high + width
        # A feature that never varied has taught the model nothing.
        return np.where(width > 0, low, -np.inf), np.where(width > 0, high, np.inf)

    def _floor(self, features: slice | int) -> Any:
        """Amounts of one order of size can be far too small, as in thousands, and yet be near."""
        low, high = self.low[features], self.high[features]
        return np.where((low > 0) & (low >= high / 10), low / 20, -np.inf)

    def _far(self, values: Array, feature: int) -> NDArray[np.intp]:
        low, high = self.low[feature], self.high[feature]
        with np.errstate(over="ignore"):
            beyond = np.maximum(low - values, values - high)
            shifted = beyond > high - low
        far = (beyond > self.margin[feature]) | ((values > 0) & (values < self._floor(feature)))
        # A long tail explains a few such rows, but not most of them.
        if shifted.sum() >= max(_FEWEST_SHIFTED, len(values) / 2):
            far |= shifted
        return np.flatnonzero(far)

    def _describe(
        self, name: str, is_percent: bool, feature: int, values: Array, far: NDArray[np.intp]
    ) -> str:
        low, high, value = self.low[feature], self.high[feature], values[far[0]]
        others = f" and as far out in {counted(len(far) - 1, 'more row')}" if len(far) > 1 else ""
        hint = ""
        if is_percent:
            hint = f", written with a % sign; for {value:g}%, give the sign or {value / 100:g}"
        return (
            f"{quoted(name)} is {value:g} in row {far[0] + 1}{others} "
            f"(training had {low:g} to {high:g}{hint})"
        )


def margins(sample: Matrix, low: Array, high: Array, rows: int) -> Array:
    """Two widths of the range, and more where it has a long tail or rests on few of the `rows`."""
    count = sample.shape[0]
    with np.errstate(all="ignore"):
        mean, width = np.full(count, 1 / count) @ sample, high - low
        # 2 where the mean is in the middle. The nearer it is to one end, the longer the tail.
        skew = width / np.abs(np.minimum(mean - low, high - mean))
        # The range of a column that is mostly 0 rests on its few other values.
        telling = np.maximum(1, matrix.count_nonzero(sample) * rows / count)
        return np.asarray(width * np.fmin(np.fmax(skew, 2), _MOST_WIDTHS) * (1 + 30 / telling))
