"""A game as users write it."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from counterplay.specs.bulk import ColumnField, MatrixField
from counterplay.specs.examples import SPEC_EXAMPLES
from counterplay.specs.fields import (
    Count,
    Fault,
    Index,
    NonNegative,
    Positive,
    Strict,
    listed,
    show,
)
from counterplay.specs.priors import Prior
from counterplay.specs.values import (
    FeatureBounds,
    FeatureCosts,
    LabelOrLabels,
    NonNegativeRowValue,
    Reference,
    Target,
)
from solvers.settings import Concept, PriorUnits

LossName: TypeAlias = Literal["squared", "logistic", "smooth_hinge"]
AdversaryName: TypeAlias = Literal[LossName, "step", "linear"]
MethodName: TypeAlias = Literal[
    "auto", "path", "leader", "prg_ie", "pg_rbc", "bayes_fp", "bayes_adam", "nash_at_mean", "ridge"
]
References: TypeAlias = Annotated[list[Reference], Field(fail_fast=True), BeforeValidator(listed)]


def _distinct(names: list[str]) -> list[str]:
    if len(set(names)) < len(names):
        first: dict[str, int] = {}
        for at, name in enumerate(names):
            if first.setdefault(name, at) != at:
                raise Fault(f"{show(name)} also names column {first[name]}. Rename one.", at)
    return names


Names: TypeAlias = Annotated[
    list[str], Field(fail_fast=True), BeforeValidator(listed), AfterValidator(_distinct)
]

MissingCodes: TypeAlias = dict[
    str, Annotated[list[float], Field(fail_fast=True, max_length=100), BeforeValidator(listed)]
]
_OF_A_DATASET = {
    "label",
    "features",
    "drop",
    "words",
    "max_words",
    "min_category_rows",
    "missing",
    "missing_codes",
}


class Data(Strict):
    """The training rows: either `X` and `y` inline, or an uploaded `dataset` and its `label`."""

    X: MatrixField | None = Field(default=None, description="Rows by features, dense or CSR.")
    y: ColumnField | None = Field(default=None, description="A number or a text for each row.")
    feature_names: Names | None = Field(
        default=None, description="Of the columns of X; x0, x1, … if absent."
    )
    dataset: Annotated[str, Field(min_length=1, max_length=200)] | None = Field(
        default=None, description="The id of an upload."
    )
    label: Reference | None = Field(default=None, description="The dataset's column to predict.")
    features: References | None = Field(default=None, description="The dataset's columns to use.")
    drop: References | None = Field(default=None, description="The dataset's columns to leave out.")
    words: References | None = Field(
        default=None, description="The dataset's columns of free text, to use word by word."
    )
    max_words: Count = Field(
        default=1000, description="The largest vocabulary of each column in `words`."
    )
    min_category_rows: Count = Field(
        default=1, description="A column's categories with fewer training rows are pooled as one."
    )
    missing: Literal["mean", "flag", "drop", "error"] = Field(
        default="mean",
        description="Fill a dataset's missing cells, fill them and add an indicator, drop their "
        "rows, or refuse them.",
    )
    missing_codes: MissingCodes | None = Field(
        default=None, description="By column, the numbers that stand for a missing value."
    )
    positive: LabelOrLabels | None = Field(
        default=None,
        description="The upper of two labels; by default the larger, or the later in order. Of "
        "more labels, the one or the list that is played against the rest.",
    )

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = {name for name in self.model_fields_set if getattr(self, name) is not None}
        if self.dataset is not None:
            for name in sorted(given & {"X", "y", "feature_names"}):
                raise Fault("Belongs to inline data. Remove it, or remove dataset.", name)
            return self
        if self.X is None:
            raise Fault("Is missing. Give X and y, or the id of an upload as dataset.", "X")
        for name in sorted(given & _OF_A_DATASET):
            raise Fault("Applies to a dataset only, not to inline X and y. Remove it.", name)
        if self.y is None:
            raise Fault("Is missing. Give one label for each row of X.", "y")
        n, m = self.X.shape
        if (count := len(self.y)) != n:
            raise Fault(f"Has {count} labels, but X has {n} rows. Give one for each row.", "y")
        if self.feature_names is not None and len(self.feature_names) != m:
            detail = f"Has {len(self.feature_names)} names, but X has {m} columns."
            raise Fault(f"{detail} Give one for each column.", "feature_names")
        return self


class Ball(Strict):
    """The weights have a Euclidean norm of at most `radius`."""

    type: Literal["ball"]
    radius: Positive


class Learner(Strict):
    """Minimises Σ row_weights · loss(score, y) + l2 · ‖w‖²."""

    loss: LossName = "squared"
    row_weights: NonNegativeRowValue = 1.0
    frequency_weights: bool = Field(
        default=False,
        description="A row of weight k counts as k rows in standardize's means and deviations too.",
    )
    l2: NonNegative = 1.0
    intercept: bool = Field(
        default=False, description="An intercept is neither penalised nor movable."
    )
    constraint: Ball | None = None
    max_clean_loss: NonNegative | None = Field(
        default=None,
        description="The most by which the loss on unmoved rows, without the penalty, may exceed "
        "the ordinary fit's, as a share of it. It needs the stackelberg equilibrium.",
    )


class Budget(Strict):
    """Each row's change δ has Σ feature_costs · δ² ≤ radius²."""

    type: Literal["budget"]
    radius: Positive


class MatrixBall(Strict):
    """The whole moved matrix has a Frobenius norm of at most `radius`."""

    type: Literal["matrix_ball"]
    radius: Positive


class Box(Strict):
    """Each moved cell stays within its feature's bounds, which are in the data's own units."""

    type: Literal["box"]
    lower: FeatureBounds | None = None
    upper: FeatureBounds | None = None

    @model_validator(mode="after")
    def _has_a_bound(self) -> Self:
        if self.lower is None and self.upper is None:
            raise Fault("A box needs lower, upper or both.")
        return self


class Adversary(Strict):
    """Minimises Σ row_weights · c · loss(score, target) + Σ feature_costs · change²."""

    loss: AdversaryName | None = Field(
        default=None,
        description="step does just enough to pass, and linear gains c for each unit of score. "
        "The others are losses of the score; the learner's, if absent.",
    )
    target: Target = Field(
        description='The score, or the label, that each row would like; for linear, "higher" or '
        '"lower".'
    )
    prior: Prior = Field(description="The distribution of c, how much a row cares.")
    prior_units: PriorUnits = Field(
        default="absolute",
        description="With relative units and squared loss, c = 1 moves the ordinary model's score "
        "halfway to the target. With reach, the prior is over how far a row will go.",
    )
    share: Annotated[float, Field(ge=0, le=1)] = Field(
        default=1.0, description="The probability that a row attacks at all."
    )
    row_weights: NonNegativeRowValue = Field(
        default=1.0, description="Multiplies c; 0 for an honest row."
    )
    feature_costs: FeatureCosts = Field(
        default=1.0, description="The price of a squared unit of change."
    )
    immutable: References = Field(
        default=[], description="Features that cannot move, by name or index."
    )
    constraint: Annotated[Budget | MatrixBall | Box, Field(discriminator="type")] | None = None
    moves: Literal["free", "valid"] = Field(
        default="free",
        description="Valid moves switch whole categories, flip flags, and keep numbers in their "
        "training range.",
    )
    one_way: dict[str, Literal["up", "down"]] = Field(
        default={}, description="Columns that can move in one direction only."
    )


class Solver(Strict):
    """How to solve the game. An option of one method is refused by the others."""

    method: MethodName = "auto"
    tolerance: Positive = Field(
        default=1e-9,
        description="On the certificate's residual. For step and linear with valid moves, "
        "one-way columns or a box, the default is 1e-4.",
    )
    max_iterations: Count | None = None
    time_limit: Positive | None = Field(default=None, description="In seconds.")
    seed: Index = 0
    diagnose: bool = Field(
        default=False, description="Also report whether the equilibrium is unique."
    )
    samples: Count | None = Field(
        default=None, description="Draws that stand in for a continuous prior."
    )
    step: Positive | None = Field(default=None, description="For prg_ie, pg_rbc and bayes_adam.")
    optimizer: Literal["adam", "adagrad", "sgd"] | None = Field(
        default=None, description="For bayes_adam."
    )
    batch_size: Count | None = Field(default=None, description="For bayes_adam.")
    epochs: Count | None = Field(default=None, description="For bayes_adam.")
    tune: bool | None = Field(default=None, description="For bayes_adam: try the paper's grid.")
    device: Annotated[str, Field(max_length=40)] | None = Field(
        default=None, description="For bayes_adam: a torch device, such as cpu or cuda."
    )
    starts: Count | None = Field(
        default=None, description="For leader: starts of its local search."
    )
    rounds: Count | None = Field(
        default=None,
        description="For nash_at_mean: fixed-point rounds in place of the exact solve.",
    )


def _add_examples(schema: dict[str, Any], model: type[Any]) -> None:
    if model is Spec:  # they would not be valid for a model that extends it
        schema["examples"] = SPEC_EXAMPLES


class Spec(Strict):
    """A Bayesian regression game, and how to solve it."""

    model_config = ConfigDict(json_schema_extra=_add_examples)

    data: Data
    learner: Learner = Learner()
    adversary: Adversary
    standardize: bool = Field(
        default=False,
        description="Play on z-scores. Box bounds and all outputs stay in the data's units.",
    )
    equilibrium: Concept | None = Field(
        default=None, description="If absent, what the method aims at; bayes_nash for auto."
    )
    solver: Solver = Solver()

    @property
    def adversary_loss(self) -> AdversaryName:
        return self.adversary.loss or self.learner.loss

    def extra_row_values(self) -> Iterator[tuple[str, Any]]:
        """The values for each row that a model extending this one adds, with their pointers."""
        return iter(())
