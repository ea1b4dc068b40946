import math

import numpy as np

from app.tasks.trace import LiveTrace
from solvers.outcome import Progress


def test_long_trace_is_bounded_and_covers_the_run():
    trace = LiveTrace(lambda _: None)
    for step in range(100_000):
        trace(Progress(step / 100_000, step, 1.0, 0.0))
    iterations = [point[2] for point in trace.points]
    assert 200 <= len(iterations) <= 500
    assert iterations[0] == 0
    assert 0 < min(np.diff(iterations)) <= max(np.diff([*iterations, 100_000])) < 1500


def test_numbers_that_json_cannot_hold_become_null():
    trace = LiveTrace(lambda _: None)
    trace(Progress(math.nan, 3, math.inf, 0.5))
    assert trace.points == [[1, 0.0, 3, None, 0.5, 0]]
