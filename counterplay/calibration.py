"""Calibrating in this process, with the same requests and results as the service."""

from collections.abc import Callable, Mapping
from typing import Any

from counterplay.local import open_request, with_warnings
from counterplay.notebook import Result, as_result
from counterplay.specs.calibrate import CalibrateRequest
from counterplay.studies.calibrate.plan import make_plan
from counterplay.studies.calibrate.run import run_calibration
from solvers.outcome import Progress


def calibrate(
    spec: Mapping[str, Any], *, progress: Callable[[Progress], None] | None = None
) -> Result:
    """Tell from a live model's traffic whether it is gamed, and by what adversary.

    `spec` is what `solve` takes, on honest rows and without a prior, plus `model`, `observed`, and
    perhaps `verified` and `key`. `model` may be a `Solution` or a fitted linear estimator, and the
    tables may be data frames or paths. `result["adversary"]` goes straight into a spec.
    """
    request, tables, notices = open_request(CalibrateRequest, spec)
    result = with_warnings(run_calibration(make_plan(request, tables), progress), notices)
    return as_result("calibrate", result)
