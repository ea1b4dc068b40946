"""Prometheus metrics. Counters and histograms are those of this process."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from counterplay.errors import Unavailable

_SECONDS = (0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600, 3600)

_PROCESS = CollectorRegistry()
ProcessCollector(registry=_PROCESS)

SUBMITTED = Counter("counterplay_jobs_submitted", "Jobs accepted.", ["kind"], registry=_PROCESS)
FINISHED = Counter(
    "counterplay_jobs_finished", "Jobs ended, by outcome.", ["kind", "status"], registry=_PROCESS
)
RETRIES = Counter(
    "counterplay_job_retries", "Jobs put back in the queue.", ["reason"], registry=_PROCESS
)
WAIT_SECONDS = Histogram(
    "counterplay_job_wait_seconds",
    "Time from submission to the first start.",
    ["kind"],
    buckets=_SECONDS,
    registry=_PROCESS,
)
SOLVE_SECONDS = Histogram(
    "counterplay_job_solve_seconds",
    "Time in a worker, of the attempt that ended the job.",
    ["kind"],
    buckets=_SECONDS,
    registry=_PROCESS,
)
REQUEST_SECONDS = Histogram(
    "counterplay_http_request_seconds",
    "Time to answer a request, long polls included.",
    ["method", "route", "status"],
    buckets=_SECONDS,
    registry=_PROCESS,
)

PREDICTIONS = Counter(
    "counterplay_predictions",
    "Requests to predict, by where they were worked out.",
    ["path"],
    registry=_PROCESS,
)


class ModelMetrics:
    """Anyone may read them, so a model appears under its id, which only its owner can look up."""

    OTHERS = "other"
    idle_seconds = 3600.0
    _OUTCOMES = ("answered", "warned", "refused")

    def __init__(self, registry: CollectorRegistry, most: int) -> None:
        self._most = most
        self._used_at: dict[str, float] = {}
        # Finding a series by its labels takes longer than counting in it.
        self._series: dict[str, tuple[dict[str, Counter], Counter, Histogram]] = {}
        self._requests = Counter(
            "counterplay_model_requests",
            "Requests to predict with a named model.",
            ["model", "outcome"],
            registry=registry,
        )
        self._rows = Counter(
            "counterplay_model_rows", "Rows that it scored.", ["model"], registry=registry
        )
        self._seconds = Histogram(
            "counterplay_model_seconds",
            "Time that it took to answer.",
            ["model"],
            buckets=(0.00025, 0.001, 0.005, 0.025, 0.1, 1, 10),
            registry=registry,
        )

    def observe(self, id: str, outcome: str, rows: int, seconds: float) -> None:
        if id in self._used_at or self._make_room():
            self._used_at[id] = time.monotonic()
        else:
            id = self.OTHERS
        if id not in self._series:
            outcomes = {each: self._requests.labels(id, each) for each in self._OUTCOMES}
            self._series[id] = outcomes, self._rows.labels(id), self._seconds.labels(id)
        outcomes, scored, times = self._series[id]
        outcomes[outcome].inc()
        scored.inc(rows)
        times.observe(seconds)

    def forget(self, id: str) -> None:
        if self._series.pop(id, None):
            del self._used_at[id]
            self._rows.remove(id)
            self._seconds.remove(id)
            for outcome in self._OUTCOMES:
                self._requests.remove(id, outcome)

    def _make_room(self) -> bool:
        """A model that another replica deleted shows here only as an idle one."""
        if len(self._used_at) >= self._most:
            oldest = min(self._used_at, key=self._used_at.__getitem__)
            if time.monotonic() - self._used_at[oldest] >= self.idle_seconds:
                self.forget(oldest)
        return len(self._used_at) < self._most


MODELS = ModelMetrics(_PROCESS, most=100)

RETRY_REASONS = ("worker_died", "lease_expired", "restart", "shutdown", "storage_unavailable")
for _reason in RETRY_REASONS:
    RETRIES.labels(_reason)

_BROKER_UP = Gauge("counterplay_broker_up", "Whether the broker answered.", registry=None)


def watch_broker(answers: Callable[[], bool]) -> None:
    """Only a process that has a broker reports on it."""
    _BROKER_UP.set_function(answers)
    with suppress(ValueError):  # an earlier app in this process has registered it
        _PROCESS.register(_BROKER_UP)


class Scrape(Collector):
    """This process's metrics, and the queue's, which are read from the database."""

    def __init__(self, count_unfinished: Callable[[], Mapping[str, int] | None]) -> None:
        self._count_unfinished = count_unfinished

    def collect(self) -> Iterator[Metric]:
        yield from _PROCESS.collect()
        try:
            counts = self._count_unfinished()
        except Unavailable:
            counts = None
        yield GaugeMetricFamily(
            "counterplay_database_up", "Whether the database answered.", counts is not None
        )
        if counts is not None:
            yield GaugeMetricFamily(
                "counterplay_queue_depth", "Jobs waiting for a worker.", counts.get("queued", 0)
            )
            yield GaugeMetricFamily(
                "counterplay_jobs_running", "Jobs in a worker.", counts.get("running", 0)
            )
