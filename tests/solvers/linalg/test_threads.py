import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

from solvers.linalg.threads import fitting_threads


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
