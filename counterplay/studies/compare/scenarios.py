"""For each value of a sweep: what the learner believes, and what the attackers really are."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from counterplay.errors import InvalidInput
from counterplay.specs.compare import CompareRequest
from counterplay.specs.fields import Fault, did_you_mean, show
from counterplay.specs.priors import FinitePrior, parameters_of
from counterplay.specs.priors import Prior as PriorModel
from counterplay.specs.spec import Adversary
from counterplay.specs.values import AT_LEAST_ZERO, Floor
from solvers.game.game import Game


@dataclass(frozen=True)
class Scenario:
    request: CompareRequest
    value: float | None

    @property
    def changes_belief(self) -> bool:
        return not self._parameter.startswith("true_")

    def believed(self, game: Game) -> Game:
        return self._changed(game, self._parameter) if self.changes_belief else game

    def actual(self, game: Game) -> Game:
        """`game` has what the request says of the truth. The rest is as the learner believes."""
        name = self._parameter
        if not self.changes_belief:
            return self._changed(game, name.removeprefix("true_").removeprefix("prior."))
        is_stated = ("share" if name == "share" else "prior") in self.request.true_fields
        return game if is_stated else self._changed(game, name)

    @property
    def _parameter(self) -> str:
        return "" if self.request.sweep is None else self.request.sweep.parameter

    def _changed(self, game: Game, name: str) -> Game:
        if self.value is None:
            return game
        if name == "share":
            return replace(game, share=self.value)
        if name == "strength":
            return replace(game, adversary_weights=game.adversary_weights * self.value)
        if name == "reach":
            factor = self.value / (float(np.mean(game.prior.moments()[0])) or 1)
            # Weights multiply c, which is the square of a reach that is still in its own units.
            power = 2 if game.prior_units == "reach" else 1
            return replace(game, adversary_weights=game.adversary_weights * factor**power)
        return replace(game, prior=replace(game.prior, **{name: self.value}))


def list_scenarios(request: CompareRequest) -> list[Scenario]:
    if (sweep := request.sweep) is None:
        return [Scenario(request, None)]
    prior, name = request.adversary.prior, sweep.parameter
    if request.test is not None and name.startswith("true_"):
        detail = (
            "With test, no attack is simulated. Sweep what the learner believes, or remove test."
        )
        raise InvalidInput.at("/sweep/parameter", detail)
    if name in ("reach", "true_reach"):
        _check_reach(request.adversary if name == "reach" else request.actual_adversary, name)
    floors = {
        **dict(_floors(prior, "")),
        **dict.fromkeys(("strength", "share", "reach"), AT_LEAST_ZERO),
        **dict(_floors(request.actual_adversary.prior, "true_prior.")),
        **dict.fromkeys(("true_strength", "true_share", "true_reach"), AT_LEAST_ZERO),
    }
    if name not in floors:
        detail = f"With a {prior.type} prior, must be one of {', '.join(floors)}, not {show(name)}."
        raise InvalidInput.at("/sweep/parameter", detail + did_you_mean(name, floors))
    for at, value in enumerate(sweep.values):
        try:
            if (floor := floors[name]) is not None:
                floor.check(value)
            if name.endswith("share") and value > 1:
                raise Fault(f"A share must be at most 1, not {show(value)}.")
        except Fault as fault:
            raise InvalidInput.at(f"/sweep/values/{at}", fault.detail) from None
    return [Scenario(request, value) for value in sweep.values]


def _check_reach(adversary: Adversary, name: str) -> None:
    values = [value for _, value, _ in parameters_of(adversary.prior, "")]
    has_mean = all(isinstance(value, float) for value in values) and any(values)
    if adversary.prior_units != "reach" or not has_mean:
        raise InvalidInput.at(
            "/sweep/parameter",
            f'{name} needs prior_units "reach", and one prior for all rows with a mean above 0. '
            f"Give a reach, or sweep {name.replace('reach', 'strength')}.",
        )


def _floors(prior: PriorModel, prefix: str) -> Iterator[tuple[str, Floor | None]]:
    if not isinstance(prior, FinitePrior):
        for pointer, _, floor in parameters_of(prior, ""):
            yield prefix + pointer.removeprefix("/"), floor
