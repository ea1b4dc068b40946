"""Comparing methods in this process, with the same requests and results as the service."""

from collections.abc import Callable, Mapping
from typing import Any

from counterplay.local import open_request, with_warnings
from counterplay.notebook import Result, as_result
from counterplay.specs.compare import CompareRequest
from counterplay.studies.compare.plan import make_plan
from counterplay.studies.compare.run import run_comparison
from solvers.outcome import Progress


def compare(
    spec: Mapping[str, Any], *, progress: Callable[[Progress], None] | None = None
) -> Result:
    """Fit methods on training parts of the data, and score them on attacked test parts.

    `spec` is what `solve` takes, plus `methods`, `splits`, `attack`, `sweep` and the other fields
    of a comparison. `progress` is called after each fit, with `fraction`, `iteration` and
    `seconds`. `pandas.DataFrame(result["rows"])` is the table of results.
    """
    request, tables, notices = open_request(CompareRequest, spec)
    result = with_warnings(run_comparison(make_plan(request, tables), progress), notices)
    return as_result("compare", result)
