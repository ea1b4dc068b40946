"""A spec's prior as the solvers take it."""

from typing import Any

import numpy as np

from counterplay.games.rows import Rows
from counterplay.specs.priors import FinitePrior, Prior, parameters_of
from solvers.game import priors

_PARAMETRIC: dict[str, Any] = {
    "point": priors.Point,
    "normal": priors.Normal,
    "gamma": priors.Gamma,
    "lognormal": priors.Lognormal,
}


def build_prior(prior: Prior, rows: Rows, pointer: str) -> priors.Prior:
    values = [rows.numbers(value, at, floor) for at, value, floor in parameters_of(prior, pointer)]
    if not isinstance(prior, FinitePrior):
        built: priors.Prior = _PARAMETRIC[prior.type](*values)
        return built
    if not all(isinstance(value, float) for value in values):
        values = [np.broadcast_to(value, rows.count) for value in values]
    return priors.Finite(np.array(values), prior.probabilities / prior.probabilities.sum())
