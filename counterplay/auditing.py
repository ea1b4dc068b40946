"""Auditing in this process, with the same requests and results as the service."""

from collections.abc import Callable, Mapping
from typing import Any

from counterplay.local import open_request, with_warnings
from counterplay.notebook import Result, as_result
from counterplay.specs.audit import AuditRequest
from counterplay.studies.audit.plan import make_plan
from counterplay.studies.audit.run import run_audit
from solvers.outcome import Progress


def audit(spec: Mapping[str, Any], *, progress: Callable[[Progress], None] | None = None) -> Result:
    """Measure how gameable a linear model is, and what would mend it.

    `spec` needs only `data` and `adversary.target`. Its `model` may be weights by name, a
    `Solution` or a fitted linear estimator; without one, the ordinary fit is audited.
    """
    request, tables, notices = open_request(AuditRequest, spec)
    result = with_warnings(run_audit(make_plan(request, tables), progress), notices)
    return as_result("audit", result)
