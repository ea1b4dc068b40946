"""The shape of a calibration, for the OpenAPI schema."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from counterplay.specs.results import ResultWarning


class DriftedColumn(BaseModel):
    """In deviations of the honest rows. A change that does not stand out is given as 0."""

    name: str
    feature: str = Field(description="The column's feature that has changed most.")
    shift: float = Field(description="Of its mean.")
    spread: float = Field(description="Of its mean distance from the honest mean.")


class TrafficDrift(BaseModel):
    """Changes that gaming does not explain."""

    detected: bool
    p_value: float
    columns: list[DriftedColumn] = Field(description="At most 20, the worst first.")


class Gaming(BaseModel):
    detected: bool = Field(description="Whether the p-value is below 0.01.")
    p_value: float
    sign: Literal["pile", "shift", "audits"] | None = Field(description="What gave it away.")
    drift: TrafficDrift


class Undetermined(BaseModel):
    code: str
    columns: list[str]
    message: str


class CalibrationIntervals(BaseModel):
    """Each is a low and a high end, between which the truth lies with the chance `level`."""

    level: float
    share: list[float]
    reach: list[float | None] = Field(description="How far a cheat goes on average.")
    share_times_reach: list[float | None]
    target: list[float] | None = Field(description="Where a squared adversary's was estimated.")
    costs: dict[str, list[float | None]] = Field(
        description="Of the columns whose cost was estimated. Null is infinite: a fixed column."
    )
    undetermined: list[Undetermined] = Field(description="What the data cannot tell.")


class KindFit(BaseModel):
    loss: Literal["step", "linear", "squared"]
    moves: Literal["free", "valid"]
    share: float
    reach: float
    p_value: float = Field(description="Small where it does not reproduce the traffic's scores.")
    probability: float = Field(description="That it is the right one among those tried.")


class ScoreHistogram(BaseModel):
    """The share of the rows in each bin. The outermost scores are in none."""

    edges: list[float]
    before: list[float] = Field(description="Honest rows.")
    after: list[float] = Field(description="The traffic.")
    fitted: list[float] = Field(description="Honest rows, as the estimated adversary moves them.")


class CalibrationFit(BaseModel):
    adequate: bool = Field(description="Whether the chosen kind reproduces the traffic's scores.")
    kinds: list[KindFit] = Field(description="The chosen one first.")
    wanted: Literal["higher", "lower"]
    threshold: float | None = Field(description="A classifier's.")
    histogram: ScoreHistogram


class RowCounts(BaseModel):
    honest: int
    observed: int
    verified: int


class CalibrationResult(BaseModel):
    """Whether a live model is being gamed, and by what adversary."""

    gaming: Gaming
    adversary: dict[str, Any] = Field(description="A whole adversary, as a spec takes it.")
    intervals: CalibrationIntervals
    fit: CalibrationFit
    rows: RowCounts
    seconds: float
    warnings: list[ResultWarning]
