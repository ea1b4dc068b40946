"""The one loop that runs a method. It owns the limits, the check for divergence and the trace."""

from collections.abc import Callable
from math import inf, isfinite
from time import perf_counter
from typing import NamedTuple, TypeAlias

from solvers import kernels
from solvers.clock import OutOfTime, allowing
from solvers.errors import overflow
from solvers.method import Context, Report, Step, Steps
from solvers.outcome import Progress, StopReason, Trace

Observer: TypeAlias = Callable[[Progress], None]

MOST_TRACE_POINTS = 1000
# Beyond this the squares in a cost or a certificate overflow.
_LARGEST_WEIGHT = 1e60
# The work of a rough certificate: in passes, and in steps of a method that has its own matrices.
_PASSES_OF_A_CERTIFICATE, _STEPS_OF_A_CERTIFICATE = 20, 6
# A step that is under way at the time limit gets this many seconds to end.
_GRACE = 0.1


class Tracer:
    """Keeps evenly spaced points, and always the newest."""

    def __init__(self, observer: Observer | None) -> None:
        self._started, self._observer = perf_counter(), observer
        self._points: list[Progress] = []
        self._newest: Progress | None = None
        self._seen, self._stride, self._run = 0, 1, 0

    @property
    def seconds(self) -> float:
        return perf_counter() - self._started

    def begin_run(self) -> None:
        self._run = self._newest.run + 1 if self._newest else 0

    def record(self, iteration: int, residual: float, fraction: float) -> None:
        fraction = min(1.0, max(fraction, self._newest.fraction if self._newest else 0.0))
        self._newest = Progress(
            float(fraction), iteration, float(residual), self.seconds, self._run
        )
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
            [point.run for point in points] + [self._newest.run if self._newest else 0],
        )


class Schedule:
    """Shares out the time limit, so that the certificate is done soon after it at the latest."""

    def __init__(self, tracer: Tracer, limit: float | None) -> None:
        self._tracer, self._limit = tracer, inf if limit is None else limit
        self._end = 1.1 * self._limit + 0.5
        self._reserve = 0.0  # what a rough certificate takes

    def reserve_for(self, context: Context) -> None:
        """Time one pass over the rows."""
        if self._limit == inf or context.reduced.squared is not None:
            return
        if self.for_ordinary_fit <= 0:
            self.reserve(self._end)  # only a rough certificate is left to do
        else:
            evaluator, loads = context.reduced.hurried().fine, kernels.loads
            started = perf_counter()
            evaluator.at(context.ordinary, "refit")
            if kernels.loads != loads:
                started = perf_counter()
                evaluator.at(context.ordinary, "refit")
            self.reserve(_PASSES_OF_A_CERTIFICATE * (perf_counter() - started))

    def reserve(self, seconds: float) -> None:
        self._reserve = max(self._reserve, seconds)

    @property
    def for_ordinary_fit(self) -> float:
        return max(self._limit, 0.5) - self._tracer.seconds

    @property
    def for_search(self) -> float:
        return min(self._limit - self._tracer.seconds, self.for_certificate)

    @property
    def for_certificate(self) -> float:
        return self._end - self._reserve - self._tracer.seconds

    @property
    def for_rough_gap(self) -> float:
        """Half of the reserve, less what is overdue already."""
        return max(self.for_certificate + self._reserve / 2, 0) + 0.2


class Termination(NamedTuple):
    step: Step  # the last finite one
    iterations: int
    reason: StopReason | None
    report: Report  # all that the method reported


def drive(steps: Steps, context: Context, tracer: Tracer, schedule: Schedule) -> Termination:
    with allowing(max(schedule.for_search, 0) + _GRACE):
        return _drive(steps, context, tracer, schedule)


def _drive(steps: Steps, context: Context, tracer: Tracer, schedule: Schedule) -> Termination:
    limit = context.max_iterations
    latest: Step | None = None
    reason: StopReason | None = None
    iteration, report = -1, Report()
    while reason is None:
        started = perf_counter()
        try:
            update = next(steps)
        except StopIteration as stop:
            reason = stop.value
            break
        except OutOfTime:
            latest, iteration = latest or Step(context.ordinary), max(iteration, 0)
            reason = "time_limit"
            break
        if isinstance(update, Report):
            report = report.updated(update)
            if update.new_run:
                tracer.begin_run()
            continue
        step = update
        if not (abs(step.theta).max() < _LARGEST_WEIGHT and isfinite(step.residual or 0)):
            reason = "diverged"
            break
        latest, iteration = step, iteration + 1
        if step.matrices is not None and iteration == 0:
            schedule.reserve(_STEPS_OF_A_CERTIFICATE * (perf_counter() - started))
            if schedule.for_certificate < 0:  # the best response is quicker to certify
                latest = step._replace(matrices=None)
        if step.residual is not None:
            fraction = iteration / (limit or inf) if step.fraction is None else step.fraction
            tracer.record(iteration, step.residual, fraction)
        if limit is not None and iteration >= limit:
            reason = "max_iterations"
        elif schedule.for_search <= 0:
            reason = "time_limit"
    steps.close()
    if latest is None:
        raise overflow()
    return Termination(latest, iteration, reason, report)
