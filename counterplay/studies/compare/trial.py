"""One split: fit every method on its training part, and score it on its test part."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from time import monotonic
from typing import Any, NamedTuple, TypeVar

from counterplay.errors import CounterplayError
from counterplay.studies.compare.contenders import Fit, within
from counterplay.studies.compare.plan import Plan, true_prior_on
from counterplay.studies.compare.scenarios import Scenario
from solvers.errors import SolverError, overflow
from solvers.game.game import Game
from solvers.game.priors import Prior
from solvers.outcome import Model, Notice
from solvers.scoring.holdout import Units, as_part_of, learn_units, own_equilibrium
from solvers.scoring.metrics import Metrics, Scorer
from solvers.settings import Settings

T = TypeVar("T")

# What the comparison's own figures say better than one fit's warning could.
_SUPERSEDED = ("not_converged", "poor_on_unmoved_rows")
_DRAWS_STREAM, _FOLDS_STREAM = 1, 2


@dataclass
class Findings:
    """Plain JSON values, as a result has them."""

    runs: list[dict[str, Any]] = field(default_factory=list)
    failures: list[dict[str, Any]] = field(default_factory=list)
    warnings: dict[str, str] = field(default_factory=dict)  # the first message of each code

    def note(self, notices: list[Notice], where: str = "") -> None:
        for notice in notices:
            if notice.code not in _SUPERSEDED:
                self.warnings.setdefault(notice.code, notice.message + where)


class _Failure(NamedTuple):
    code: str
    detail: str


class _Parts(NamedTuple):
    training: Game
    test: Game
    true_prior: Prior | None
    units: Units


class Trial:
    """Adds to `findings`. Work that would start after `deadline` is recorded as failed."""

    def __init__(
        self, plan: Plan, split: int, findings: Findings, deadline: float = math.inf
    ) -> None:
        self._plan, self._split, self._findings, self._deadline = plan, split, findings, deadline
        self._request = plan.request

    def steps(self) -> Iterator[None]:
        """Yields once for each method and value."""
        parts = self._attempt(self._parts)
        fits: dict[str, Fit | _Failure] = {}
        anticipated: Model | _Failure | None = None
        for scenario in self._plan.scenarios:
            refit = scenario.changes_belief or not fits
            for contender in self._plan.contenders:
                if isinstance(parts, _Failure):
                    fits[contender.label] = parts
                elif refit:
                    training, seed = scenario.believed(parts.training), self._seed(_FOLDS_STREAM)
                    fit = self._attempt(contender.fit, training, seed, self._deadline)
                    fits[contender.label] = fit
                yield
            results: dict[str, dict[str, Any] | _Failure] = {}
            if not isinstance(parts, _Failure):
                if refit and self._request.chosen_attack == "equilibrium":
                    anticipated = self._anticipate(scenario.believed(parts.test), parts.units)
                fitted = {label: fit for label, fit in fits.items() if isinstance(fit, Fit)}
                results = self._score(scenario, parts, fitted, anticipated)
            for label, fit in fits.items():
                self._record(label, scenario, fit if isinstance(fit, _Failure) else results[label])

    def _parts(self) -> _Parts:
        splitter = self._plan.splitter
        training_rows, test_rows = splitter.split(self._split)
        problem = self._plan.rules.problem_on(self._request, self._plan.table, training_rows)
        training, test = (
            as_part_of(game, len(splitter.rows))
            for game in (problem.game, problem.game_for(test_rows))
        )
        units, notices = learn_units(training)
        # The others speak of the posted prior, which a sweep may replace.
        self._findings.note([each for each in notices if each.code == "relative_prior_undefined"])
        true_prior = true_prior_on(self._request, problem, test_rows)
        return _Parts(units.fix_prior(training), units.fix_prior(test), true_prior, units)

    def _anticipate(self, test: Game, units: Units) -> Model | _Failure:
        """The model that the test rows answer when they cannot see the real one."""
        solver = self._request.solver
        settings = Settings(tolerance=solver.tolerance, seed=solver.seed, samples=solver.samples)
        found = self._attempt(own_equilibrium, test, units, within(settings, self._deadline))
        if isinstance(found, _Failure):
            return _Failure(found.code, f"In the test part's own equilibrium: {found.detail}")
        if not found[1]:
            self._findings.warnings.setdefault(
                "attack_not_converged",
                f"The test part's own equilibrium missed the tolerance, first on split "
                f"{self._split}. Its last weights were used; best_response needs no such solve.",
            )
        return found[0]

    def _score(
        self,
        scenario: Scenario,
        parts: _Parts,
        fits: dict[str, Fit],
        anticipated: Model | _Failure | None,
    ) -> dict[str, dict[str, Any] | _Failure]:
        if isinstance(anticipated, _Failure):
            return dict.fromkeys(fits, anticipated)
        labels = self._plan.labels
        threshold = None if labels is None else (labels.negative_code + labels.positive_code) / 2
        scorer = Scorer(scenario.actual(parts.test, parts.true_prior), threshold)
        draws, seed = self._request.draws, self._seed(_DRAWS_STREAM)
        # Models that face the same moved rows share one pass over the draws.
        groups = [list(fits)] if anticipated is not None and fits else [[label] for label in fits]
        results: dict[str, dict[str, Any] | _Failure] = {}
        for group in groups:
            models = [fits[label].model for label in group]
            found = self._attempt(scorer.attacked, anticipated or models[0], models, draws, seed)
            for at, label in enumerate(group):
                if isinstance(found, _Failure):
                    results[label] = found
                else:
                    results[label] = _figures(fits[label], found[at], scorer.clean(models[at]))
                    where = f" (First seen with {label} on split {self._split}.)"
                    self._findings.note(fits[label].notices, where)
        return results

    def _record(self, label: str, scenario: Scenario, result: dict[str, Any] | _Failure) -> None:
        place = {"method": label, "value": scenario.value, "split": self._split}
        if isinstance(result, _Failure):
            self._findings.failures.append(place | result._asdict())
        else:
            self._findings.runs.append(place | result)

    def _seed(self, stream: int) -> list[int]:
        return [self._request.seed, self._split, stream]

    def _attempt(self, work: Callable[..., T], *args: Any) -> T | _Failure:
        if monotonic() >= self._deadline:
            return _Failure("time_limit", "The comparison's time ran out before this was done.")
        try:
            return work(*args)
        except SolverError as error:
            return _Failure(error.code, error.message)
        except CounterplayError as error:
            return _Failure(error.code, error.detail)
        except MemoryError:
            return _Failure("out_of_memory", "There was not enough memory. Use smaller parts.")
        except Exception as error:  # whatever befalls one fit must not cost the others
            return _Failure("internal_error", f"{type(error).__name__}: {error}"[:300])


def _figures(fit: Fit, attacked: Metrics, clean: Metrics) -> dict[str, Any] | _Failure:
    if not math.isfinite(attacked.rmse + clean.rmse + fit.nash_gap):
        return _Failure("overflow", overflow().message)
    return {
        **attacked._asdict(),
        **{f"clean_{name}": value for name, value in clean._asdict().items()},
        "nash_gap": float(fit.nash_gap),
        "seconds": fit.seconds,
        "converged": fit.stop_reason == "tolerance",
        "stop_reason": fit.stop_reason,
        "l2": fit.l2,
    }
