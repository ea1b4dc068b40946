"""Every kind of job, by name."""

from typing import Any

from app.compare.kind import COMPARE
from app.jobs.kind import JobKind
from app.jobs.solve_kind import SOLVE

KINDS: dict[str, JobKind[Any]] = {kind.name: kind for kind in (SOLVE, COMPARE)}
