"""What questions about a model that is already live have in common."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from counterplay.specs.fields import Fault, Strict
from counterplay.specs.priors import Prior
from counterplay.specs.spec import Adversary, Spec
from counterplay.specs.values import ByName, Label, Numbers, by_its_index, one_of

# Each of these says where a model comes from, and just one is given.
_SOURCES = ("weights", "job")
_Id = Annotated[str, Field(min_length=1, max_length=200)]


class LiveModel(Strict):
    """A linear model: its `weights` and `intercept`, or the `job` that solved for it."""

    weights: (
        Annotated[
            Numbers | ByName,
            one_of("{feature name: weight}, or a list with one for each feature"),
            BeforeValidator(by_its_index),
        ]
        | None
    ) = Field(
        default=None,
        description="In the table's units. A category is named column=category, and one category "
        "of a column may be left out, as the reference.",
    )
    intercept: float = 0.0
    otherwise: dict[str, float] = Field(
        default={},
        description="By text column, the weight of each category or word that is not listed. The "
        "weights may then also name some that the data lacks.",
    )
    positive: Label | None = Field(
        default=None, description="The label of high scores, if it may not be the data's upper one."
    )
    threshold: float | None = Field(
        default=None,
        description="The score that parts the labels. If absent, 0, or with the squared loss, "
        "halfway between them.",
    )
    job: _Id | None = Field(default=None, description="The id of a solve job that has succeeded.")
    copied_from: _Id | None = Field(
        default=None, description="The service puts a job's weights in its place, and its id here."
    )

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = [name for name in _SOURCES if getattr(self, name) is not None]
        if not given:
            raise Fault("Is missing. Give weights and an intercept, or a job's id.", "weights")
        if (source := given[-1]) != "weights":
            for name in sorted(self.model_fields_set - {source}):
                if getattr(self, name) is not None:
                    raise Fault(f"Does not go with {source}. Remove one of the two.", name)
        return self


class OpenAdversary(Adversary):
    """What is known of the adversary. It needs no prior."""

    prior: Prior | None = None  # type: ignore[assignment]


class LiveSpec(Spec):
    """A spec with a model, whose adversary needs no prior."""

    adversary: OpenAdversary
    model: LiveModel | None = None

    def with_adversary(self, **fields: Any) -> Self:
        """With these fields, which are not validated. A game is built only once it has a prior."""
        return self.model_copy(update={"adversary": self.adversary.model_copy(update=fields)})
