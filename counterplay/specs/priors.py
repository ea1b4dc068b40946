"""The learner's belief about c, how much the adversary cares about reaching its target."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from counterplay.specs.bulk import NumbersField
from counterplay.specs.fields import Fault, Strict, show
from counterplay.specs.values import (
    ABOVE_ZERO,
    AT_LEAST_ZERO,
    Floor,
    NonNegativeRowValue,
    PositiveRowValue,
    RowValue,
)

_SUM_TOLERANCE = 1e-6


class PointPrior(Strict):
    """c is known."""

    type: Literal["point"]
    value: NonNegativeRowValue


def _atom_list(atoms: Any) -> Any:
    return list(atoms) if isinstance(atoms, np.ndarray) and atoms.ndim else atoms


class FinitePrior(Strict):
    """c is one of a few values."""

    type: Literal["finite"]
    atoms: Annotated[
        list[NonNegativeRowValue], Field(min_length=1, fail_fast=True), BeforeValidator(_atom_list)
    ]
    probabilities: Annotated[NumbersField, AfterValidator(AT_LEAST_ZERO.check)] = Field(
        description="One for each atom. They sum to 1."
    )

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if len(self.probabilities) != len(self.atoms):
            detail = f"Has {len(self.probabilities)} values, but there are {len(self.atoms)} atoms."
            raise Fault(f"{detail} Give one for each.", "probabilities")
        with np.errstate(over="ignore"):
            total = self.probabilities.sum()
        if abs(total - 1) > _SUM_TOLERANCE:
            raise Fault(f"Must sum to 1, not {show(total)}. Rescale them.", "probabilities")
        return self


class NormalPrior(Strict):
    """A normal distribution, conditioned on c ≥ 0."""

    type: Literal["normal"]
    mean: RowValue
    std: PositiveRowValue


class GammaPrior(Strict):
    """A gamma distribution, whose mean is shape × scale."""

    type: Literal["gamma"]
    shape: PositiveRowValue
    scale: PositiveRowValue


class LognormalPrior(Strict):
    """log c is normal with mean mu and deviation sigma."""

    type: Literal["lognormal"]
    mu: RowValue
    sigma: PositiveRowValue


Prior: TypeAlias = Annotated[
    PointPrior | FinitePrior | NormalPrior | GammaPrior | LognormalPrior,
    Field(discriminator="type"),
]

# The parameters of each parametric prior, in order, with their bounds.
_PARAMETERS: dict[str, dict[str, Floor | None]] = {
    "point": {"value": AT_LEAST_ZERO},
    "normal": {"mean": None, "std": ABOVE_ZERO},
    "gamma": {"shape": ABOVE_ZERO, "scale": ABOVE_ZERO},
    "lognormal": {"mu": None, "sigma": ABOVE_ZERO},
}


def parameters_of(prior: Prior, pointer: str) -> Iterator[tuple[str, RowValue, Floor | None]]:
    """Each parameter or atom, with its pointer and its bound."""
    if isinstance(prior, FinitePrior):
        for k, atom in enumerate(prior.atoms):
            yield f"{pointer}/atoms/{k}", atom, AT_LEAST_ZERO
    else:
        for name, floor in _PARAMETERS[prior.type].items():
            yield f"{pointer}/{name}", getattr(prior, name), floor
