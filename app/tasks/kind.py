"""What the job engine needs to know about a kind of job."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeAlias, TypeVar

from pydantic import BaseModel

from app.settings import Settings
from app.storage.bundles import Packed
from counterplay.solving.checks import SpecLimits
from counterplay.specs.further import Tables
from counterplay.specs.spec import Spec
from solvers.outcome import Progress

Request = TypeVar("Request", bound=Spec)
Observer: TypeAlias = Callable[[Progress], None]
FigureFormat: TypeAlias = Literal["svg", "png"]


@dataclass(frozen=True)
class Finished:
    result: dict[str, Any]
    summary: dict[str, Any]  # a few values for lists of jobs, added to those from submission
    model: Packed | None = None  # a packed Fitted, for transform, predict and attack


@dataclass(frozen=True)
class JobKind(Generic[Request]):
    """`Tables` holds the request's datasets by field: "data", and each `FurtherTable`."""

    name: str  # the route is POST /v1/<name>
    title: str
    request: type[Request]
    result: type[BaseModel]  # for the OpenAPI document
    # At submission, and quick: raises InvalidInput or LimitExceeded.
    check: Callable[[Request, Tables, Settings], None]
    # In a worker. The last argument is the server's limit in seconds.
    run: Callable[[Request, Tables, Observer, float], Finished]
    # The request's own limit on the whole job, if it has one.
    time_limit: Callable[[Request], float | None] = lambda _: None
    csv: Callable[[dict[str, Any]], bytes] | None = None
    figure: Callable[[dict[str, Any], FigureFormat], bytes] | None = None


def spec_limits(settings: Settings) -> SpecLimits:
    return SpecLimits(
        max_cells=settings.max_cells,
        max_features=settings.max_features,
        max_atoms=settings.max_atoms,
        max_iterations=settings.max_iterations,
    )
