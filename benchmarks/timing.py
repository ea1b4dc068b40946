"""Two calls timed in turn, and the line of the table that they give."""

import time
import tracemalloc
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import counterplay


class Row(NamedTuple):
    work: str
    peer: str
    ours: float
    theirs: float
    most: float | None  # the target for ours / theirs
    remark: str = ""


def race(ours: Callable, theirs: Callable, rounds: int, repeats: int = 1) -> tuple[float, float]:
    """Median seconds, after one run each to warm up. Ours runs `repeats` times a round."""
    times: tuple[list, list] = [], []
    for _ in range(rounds + 1):
        for spent, call in zip(times, (ours, theirs), strict=True):
            for _ in range(repeats if call is ours else 1):
                start = time.perf_counter()
                call()
                spent.append(time.perf_counter() - start)
    return float(np.median(times[0][repeats:])), float(np.median(times[1][1:]))


def solved(spec: dict) -> dict:
    result = counterplay.solve(spec)
    assert result["converged"], result["warnings"]
    return result


def peak_megabytes(call: Callable) -> float:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
