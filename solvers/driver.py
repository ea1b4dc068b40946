"""The one loop that runs a method. It owns the limits, the check for divergence and the trace."""

from collections.abc import Callable
from math import inf, isfinite
from time import perf_counter
from typing import NamedTuple, TypeAlias

from solvers.errors import overflow
from solvers.method import Context, Report, Step, Steps
from solvers.outcome import Progress, StopReason, Trace

Observer: TypeAlias = Callable[[Progress], None]

MOST_TRACE_POINTS = 1000
# Beyond this the squares in a cost or a certificate overflow.
_LARGEST_WEIGHT = 1e60


class Tracer:
    """Keeps evenly spaced points, and always the newest."""

    def __init__(self, observer: Observer | None) -> None:
        self._started, self._observer = perf_counter(), observer
        self._points: list[Progress] = []
        self._newest: Progress | None = None
        self._seen, self._stride = 0, 1

    @property
    def seconds(self) -> float:
        return perf_counter() - self._started

    def record(self, iteration: int, residual: float, fraction: float) -> None:
        fraction = min(1.0, max(fraction, self._newest.fraction if self._newest else 0.0))
        self._newest = Progress(float(fraction), iteration, float(residual), self.seconds)
        if self._seen % self._stride == 0:
            self._points.append(self._newest)
            if len(self._points) == MOST_TRACE_POINTS:
                self._points, self._stride = self._points[::2], 2 * self._stride
        self._seen += 1
        if self._observer is not None:
            self._observer(self._newest)

    def finish(self, iteration: int, residual: float) -> Trace:
        """The trace, which ends at the certified residual."""
        points = [point for point in self._points if point.iteration < iteration]
        return Trace(
            [point.iteration for point in points] + [iteration],
            [point.residual for point in points] + [residual],
            [point.seconds for point in points] + [self.seconds],
        )


class Termination(NamedTuple):
    step: Step  # the last finite one
    iterations: int
    reason: StopReason | None
    report: Report  # all that the method reported


def drive(steps: Steps, context: Context, tracer: Tracer) -> Termination:
    limit, time_limit = context.max_iterations, context.settings.time_limit
    latest: Step | None = None
    reason: StopReason | None = None
    iteration, report = -1, Report()
    while reason is None:
        try:
            update = next(steps)
        except StopIteration as stop:
            reason = stop.value
            break
        if isinstance(update, Report):
            report = report.updated(update)
            continue
        step = update
        if not (abs(step.theta).max() < _LARGEST_WEIGHT and isfinite(step.residual or 0)):
            reason = "diverged"
            break
        latest, iteration = step, iteration + 1
        if step.residual is not None:
            fraction = iteration / (limit or inf) if step.fraction is None else step.fraction
            tracer.record(iteration, step.residual, fraction)
        if limit is not None and iteration >= limit:
            reason = "max_iterations"
        elif time_limit is not None and tracer.seconds >= time_limit:
            reason = "time_limit"
    steps.close()
    if latest is None:
        raise overflow()
    return Termination(latest, iteration, reason, report)
