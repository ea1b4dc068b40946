"""The shape of an audit's result, for the OpenAPI schema. The result itself is a plain dict."""

from typing import Literal, TypeAlias

from pydantic import BaseModel, Field

from counterplay.specs.results import CheatExample, LabelCoding, ResultWarning

RemedyName: TypeAlias = Literal["none", "remedy", "game"]


class AuditDistance(BaseModel):
    """The least reach that refused, undeserving rows need to pass. Null where there is no way."""

    median: float | None
    lower_quartile: float | None
    upper_quartile: float | None
    no_way: float | None = Field(description="The share of them that no reach lets through.")
    rows: int
    gain: float | None = Field(
        description="For a regression, every row is asked to gain this much: the clean RMSE."
    )


class AuditPoint(BaseModel):
    """The audited model, if `share` of the rows cheat and go this far on average."""

    reach: float
    error: float
    error_se: float
    passing: float | None = Field(description="The share of the unwanted class that gets through.")
    passing_se: float | None
    shift: float | None = Field(description="For a regression, the mean gain in score of all rows.")
    shift_se: float | None


class AuditFeature(BaseModel):
    """If this column alone could not be changed, and the model stayed as it is."""

    name: str
    saved: float = Field(description="The fall in the attacked error.")
    saved_se: float
    stopped: float | None = Field(description="The fall in `passing`.")
    stopped_se: float | None


class AuditRemedy(BaseModel):
    """On held-out rows, which answer this model."""

    name: RemedyName
    description: str = Field(description="Of the simple remedy, what the first fold chose.")
    clean: float
    clean_se: float
    attacked: float
    attacked_se: float
    gain: float = Field(description="The audited model's attacked error less this one's.")
    gain_se: float
    passing: float | None
    passing_se: float | None
    honest_refused: float | None = Field(description="Of the wanted class, without cheating.")
    honest_refused_se: float | None


class AuditVerdict(BaseModel):
    best: RemedyName = Field(description="A gain counts if it is above two standard errors.")
    gain_over_remedy: float = Field(description="The game's.")
    gain_over_remedy_se: float
    message: str


class AuditExample(CheatExample):
    """A refused row and its cheapest way to pass, or for a regression to gain `distance.gain`."""

    reach: float


class AuditRows(BaseModel):
    total: int
    judged: int = Field(description="The held-out rows behind the figures.")
    for_features: int = Field(description="Those of them behind `features`.")
    fitted: int = Field(description="The rows that the remedy and the game were fitted to.")
    folds: int


class Audit(BaseModel):
    """How gameable a model is. Each `_se` is a standard error over the judged rows."""

    metric: Literal["rmse", "error_rate"]
    model: Literal["given", "ordinary"]
    adversary: Literal["step", "linear"]
    moves: Literal["free", "valid"]
    share: float
    reach: float = Field(description="The prior's mean reach, for `features` and `remedies`.")
    standardize: bool = Field(description="Whether a reach is in standard deviations.")
    wanted: float | str | None
    labels: LabelCoding | None
    distance: AuditDistance
    curve: list[AuditPoint] = Field(description="By rising reach, from 0.")
    features: list[AuditFeature] = Field(description="The movable columns, worst first.")
    remedies: list[AuditRemedy]
    verdict: AuditVerdict
    examples: list[AuditExample]
    rows: AuditRows
    warnings: list[ResultWarning]
    seconds: float
