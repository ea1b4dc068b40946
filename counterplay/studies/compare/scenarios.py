"""For each value of a sweep: what the learner believes, and what the attackers really are."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from counterplay.errors import InvalidInput
from counterplay.specs.compare import CompareRequest
from counterplay.specs.fields import Fault, did_you_mean, show
from counterplay.specs.priors import FinitePrior, parameters_of
from counterplay.specs.priors import Prior as PriorModel
from counterplay.specs.values import AT_LEAST_ZERO, Floor
from solvers.game.game import Game
from solvers.game.priors import Prior


@dataclass(frozen=True)
class Scenario:
    request: CompareRequest
    value: float | None

    @property
    def changes_belief(self) -> bool:
        return not self._parameter.startswith("true_")

    def believed(self, game: Game) -> Game:
        return self._changed(game, self._parameter) if self.changes_belief else game

    def actual(self, game: Game, true_prior: Prior | None) -> Game:
        """What the request does not say about the truth is as the learner believes."""
        actual = self.believed(game)
        if true_prior is not None:
            actual = replace(actual, prior=true_prior, adversary_weights=game.adversary_weights)
        if self.request.true_share is not None:
            actual = replace(actual, share=self.request.true_share)
        if self.changes_belief:
            return actual
        return self._changed(actual, self._parameter.removeprefix("true_").removeprefix("prior."))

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
        return replace(game, prior=replace(game.prior, **{name: self.value}))


def list_scenarios(request: CompareRequest) -> list[Scenario]:
    if (sweep := request.sweep) is None:
        return [Scenario(request, None)]
    prior, name = request.adversary.prior, sweep.parameter
    floors = {
        **dict(_floors(prior, "")),
        **dict.fromkeys(("strength", "share"), AT_LEAST_ZERO),
        **dict(_floors(request.true_prior or prior, "true_prior.")),
        **dict.fromkeys(("true_strength", "true_share"), AT_LEAST_ZERO),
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


def _floors(prior: PriorModel, prefix: str) -> Iterator[tuple[str, Floor | None]]:
    if not isinstance(prior, FinitePrior):
        for pointer, _, floor in parameters_of(prior, ""):
            yield prefix + pointer.removeprefix("/"), floor
