import subprocess
import sys
import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from solvers.clock import OutOfTime, allowing
from solvers.linalg.threads import fitting_threads, over_rows


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_overlapping_small_solves_leave_the_thread_count_as_it_was():
    with threadpool_limits(2, "blas"):
        first, second = (fitting_threads(np.zeros((10, 2))) for _ in range(2))
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        with fitting_threads(np.zeros((100_000, 20))):
            assert blas_threads() == {2}


def test_parts_run_together_and_come_back_in_order_under_the_callers_settings():
    both = threading.Barrier(2, timeout=60)

    def work(part):
        both.wait()
        return part, np.geterr()["divide"]

    with threadpool_limits(2, "blas"), np.errstate(divide="ignore"):
        assert list(over_rows(work, range(6))) == [(part, "ignore") for part in range(6)]
        with allowing(0), pytest.raises(OutOfTime):
            list(over_rows(work, range(6)))


SMALL_SOLVES = """
import time, numpy, threadpoolctl, counterplay
X = numpy.random.default_rng(0).standard_normal((500, 50))
spec = counterplay.practical_spec({"X": X, "y": X[:, 0]}, 1.0)
counterplay.solve(spec)
with threadpoolctl.threadpool_limits(2, "blas"):
    time.sleep(1)  # new threads spin before they first sleep
    everyone, own = time.process_time(), time.thread_time()
    for _ in range(20):
        counterplay.solve(spec)
    print((time.process_time() - everyone) / (time.thread_time() - own) - 1)
"""


def test_small_solves_leave_the_other_threads_asleep():
    command = [sys.executable, "-c", SMALL_SOLVES]
    their_share = float(subprocess.run(command, capture_output=True, check=True).stdout)
    assert their_share < 0.05
