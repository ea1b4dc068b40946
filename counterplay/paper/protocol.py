"""What is run: the paper's set-up, and our choices where it is silent."""

from dataclasses import dataclass
from typing import Any, NamedTuple

ADAM, FIXED_POINT, RIDGE = "Bayes-ADAM", "Bayes-FP", "ridge"
NASH_ROUNDS, NASH_EXACT = "Nash, 20 rounds", "Nash, exact"

_LEARNER_WEIGHT = 0.1
_RIDGE_ALPHAS = (0.01, 0.1, 1)
_PARAMETERS = {"normal": ("mean", "std"), "gamma": ("shape", "scale"), "lognormal": ("mu", "sigma")}
# The paper does not list its values. These lie evenly about 1 on a log axis; a lognormal's
# parameters are exponents, so they span fewer decades.
_DECADES = (0.01, 0.1, 1.0, 10.0, 100.0)
_HALF_DECADES = (0.1, 0.316, 1.0, 3.16, 10.0)


class Panel(NamedTuple):
    family: str
    parameter: str
    values: tuple[float, ...]

    def prior(self, value: float) -> dict[str, Any]:
        ones = dict.fromkeys(_PARAMETERS[self.family], 1.0)
        return {"type": self.family, **ones, self.parameter: value}


@dataclass(frozen=True)
class Protocol:
    quick: bool = False
    seed: int = 0

    @property
    def splits(self) -> int:
        return 2 if self.quick else 10

    @property
    def panels(self) -> list[Panel]:
        step = 2 if self.quick else 1
        return [
            Panel(family, name, (_HALF_DECADES if family == "lognormal" else _DECADES)[::step])
            for family, names in _PARAMETERS.items()
            for name in names
        ]

    def request(self, prior: dict[str, Any]) -> dict[str, Any]:
        """A comparison, less its data."""
        adam = {"batch_size": 128} if self.quick else {"tune": True}
        return {
            "learner": {"row_weights": _LEARNER_WEIGHT, "l2": 1},
            "adversary": {"target": 0, "prior": prior},
            "solver": {"seed": self.seed},
            "methods": [
                {"method": "bayes_adam", "label": ADAM, **adam},
                {"method": "bayes_fp", "label": FIXED_POINT},
                {"method": "nash_at_mean", "label": NASH_ROUNDS, "rounds": 20},
                {"method": "nash_at_mean", "label": NASH_EXACT},
                {"method": "ridge", "l2": [round(a * _LEARNER_WEIGHT, 9) for a in _RIDGE_ALPHAS]},
                "path",
                "leader",
            ],
            "attack": "equilibrium",
            "splits": self.splits,
            "train_size": 500,
            "test_size": 500,
            "draws": 100 if self.quick else 500,
            "seed": self.seed,
        }
