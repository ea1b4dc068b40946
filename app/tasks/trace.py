"""The live trace of a running job: a bounded, evenly thinned list of its progress points."""

import math
import time
from collections.abc import Callable
from typing import Any

from solvers.outcome import Progress

_MOST_POINTS = 500
_REPORT_SECONDS = 0.2


class LiveTrace:
    """An observer. A point is [number, progress, iteration, residual, seconds, run]."""

    def __init__(self, report: Callable[[tuple[float, list[list[Any]]]], None]) -> None:
        self.points: list[list[Any]] = []
        self._report = report
        self._seen = 0
        self._stride = 1
        self._next_report = time.monotonic() + _REPORT_SECONDS

    def __call__(self, progress: Progress) -> None:
        self._seen += 1
        due = time.monotonic() >= self._next_report
        if not due and self._seen % self._stride:
            return
        fraction = min(max(_finite(progress.fraction) or 0.0, 0.0), 1.0)
        residual, seconds = _finite(progress.residual), _finite(progress.seconds)
        iteration = int(progress.iteration)
        self.points.append([self._seen, fraction, iteration, residual, seconds, progress.run])
        if len(self.points) > _MOST_POINTS:
            self._stride = math.ceil(2 * self._seen / _MOST_POINTS)
            self.points = self._thinned()
        if due:
            self._report((fraction, self.points))
            self._next_report = time.monotonic() + _REPORT_SECONDS

    def _thinned(self) -> list[list[Any]]:
        """The first point of each stride, and the newest."""
        firsts: dict[int, list[Any]] = {}
        for point in self.points[:-1]:
            firsts.setdefault(point[0] // self._stride, point)
        return [*firsts.values(), self.points[-1]]


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
