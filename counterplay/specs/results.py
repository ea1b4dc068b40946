"""The shapes of answers, for the OpenAPI schema. Answers themselves are plain dicts."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from solvers.outcome import StopReason
from solvers.settings import Concept


class ResultWarning(BaseModel):
    code: str
    message: str


class Weights(BaseModel):
    """A row's score is its dot product with `weights`, plus `intercept`, in the data's units."""

    weights: list[float]
    intercept: float


class LearnerResult(Weights):
    feature_names: list[str]
    feature_scales: list[float] = Field(
        description="What each feature was divided by: its deviation with standardize, else 1."
    )
    loss: str
    cost: float = Field(description="The whole expected cost, penalty included.")


class FirstPage(BaseModel):
    """The top of the expected moved matrix."""

    rows: list[list[float]]
    offset: int
    total_rows: int


class AdversaryResult(BaseModel):
    cost: float
    mean_shift: list[float] = Field(description="Each feature's expected change, over all rows.")
    manipulation: list[float] = Field(
        description="The root mean square of each feature's expected change, in its deviations."
    )
    transform: FirstPage


class LabelCoding(BaseModel):
    """The two classes, and the scores that stand for them."""

    negative: float | str
    positive: float | str
    negative_code: float
    positive_code: float
    negative_labels: list[float | str] = Field(
        default=[], description="The labels in each class; given only where there are over two."
    )
    positive_labels: list[float | str] = []


class Certificate(BaseModel):
    """A gap is what a player would save by its best deviation."""

    learner_gap: float
    adversary_gap: float
    nash_gap: float = Field(description="The larger of the gaps, each over that player's cost.")
    residual: float = Field(description="The concept's relative first-order residual.")
    integration_error: float
    optimality: Literal["proved_global", "global_search", "local"] | None = Field(
        description="Of a Stackelberg optimum."
    )


class Figures(BaseModel):
    """On unmoved and on attacked training rows, beside the ordinary fit's."""

    clean: float
    attacked: float
    ordinary_clean: float
    ordinary_attacked: float


class TrainingError(Figures):
    """On unmoved and on attacked rows, beside the ordinary fit's."""

    metric: Literal["rmse", "error_rate"]


class Classification(BaseModel):
    """What an error rate hides when one class is rare."""

    base_rate: float = Field(
        description="The rarer class's share of the rows: the error of always naming the other."
    )
    positive_share: float
    auc: Figures
    positive_error: Figures = Field(description="The error rate on rows of the positive class.")
    negative_error: Figures


class ByModel(BaseModel):
    model: float
    ordinary: float


class CheatExample(BaseModel):
    """A training row, and what it changes against this model at the prior's mean."""

    row: int = Field(description="Its place in the data, counted from 0.")
    before: dict[str, float | str | None] = Field(description="At most 12 of the changed columns.")
    after: dict[str, float | str | None]
    changes: int = Field(description="How many columns change in all.")
    score_before: float
    score_after: float
    label_before: float | str | None
    label_after: float | str | None


class Cheating(BaseModel):
    """What the cheats gain and honest rows pay, on the training rows."""

    wanted: float | str | None = Field(
        description='The label that all rows want, or "higher" or "lower"; otherwise null.'
    )
    getting_through: Figures | None = Field(
        description="With two labels: of the rows that want a label which is not theirs, the share "
        "that is given it."
    )
    honest_refused: ByModel | None = Field(
        description="With two labels: of the rows that want their own label, the share that is "
        "refused it without cheating."
    )
    score_shift: ByModel = Field(
        description="How far a row that cheats moves its score, on average."
    )
    examples: list[CheatExample]


class OtherEquilibrium(Weights):
    learner_cost: float
    adversary_cost: float
    residual: float


class Diagnosis(BaseModel):
    """What was shown about the Bayes-Nash equilibria of the game."""

    existence: Literal["proved", "found", "unknown"]
    uniqueness: Literal["proved", "multiple", "unknown"]
    explanation: str
    monotone_at_solution: bool | None
    least_eigenvalue: float | None
    strong_monotonicity: float | None
    epsilon_bound: float | None
    starts: int
    other_equilibria: list[OtherEquilibrium]


class Trace(BaseModel):
    iteration: list[int]
    residual: list[float]
    seconds: list[float]
    run: list[int] = Field(
        default=[],
        description="Counts from 0, and goes up when the search begins anew from another point. "
        "The last run leads to the answer. Absent from results of release 1.",
    )


class Result(BaseModel):
    """A solved game."""

    equilibrium: Concept | None
    method: str
    converged: bool = Field(description="True only if the residual meets the tolerance.")
    stop_reason: StopReason
    iterations: int
    seconds: float
    learner: LearnerResult
    ordinary: Weights = Field(description="The fit without an adversary.")
    adversary: AdversaryResult
    labels: LabelCoding | None = Field(description="Null where y is a quantity.")
    certificate: Certificate
    training_error: TrainingError
    classification: Classification | None = Field(
        default=None,
        description="Null unless the learner has a margin loss; absent from results of release 1.",
    )
    cheating: Cheating | None = Field(default=None, description="Absent from results of release 1.")
    diagnosis: Diagnosis | None = Field(description="Given when solver.diagnose is set.")
    details: dict[str, Any] = Field(description="The method's own constants and choices.")
    trace: Trace
    warnings: list[ResultWarning]


class Prediction(BaseModel):
    """One value of each list for each row."""

    scores: list[float]
    labels: list[float | str] | None = Field(description="Where the game has two labels.")
    probabilities: list[float] | None = Field(
        description="Of the positive label, where the learner's loss is logistic."
    )
    warnings: list[ResultWarning]


class RankOne(BaseModel):
    """Row i moves to its own features plus amounts[i] × direction."""

    amounts: list[float]
    direction: list[float]


class TransformPage(BaseModel):
    """Some of the moved rows, in the form that was asked for."""

    feature_names: list[str]
    rows: list[list[float]] | None
    rank_one: RankOne | None
    records: list[dict[str, float | str | bool | None]] | None
    offset: int
    next_offset: int | None = Field(description="Null on the last page.")
    total_rows: int


class AttackResult(TransformPage):
    """Scores and labels cover every row, whatever the page."""

    scores_before: list[float]
    scores_after: list[float]
    labels_before: list[float | str] | None
    labels_after: list[float | str] | None
    chance_to_pass: list[float] | None = Field(
        description="Of ending with the label that the row wants. Given where the game has two "
        "labels and the moves are averaged over the prior."
    )
    warnings: list[ResultWarning]
