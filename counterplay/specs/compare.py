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
from counterplay.specs.further import FurtherTable
from counterplay.specs.priors import Prior, parameters_of
from counterplay.specs.spec import Adversary, MethodName, Solver, Spec
from counterplay.specs.values import Target, one_of

AttackName: TypeAlias = Literal["equilibrium", "best_response"]
ContenderName: TypeAlias = Literal[MethodName, "remedy"]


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

    method: ContenderName  # type: ignore[assignment]
    label: Annotated[str, Field(min_length=1, max_length=60)] | None = Field(
        default=None, description="Its name in the result; the method's, if absent."
    )
    l2: Penalties | None = Field(
        default=None,
        description="In place of learner.l2. From a list, cross-validation on the training part "
        "picks one.",
    )


Method: TypeAlias = Annotated[
    Annotated[ContenderName, Tag("<text>")] | Annotated[MethodEntry, Tag("<object>")],
    one_of('the name of a method, or {"method", "label", ...}'),
]


class Sweep(Strict):
    """The comparison is repeated, on the same splits, for each value."""

    parameter: Annotated[str, Field(max_length=60)] = Field(
        description="A parameter of the prior, `share`, the mean `reach`, or `strength`, which "
        "multiplies c. To vary the attackers but not the learner's belief: "
        "`true_prior.<parameter>`, `true_share`, `true_reach` or `true_strength`."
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


class TrueAdversary(Adversary):
    """The fields of `adversary` that are otherwise for the test rows."""

    target: Target | None = None  # type: ignore[assignment]
    prior: Prior | None = None  # type: ignore[assignment]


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
        description="If absent: ridge, remedy, and solver.method, or for auto, those of path and "
        "leader that can solve the game.",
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
        "absent, equilibrium for a smooth game that is neither stackelberg nor capped.",
    )
    seed: Index = Field(default=0, description="Of the splits and the draws.")
    sweep: Sweep | None = None
    true_prior: Prior | None = Field(
        default=None, description="What the test rows draw c from, in the units of the prior."
    )
    true_share: Annotated[float, Field(ge=0, le=1)] | None = Field(
        default=None, description="The share of test rows that attack; adversary.share if absent."
    )
    true_adversary: TrueAdversary | None = None
    test: FurtherTable | None = Field(
        default=None,
        description="Rows that were really gamed, with their true labels. Nothing is simulated.",
    )
    time_limit: Positive | None = Field(
        default=None, description="In seconds, for all of it. What is done by then is returned."
    )

    @model_validator(mode="after")
    def _has_one_attack(self) -> Self:
        for name in ("prior", "share"):
            if getattr(self, f"true_{name}") is not None and name in self._true_adversary:
                raise Fault(f"Is also given as true_{name}. Remove one.", "true_adversary", name)
        simulated = ("attack", "true_prior", "true_share", "true_adversary")
        for name in simulated if self.test is not None else ():
            if getattr(self, name) is not None:
                raise Fault("With test, no attack is simulated. Remove one of the two.", name)
        if self.attack == "equilibrium" and (reason := self._why_no_equilibrium):
            raise Fault(f"{reason} for the test rows to answer. Use best_response.", "attack")
        return self

    @property
    def chosen_attack(self) -> AttackName | Literal["observed"]:
        if self.test is not None:
            return "observed"
        moves_first = self.equilibrium == "stackelberg" or self._why_no_equilibrium
        return self.attack or ("best_response" if moves_first else "equilibrium")

    @property
    def trains_on_all(self) -> bool:
        """With `test`, the data is split only if that is asked for."""
        repeats = "splits" in self.model_fields_set and self.splits > 1
        return self.test is not None and not (repeats or self.train_size or self.test_size)

    @property
    def split_count(self) -> int:
        return 1 if self.trains_on_all else self.splits

    @property
    def true_fields(self) -> dict[str, Any]:
        """The fields of `adversary` that the request replaces for the test rows."""
        short = {"prior": self.true_prior, "share": self.true_share}
        return self._true_adversary | {k: v for k, v in short.items() if v is not None}

    @property
    def actual_adversary(self) -> Adversary:
        return self.adversary.model_copy(update=self.true_fields)

    @property
    def true_prior_pointer(self) -> str:
        return "/true_adversary/prior" if self.true_prior is None else "/true_prior"

    def extra_row_values(self) -> Iterator[tuple[str, Any]]:
        true = self.true_fields
        if "prior" in true:
            for pointer, value, _ in parameters_of(true["prior"], self.true_prior_pointer):
                yield pointer, value
        for name in ("target", "row_weights"):
            if name in true:
                yield f"/true_adversary/{name}", true[name]

    @property
    def _true_adversary(self) -> dict[str, Any]:
        if (true := self.true_adversary) is None:
            return {}
        unset = {name for name in ("target", "prior") if getattr(true, name) is None}
        return {name: getattr(true, name) for name in true.model_fields_set - unset}

    @property
    def _why_no_equilibrium(self) -> str | None:
        for loss in (self.adversary.loss, self.actual_adversary.loss):
            if loss in ("step", "linear"):
                return f"The {loss} adversary has no Bayes-Nash equilibrium"
        if self.learner.max_clean_loss is not None:
            return "A game with max_clean_loss has no Bayes-Nash equilibrium"
        return None
