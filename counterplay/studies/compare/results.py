"""The shape of a comparison's result, for the OpenAPI schema. The result itself is a plain dict."""

from typing import Literal

from pydantic import BaseModel, Field

from counterplay.specs.compare import AttackName
from counterplay.specs.results import LabelCoding, ResultWarning, Weights
from solvers.outcome import StopReason


class ComparisonFigures(BaseModel):
    """On attacked test rows, and with `clean_` on unmoved ones."""

    method: str = Field(description="The method's label.")
    value: float | None = Field(description="Of the swept parameter; null without a sweep.")
    rmse: float | None = Field(description="With a margin loss, of the chance of the upper label.")
    error_rate: float | None = Field(description="Null unless there are two labels.")
    auc: float | None
    clean_rmse: float | None
    clean_error_rate: float | None
    clean_auc: float | None
    nash_gap: float | None = Field(description="In the posted game on the training part.")


class ComparisonRow(ComparisonFigures):
    """Means over the splits that were scored. `_se` is their standard error, null for one split."""

    rmse_se: float | None
    error_rate_se: float | None
    auc_se: float | None
    clean_rmse_se: float | None
    clean_error_rate_se: float | None
    clean_auc_se: float | None
    nash_gap_se: float | None
    gain: float | None = Field(
        description="The baseline's attacked `metric` less this method's, split by split."
    )
    gain_se: float | None
    seconds: float | None = Field(description="The median time of a fit, with its tuning.")
    splits: int = Field(description="How many were scored.")
    failed: int
    converged: int = Field(description="On how many splits the fit met the tolerance.")
    gain_over_remedy: float | None = Field(
        default=None, description="As `gain`, against `remedy`; absent from results of release 1."
    )
    gain_over_remedy_se: float | None = None


class ComparisonRun(ComparisonFigures):
    """One method on one split."""

    split: int
    seconds: float
    converged: bool
    stop_reason: StopReason
    l2: float


class ComparisonFailure(BaseModel):
    method: str
    value: float | None
    split: int
    code: str
    detail: str


class RemedyModel(Weights):
    """A simple remedy, chosen and fitted on all the rows."""

    description: str = Field(description="What it is, in a sentence.")
    feature_names: list[str]
    l2: float
    shift: float = Field(description="What was added to the fitted intercept.")
    dropped: list[str] = Field(description="The features that it leaves out.")


class Verdict(BaseModel):
    """Whether the game was worth it, at one value of the sweep."""

    value: float | None
    method: str | None = Field(description="The best method that plays the game, if there is one.")
    remedy_is_as_good: bool | None = Field(
        description="False if that method's gain_over_remedy is above two standard errors."
    )
    message: str
    model: RemedyModel | None = Field(description="Null if it could not be fitted in time.")


class Comparison(BaseModel):
    """How each method fared on rows that it was not fitted on."""

    attack: Literal[AttackName, "observed"]
    metric: Literal["rmse", "error_rate"] = Field(description="The one that suits the loss.")
    parameter: str | None
    values: list[float | None]
    methods: list[str]
    baseline: str | None = Field(description="The label of the first ridge among the methods.")
    remedy: str | None = Field(default=None, description="The label of the first remedy.")
    splits: int
    train_size: int
    test_size: int
    draws: int
    seed: int
    labels: LabelCoding | None
    seconds: float
    rows: list[ComparisonRow] = Field(description="One for each value, and within it each method.")
    verdicts: list[Verdict] = Field(
        default=[], description="One for each value at which a remedy was scored."
    )
    runs: list[ComparisonRun]
    failures: list[ComparisonFailure]
    warnings: list[ResultWarning]
