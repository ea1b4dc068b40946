"""The methods of a comparison, each with its settings, and how one of them is fitted."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from time import monotonic
from typing import Any

from counterplay.errors import InvalidInput
from counterplay.games.build import Problem
from counterplay.specs.compare import CompareRequest, ContenderName, MethodEntry
from counterplay.specs.fields import show
from counterplay.specs.spec import Solver
from solvers.adversaries import adversary_of
from solvers.clock import OutOfTime, allowing
from solvers.errors import SolverError
from solvers.game.game import Game
from solvers.methods import METHODS
from solvers.outcome import Model, Notice, StopReason
from solvers.response.options import has_limits
from solvers.scoring.holdout import nash_gap
from solvers.scoring.remedy import Remedy, best_remedy
from solvers.scoring.trial_fit import trial_fit
from solvers.scoring.tuning import FOLDS, choose_l2
from solvers.settings import METHOD_OPTIONS, Settings
from solvers.solve import choose_method, solve

_FOLD_TOLERANCE = 1e-2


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
    method: str
    settings: Settings  # a remedy has those of ridge
    penalties: tuple[float, ...]  # to choose l2 from
    pointer: str | None  # of its entry in the request, if it has one
    own_fields: frozenset[str]  # those that the entry sets
    answers_equilibrium: bool  # whether rows answer that, and not each model
    # A default that release 1 lacked. It counts towards no limit, and runs when the others have.
    is_extra: bool = False

    @property
    def solves(self) -> int:
        if self.method == "remedy":
            return int(not self.is_extra)
        return 1 + (FOLDS * len(self.penalties) if len(self.penalties) > 1 else 0)

    def fit(self, game: Game, seed: list[int], deadline: float) -> Fit:
        """All tuning happens within `game`, and counts towards the fit's seconds."""
        started = monotonic()
        if self.method == "remedy":
            remedy, seconds = self.remedy(game, seed, deadline), monotonic() - started
            with _in_time(deadline - monotonic()):
                gap = nash_gap(game, remedy.model, self.settings.tolerance)
            return Fit(remedy.model, remedy.l2, gap, seconds, "baseline", [])
        on_folds = self.settings
        if self.method == "leader" and adversary_of(game).takes_moves and has_limits(game):
            # Among many corners the last digits take most of the time, and a ranking needs few.
            tolerance = max(on_folds.tolerance, _FOLD_TOLERANCE)
            on_folds = replace(on_folds, tolerance=tolerance, starts=on_folds.starts or 1)
        l2 = choose_l2(
            game,
            self.penalties,
            lambda part, nearby: trial_fit(part, within(on_folds, deadline), nearby),
            seed,
            expects_attack=self.settings.method != "ridge",
        )
        outcome = solve(replace(game, l2=l2), within(self.settings, deadline))
        seconds, gap = monotonic() - started, outcome.certificate.nash_gap
        if l2 != game.l2:
            gap = nash_gap(game, outcome.model, self.settings.tolerance)
        return Fit(outcome.model, l2, gap, seconds, outcome.stop_reason, outcome.notices)

    def remedy(self, game: Game, seed: list[int], deadline: float) -> Remedy:
        settings, seen = within(self.settings, deadline), None
        if self.answers_equilibrium:
            seen = solve(game, replace(settings, method="path", max_iterations=None)).model
        penalties = self.penalties if "l2" in self.own_fields else None
        with _in_time(within(settings, deadline).time_limit or math.inf):
            return best_remedy(game, seed, seen=seen, penalties=penalties)


@contextmanager
def _in_time(seconds: float) -> Iterator[None]:
    try:
        with allowing(seconds):
            yield
    except OutOfTime:
        raise SolverError("time_limit", "Time ran out before the remedy was chosen.") from None


def within(settings: Settings, deadline: float) -> Settings:
    """Settings under which a solve stops by `deadline`, on the monotonic clock."""
    limit = min(settings.time_limit or math.inf, max(deadline - monotonic(), 1e-3))
    return replace(settings, time_limit=limit if math.isfinite(limit) else None)


def list_contenders(request: CompareRequest, whole: Problem) -> list[Contender]:
    contenders = [
        _contender(request, whole, entry, None if request.methods is None else f"/methods/{at}")
        for at, entry in enumerate(request.methods or _default_methods(request, whole.game))
    ]
    if request.methods is None and contenders[-1].method == "remedy":
        contenders[-1] = replace(contenders[-1], is_extra=True)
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


def _default_methods(request: CompareRequest, game: Game) -> list[ContenderName]:
    is_smooth = "bayes_nash" in adversary_of(game).concepts
    players: list[ContenderName] = [request.solver.method]
    if request.solver.method in ("auto", "ridge"):
        players = ["path", "leader"] if is_smooth and game.max_clean_loss is None else ["leader"]
    return ["ridge", *players, "remedy"] if is_smooth else ["ridge", "remedy", *players]


def _contender(
    request: CompareRequest, whole: Problem, given: ContenderName | MethodEntry, pointer: str | None
) -> Contender:
    entry = MethodEntry(method=given) if isinstance(given, str) else given
    # The spec's concept only says what auto stands for: a named method aims at its own.
    name = "ridge" if entry.method == "remedy" else entry.method
    method = choose_method(Settings(method=name, equilibrium=request.equilibrium), whole.game)
    options: dict[str, Any] = {
        name: value
        for name, value in request.solver
        if name not in METHOD_OPTIONS or name in method.options
    }
    if "tolerance" not in request.solver.model_fields_set:
        options["tolerance"] = whole.settings.tolerance
    own = {name: getattr(entry, name) for name in entry.model_fields_set & set(Solver.model_fields)}
    # A comparison reports no diagnosis.
    settings = replace(Settings(**options | own), method=method.name, diagnose=False)
    l2 = request.learner.l2 if entry.l2 is None else entry.l2
    penalties = tuple(l2) if isinstance(l2, list) else (l2,)
    own_fields = frozenset(() if isinstance(given, str) else entry.model_fields_set)
    return Contender(
        entry.label or entry.method,
        "remedy" if entry.method == "remedy" else method.name,
        settings,
        penalties,
        pointer,
        own_fields,
        request.chosen_attack == "equilibrium",
    )
