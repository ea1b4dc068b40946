"""A job before it has a row in the database."""

from dataclasses import dataclass
from typing import Any

from app.storage.parts import Part


@dataclass(frozen=True)
class Draft:
    """A request that has been parsed and stored."""

    kind: str
    spec: Part
    datasets: dict[str, str]  # their ids by field; the job's own is under "data"
    time_limit: float | None
    summary: dict[str, Any]
    checked: bool = True
    sparse: bool = False  # whether it holds sparse rows, whose bytes say nothing of their cost
    model_job: str | None = None  # the job whose model has yet to be copied into the request
