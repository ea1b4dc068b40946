"""A job as clients see it. The models describe the answers; the store builds them as dicts."""

from datetime import datetime
from functools import reduce
from operator import or_
from typing import Any, Literal, TypeAlias

from pydantic import BaseModel, Field, create_model

from app.problems import Fault
from app.tasks.kinds import KINDS

Status: TypeAlias = Literal["queued", "running", "succeeded", "failed", "cancelled"]

AnyResult: Any = reduce(or_, (kind.result for kind in KINDS.values()))


class JobSummary(BaseModel):
    id: str
    kind: str = Field(description=f"One of {', '.join(KINDS)}.")
    status: Status
    progress: float = Field(ge=0, le=1, description="The fraction of the work that is done.")
    attempts: int = Field(
        description="Starts so far. One that a shutdown cut short is not counted."
    )
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    dataset: str | None = Field(description="The id of the dataset that the job reads.")
    summary: dict[str, Any] = Field(description="A few facts to show in a list of jobs.")
    error: Fault | None = Field(description="Why the job failed, or what made storage put it off.")


Job = create_model(
    "Job",
    __base__=JobSummary,
    result=(AnyResult | None, Field(description="Present once the job has succeeded.")),
)


class JobList(BaseModel):
    items: list[JobSummary] = Field(description="Newest first.")
    next_cursor: str | None = Field(description="The `cursor` of the next page; null on the last.")
