"""Every kind of job, by name."""

from typing import Any

from app.tasks.audit import AUDIT
from app.tasks.calibrate import CALIBRATE
from app.tasks.compare import COMPARE
from app.tasks.kind import JobKind
from app.tasks.solve import SOLVE

KINDS: dict[str, JobKind[Any]] = {kind.name: kind for kind in (SOLVE, COMPARE, AUDIT, CALIBRATE)}
