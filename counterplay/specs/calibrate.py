"""A request to learn the adversary from the traffic that a live model has had."""

from typing import Self

from pydantic import ConfigDict, Field, model_validator

from counterplay.specs.fields import Fault
from counterplay.specs.further import FurtherTable
from counterplay.specs.live import LiveModel, LiveSpec

KINDS = ("step", "linear", "squared")
# The fields that a spec for a solve does not have.
OWN_FIELDS = ("model", "observed", "verified", "key")

_HONEST = [[at - 11.5, at * 7 % 5 - 2] for at in range(24)]
_EXAMPLE = {
    "data": {"X": _HONEST, "y": [int(first + second > 0) for first, second in _HONEST]},
    "learner": {"loss": "logistic", "intercept": True},
    "adversary": {"target": 1},
    "model": {"weights": [1, 0], "intercept": 0},
    "observed": {"X": [[0.01 if -10 < first < 0 else first, second] for first, second in _HONEST]},
}


class CalibrateRequest(LiveSpec):
    """Honest rows as `data`, what is known of the adversary, the live model, and its traffic."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})  # type: ignore[list-item]

    model: LiveModel = Field(description="The model that the traffic was submitted to.")
    observed: FurtherTable = Field(description="Rows as they were submitted. They need no labels.")
    verified: FurtherTable | None = Field(
        default=None, description="The true values of observed rows, from audits."
    )
    key: str | None = Field(
        default=None,
        description="The column that joins verified to observed. Without one, they hold the same "
        "rows in the same order.",
    )

    @model_validator(mode="after")
    def _can_be_estimated(self) -> Self:
        adversary = self.adversary
        if adversary.prior is not None:
            raise Fault("Is what a calibration estimates. Remove it.", "adversary", "prior")
        if adversary.loss not in (None, *KINDS):
            detail = f"A calibration estimates one of {', '.join(KINDS)}."
            raise Fault(
                f"{detail} Name one, or remove this to have it chosen.", "adversary", "loss"
            )
        if not isinstance(adversary.target, float | str):
            raise Fault(
                "Traffic has no labels, so all its rows need the same target. Give a label, "
                '"higher", "lower" or a score. To say who cheats, use row_weights.',
                *("adversary", "target"),
            )
        if adversary.constraint is not None and adversary.constraint.type == "matrix_ball":
            detail = "A matrix ball is about the training rows, and says nothing of traffic."
            raise Fault(f"{detail} Use a budget or a box.", "adversary", "constraint")
        if self.key is not None and self.verified is None:
            raise Fault("Joins verified to observed. Give verified too, or remove this.", "key")
        return self
