"""A comparison as users write it."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, ConfigDict, Field, Tag, WithJsonSchema, model_validator

from counterplay.specs.fields import (
    Fault,
    Index,
    NonNegative,
    Positive,
    Strict,
    listed,
    plain,
    show,
)
from counterplay.specs.priors import Prior, parameters_of
from counterplay.specs.spec import MethodName, Solver, Spec
from counterplay.specs.values import RowValue, one_of

AttackName: TypeAlias = Literal["equilibrium", "best_response"]


def _plain_list(values: Any) -> Any:
    values = listed(values)
    return [plain(value) for value in values] if isinstance(values, list) else values


def _size(value: Any) -> Any:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if is_number and 0 < value < 1:
        return value
    if is_number and 1 <= value <= 2**53 and value == math.floor(value):
        return int(value)
    raise Fault(f"Must be a whole number of rows, or a fraction below 1, not {show(value)}.")


Size: TypeAlias = Annotated[
    int | float, BeforeValidator(_size), WithJsonSchema({"type": "number", "exclusiveMinimum": 0})
]
Penalties: TypeAlias = Annotated[
    Annotated[NonNegative, Tag("<number>")]
    | Annotated[
        list[NonNegative],
        Field(min_length=1, max_length=32),
        BeforeValidator(_plain_list),
        Tag("<list>"),
    ],
    one_of("a number, or a list of numbers to choose from"),
]


class MethodEntry(Solver):
    """A method with a label and options of its own, which override those of `solver`."""

    method: MethodName
    label: Annotated[str, Field(min_length=1, max_length=60)] | None = Field(
        default=None, description="Its name in the result; the method's, if absent."
    )
    l2: Penalties | None = Field(
        default=None,
        description="In place of learner.l2. From a list, cross-validation on the training part "
        "picks one.",
    )


Method: TypeAlias = Annotated[
    Annotated[MethodName, Tag("<text>")] | Annotated[MethodEntry, Tag("<object>")],
    one_of('the name of a method, or {"method", "label", ...}'),
]


class Sweep(Strict):
    """The comparison is repeated, on the same splits, for each value."""

    parameter: Annotated[str, Field(max_length=60)] = Field(
        description="A parameter of the prior, `share`, or `strength`, which multiplies c. To vary "
        "the attackers but not the learner's belief: `true_prior.<parameter>`, `true_share` or "
        "`true_strength`."
    )
    values: Annotated[
        list[float], Field(min_length=1, max_length=100), BeforeValidator(_plain_list)
    ]

    @model_validator(mode="after")
    def _has_distinct_values(self) -> Self:
        for at, value in enumerate(self.values):
            if value in self.values[:at]:
                raise Fault(f"{show(value)} is listed twice. Remove one.", "values", at)
        return self


_EXAMPLE = {
    "data": {
        "X": [[0.2, 1.0], [1.5, 0.3], [0.1, 0.4], [2.2, 1.9], [0.4, 0.2], [1.8, 1.1], [0, 0.7]],
        "y": [0.1, 1.2, 0.0, 2.3, 0.4, 1.7, 0.2],
    },
    "adversary": {"target": 0, "prior": {"type": "gamma", "shape": 1, "scale": 1}},
    "methods": ["ridge", "path", {"method": "leader", "label": "moves first"}],
    "splits": 3,
    "sweep": {"parameter": "scale", "values": [0.1, 1, 10]},
}


class CompareRequest(Spec):
    """A game, and how to compare methods for it on rows that they were not fitted on."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})  # type: ignore[list-item]

    methods: Annotated[list[Method], Field(min_length=1, max_length=32)] | None = Field(
        default=None,
        description="If absent: ridge and solver.method, or ridge, path and leader for auto.",
    )
    splits: Annotated[int, Field(ge=1, le=10_000)] = 10
    train_size: Size | None = Field(
        default=None,
        description="Rows, or a fraction below 1. If absent, what test_size leaves, or else 70%.",
    )
    test_size: Size | None = Field(default=None, description="If absent, all the other rows.")
    stratify: bool = Field(
        default=False, description="Keep the shares of two labels the same in every part."
    )
    draws: Annotated[int, Field(ge=1, le=1_000_000)] = Field(
        default=500, description="How often c is drawn for each test row."
    )
    attack: AttackName | None = Field(
        default=None,
        description="Test rows answer their own Bayes-Nash equilibrium, or each model itself. If "
        "absent, best_response where `equilibrium` is stackelberg, and otherwise equilibrium.",
    )
    seed: Index = Field(default=0, description="Of the splits and the draws.")
    sweep: Sweep | None = None
    true_prior: Prior | None = Field(
        default=None, description="What the test rows draw c from, in the units of the prior."
    )
    true_share: Annotated[float, Field(ge=0, le=1)] | None = Field(
        default=None, description="The share of test rows that attack; adversary.share if absent."
    )
    time_limit: Positive | None = Field(
        default=None, description="In seconds, for all of it. What is done by then is returned."
    )

    @property
    def chosen_attack(self) -> AttackName:
        moves_first = self.equilibrium == "stackelberg"
        return self.attack or ("best_response" if moves_first else "equilibrium")

    def extra_row_values(self) -> Iterator[tuple[str, RowValue]]:
        if self.true_prior is not None:
            for pointer, value, _ in parameters_of(self.true_prior, "/true_prior"):
                yield pointer, value
