"""What questions about a model that is already live have in common."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from counterplay.specs.fields import Fault, Strict, whole
from counterplay.specs.priors import Prior
from counterplay.specs.spec import Adversary, Spec
from counterplay.specs.values import ByName, Label, Numbers, by_its_index, one_of

# Each of these says where a model comes from, and just one is given.
_SOURCES = ("weights", "job", "name")
_Id = Annotated[str, Field(min_length=1, max_length=200)]

NAME_RULE = (
    "Must be 1 to 64 letters, digits, dots, hyphens and underscores, led by a letter or digit."
)
LARGEST_VERSION = 2**31 - 1
_NAME = "^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$"


def is_model_name(name: Any) -> bool:
    return isinstance(name, str) and re.fullmatch(_NAME, name) is not None


def _checked_name(name: str) -> str:
    if not is_model_name(name):
        raise Fault(NAME_RULE)
    return name


ModelName = Annotated[
    str, AfterValidator(_checked_name), WithJsonSchema({"type": "string", "pattern": _NAME})
]
VersionNumber = Annotated[int, Field(ge=1, le=LARGEST_VERSION), BeforeValidator(whole)]


class LiveModel(Strict):
    """A linear model: `weights` and `intercept`, the `job` that solved for it, or its `name`."""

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
    name: ModelName | None = Field(default=None, description="One of the service's named models.")
    version: VersionNumber | None = Field(default=None, description="By default, the live one.")
    copied_from: _Id | None = Field(
        default=None,
        description="The service puts the weights in place of a job or a name, and says here whose "
        "they are: the job's id, or name@version.",
    )

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = [name for name in _SOURCES if getattr(self, name) is not None]
        if not given:
            detail = "Is missing. Give weights and an intercept, a job's id, or a model's name."
            raise Fault(detail, "weights")
        if self.version is not None and self.name is None:
            raise Fault("Goes with a model's name. Add that, or remove this.", "version")
        if (source := given[-1]) != "weights":
            for name in sorted(self.model_fields_set - {source, "version"}):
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
