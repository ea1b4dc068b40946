"""The methods of a comparison, each with its settings, and how one of them is fitted."""

import math
from dataclasses import dataclass, replace
from time import monotonic
from typing import Any

from counterplay.errors import InvalidInput
from counterplay.specs.compare import CompareRequest, MethodEntry
from counterplay.specs.fields import show
from counterplay.specs.spec import MethodName, Solver
from solvers.game.game import Game
from solvers.methods import METHODS
from solvers.outcome import Model, Notice, StopReason
from solvers.scoring.holdout import nash_gap
from solvers.scoring.tuning import FOLDS, choose_l2
from solvers.settings import METHOD_OPTIONS, Settings
from solvers.solve import choose_method, solve


@dataclass(frozen=True, eq=False)
class Fit:
    model: Model
    l2: float
    nash_gap: float
    seconds: float
    stop_reason: StopReason
    notices: list[Notice]


@dataclass(frozen=True)
class Contender:
    label: str
    settings: Settings
    penalties: tuple[float, ...]  # to choose l2 from
    pointer: str | None  # of its entry in the request, if it has one
    own_fields: frozenset[str]  # those that the entry sets

    @property
    def solves(self) -> int:
        return 1 + (FOLDS * len(self.penalties) if len(self.penalties) > 1 else 0)

    def fit(self, game: Game, seed: list[int], deadline: float) -> Fit:
        """All tuning happens within `game`, and counts towards the fit's seconds."""
        started = monotonic()
        l2 = choose_l2(
            game,
            self.penalties,
            lambda part: solve(part, within(self.settings, deadline)).model,
            seed,
            expects_attack=self.settings.method != "ridge",
        )
        outcome = solve(replace(game, l2=l2), within(self.settings, deadline))
        seconds, gap = monotonic() - started, outcome.certificate.nash_gap
        if l2 != game.l2:
            gap = nash_gap(game, outcome.model, self.settings.tolerance)
        return Fit(outcome.model, l2, gap, seconds, outcome.stop_reason, outcome.notices)


def within(settings: Settings, deadline: float) -> Settings:
    """Settings under which a solve stops by `deadline`, on the monotonic clock."""
    limit = min(settings.time_limit or math.inf, max(deadline - monotonic(), 1e-3))
    return replace(settings, time_limit=limit if math.isfinite(limit) else None)


def list_contenders(request: CompareRequest) -> list[Contender]:
    contenders = [
        _contender(request, entry, None if request.methods is None else f"/methods/{at}")
        for at, entry in enumerate(request.methods or _default_methods(request))
    ]
    for at, contender in enumerate(contenders):
        if any(contender.label == other.label for other in contenders[:at]):
            detail = f'{show(contender.label)} is listed twice. Remove one, or give it a "label".'
            raise InvalidInput.at(f"/methods/{at}", detail)
    taken = {name for each in contenders for name in METHODS[each.settings.method].options}
    for name in METHOD_OPTIONS:
        if getattr(request.solver, name) is not None and name not in taken:
            detail = f"None of the methods to compare has a use for {name}. Remove it."
            raise InvalidInput.at(f"/solver/{name}", detail)
    return contenders


def _default_methods(request: CompareRequest) -> list[MethodName]:
    if request.solver.method in ("auto", "ridge"):
        return ["ridge", "path", "leader"]
    return ["ridge", request.solver.method]


def _contender(
    request: CompareRequest, given: MethodName | MethodEntry, pointer: str | None
) -> Contender:
    entry = MethodEntry(method=given) if isinstance(given, str) else given
    # The spec's concept only says what auto stands for: a named method aims at its own.
    method = choose_method(Settings(method=entry.method, equilibrium=request.equilibrium))
    options: dict[str, Any] = {
        name: value
        for name, value in request.solver
        if name not in METHOD_OPTIONS or name in method.options
    }
    own = {name: getattr(entry, name) for name in entry.model_fields_set & set(Solver.model_fields)}
    # A comparison reports no diagnosis.
    settings = replace(Settings(**options | own), method=method.name, diagnose=False)
    l2 = request.learner.l2 if entry.l2 is None else entry.l2
    penalties = tuple(l2) if isinstance(l2, list) else (l2,)
    own_fields = frozenset(() if isinstance(given, str) else entry.model_fields_set)
    return Contender(entry.label or entry.method, settings, penalties, pointer, own_fields)
