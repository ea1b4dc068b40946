"""The learner's belief about c, how much the adversary cares about reaching its target."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from app.specs.bulk import NumbersField
from app.specs.fields import Fault, Strict, show
from app.specs.rows import Rows
from app.specs.values import (
    ABOVE_ZERO,
    AT_LEAST_ZERO,
    Floor,
    NonNegativeRowValue,
    PositiveRowValue,
    RowValue,
)
from solvers.game import priors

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

# The solver's class for each parametric prior, and its parameters in order with their bounds.
_PARAMETRIC: dict[str, tuple[Any, dict[str, Floor | None]]] = {
    "point": (priors.Point, {"value": AT_LEAST_ZERO}),
    "normal": (priors.Normal, {"mean": None, "std": ABOVE_ZERO}),
    "gamma": (priors.Gamma, {"shape": ABOVE_ZERO, "scale": ABOVE_ZERO}),
    "lognormal": (priors.Lognormal, {"mu": None, "sigma": ABOVE_ZERO}),
}


def parameters_of(prior: Prior, pointer: str) -> Iterator[tuple[str, RowValue, Floor | None]]:
    """Each parameter or atom, with its pointer and its bound."""
    if isinstance(prior, FinitePrior):
        for k, atom in enumerate(prior.atoms):
            yield f"{pointer}/atoms/{k}", atom, AT_LEAST_ZERO
    else:
        for name, floor in _PARAMETRIC[prior.type][1].items():
            yield f"{pointer}/{name}", getattr(prior, name), floor


def build_prior(prior: Prior, rows: Rows, pointer: str) -> priors.Prior:
    values = [rows.numbers(value, at, floor) for at, value, floor in parameters_of(prior, pointer)]
    if not isinstance(prior, FinitePrior):
        built: priors.Prior = _PARAMETRIC[prior.type][0](*values)
        return built
    if not all(isinstance(value, float) for value in values):
        values = [np.broadcast_to(value, rows.count) for value in values]
    return priors.Finite(np.array(values), prior.probabilities / prior.probabilities.sum())
