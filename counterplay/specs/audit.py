"""A request to audit a model."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, ConfigDict, Field, Tag, model_validator

from counterplay.specs.examples import AUDIT_EXAMPLES
from counterplay.specs.fields import Fault, plain
from counterplay.specs.live import LiveSpec
from counterplay.specs.values import one_of

Reach: TypeAlias = Annotated[
    Annotated[float, Field(ge=1e-30, le=1e30), BeforeValidator(plain), Tag("<number>")]
    | Annotated[Literal["mild", "serious", "determined"], Tag("<text>")],
    one_of("a number above 0, or mild, serious or determined"),
]


def _add_examples(schema: dict[str, Any]) -> None:
    schema["examples"] = AUDIT_EXAMPLES


class AuditRequest(LiveSpec):
    """How gameable is `model`, or else the ordinary fit?

    Fields that are absent take the practical set-up, whatever default is shown for them: an
    intercept, standardize, valid moves and a share of 0.5. A target of "higher" or "lower" brings
    the squared loss and the linear adversary, and a label the logistic loss and the step adversary.
    """

    model_config = ConfigDict(json_schema_extra=_add_examples)

    reach: Reach | None = Field(
        default=None,
        description="How far cheats go on average, in place of a prior; serious (1.5) if neither "
        "is given.",
    )

    @model_validator(mode="after")
    def _can_be_audited(self) -> Self:
        if self.reach is not None and self.adversary.prior is not None:
            raise Fault("Stands for a prior. Remove it, or remove adversary.prior.", "reach")
        if self.adversary.loss not in (None, "step", "linear"):
            detail = "An audit takes the step or the linear adversary. Remove this."
            raise Fault(detail, "adversary", "loss")
        if self.solver.method not in ("auto", "leader"):
            raise Fault("An audit solves its game with leader. Remove this.", "solver", "method")
        return self
