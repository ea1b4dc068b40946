"""A job before it has a row in the database."""

from dataclasses import dataclass
from typing import Any

from app.storage.parts import Part
from counterplay.specs.live import LiveModel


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
    model: LiveModel | None = None  # a job or a name whose weights the request has yet to be given
