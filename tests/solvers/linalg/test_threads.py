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
