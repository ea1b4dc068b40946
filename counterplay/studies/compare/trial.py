"""One split: fit every method on its training part, and score it on its test part."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

from counterplay.studies.compare.contenders import Contender, Fit, within
from counterplay.studies.compare.findings import Failure, Findings, attempt
from counterplay.studies.compare.parts import Parts, make_parts
from counterplay.studies.compare.plan import Plan
from counterplay.studies.compare.scenarios import Scenario
from solvers.errors import overflow
from solvers.game.game import Game
from solvers.outcome import Model
from solvers.scoring.holdout import Units, own_equilibrium
from solvers.scoring.metrics import Metrics, Scorer
from solvers.settings import Settings

T = TypeVar("T")
_Results: TypeAlias = dict[str, dict[str, Any] | Failure]

_DRAWS_STREAM, _FOLDS_STREAM = 1, 2


class Trial:
    """Adds to `findings`. Work that would start after `deadline` is recorded as failed."""

    def __init__(
        self, plan: Plan, split: int, findings: Findings, deadline: float = math.inf
    ) -> None:
        self._plan, self._split, self._findings, self._deadline = plan, split, findings, deadline
        self._request, labels = plan.request, plan.labels
        self._threshold = (
            None if labels is None else (labels.negative_code + labels.positive_code) / 2
        )

    def steps(self, contenders: list[Contender] | None = None) -> Iterator[None]:
        """Yields once for each value, and each of `contenders` or else of the plan's."""
        parts = self._attempt(make_parts, self._plan, self._split)
        self._findings.note([] if isinstance(parts, Failure) else parts.notices)
        fits: dict[str, Fit | Failure] = {}
        anticipated: Model | Failure | None = None
        for scenario in self._plan.scenarios:
            refit = scenario.changes_belief or not fits
            for contender in contenders or self._plan.contenders:
                if isinstance(parts, Failure):
                    fits[contender.label] = parts
                elif refit:
                    training, seed = scenario.believed(parts.training), self._seed(_FOLDS_STREAM)
                    fit = self._attempt(contender.fit, training, seed, self._deadline)
                    fits[contender.label] = fit
                yield
            results: _Results = {}
            if not isinstance(parts, Failure):
                if refit and parts.test and self._request.chosen_attack == "equilibrium":
                    anticipated = self._anticipate(scenario.believed(parts.test), parts.units)
                fitted = {label: fit for label, fit in fits.items() if isinstance(fit, Fit)}
                results = self._score(scenario, parts, fitted, anticipated)
            for label, fit in fits.items():
                self._record(label, scenario, fit if isinstance(fit, Failure) else results[label])

    def _anticipate(self, test: Game, units: Units) -> Model | Failure:
        """The model that the test rows answer when they cannot see the real one."""
        solver = self._request.solver
        settings = Settings(tolerance=solver.tolerance, seed=solver.seed, samples=solver.samples)
        found = self._attempt(own_equilibrium, test, units, within(settings, self._deadline))
        if isinstance(found, Failure):
            return Failure(found.code, f"In the test part's own equilibrium: {found.detail}")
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
        parts: Parts,
        fits: dict[str, Fit],
        anticipated: Model | Failure | None,
    ) -> _Results:
        if isinstance(anticipated, Failure):
            return dict.fromkeys(fits, anticipated)
        actual = None if parts.actual is None else scenario.actual(parts.actual)
        held_out = None if actual is None else Scorer(actual, self._threshold)
        # Models that face the same moved rows share one pass over the draws.
        groups = [list(fits)] if anticipated is not None and fits else [[label] for label in fits]
        results: _Results = {}
        for group in groups:
            models = [fits[label].model for label in group]
            if parts.gamed is not None:
                found = self._attempt(self._observe, parts.gamed, scenario, group[0], models[0])
            else:
                found = self._attempt(self._simulate, held_out, parts, anticipated, models)
            for at, label in enumerate(group):
                if isinstance(found, Failure):
                    results[label] = found
                else:
                    clean = None if held_out is None else held_out.clean(models[at])
                    results[label] = _figures(fits[label], found[at], clean)
                    where = f" (First seen with {label} on split {self._split}.)"
                    self._findings.note(fits[label].notices, where)
        return results

    def _simulate(
        self, scorer: Scorer, parts: Parts, anticipated: Model | None, models: list[Model]
    ) -> list[Metrics]:
        seen = anticipated or models[0]
        if parts.true_units is not None:
            # A matrix ball has an origin, which the posted game may have had no need of.
            seen = replace(seen, center=parts.true_units.center)
        models = models if anticipated else [seen]
        return scorer.attacked(seen, models, self._request.draws, self._seed(_DRAWS_STREAM))

    def _observe(self, gamed: Game, scenario: Scenario, label: str, model: Model) -> list[Metrics]:
        scorer, sums = Scorer(gamed, self._threshold), self._findings.influences
        if math.isfinite((metrics := scorer.clean(model)).rmse):
            key = scenario.value, label
            sums[key] = sums.get(key, 0) + scorer.influences(model)
        return [metrics]

    def _record(self, label: str, scenario: Scenario, result: dict[str, Any] | Failure) -> None:
        place = {"method": label, "value": scenario.value, "split": self._split}
        if isinstance(result, Failure):
            self._findings.failures.append(place | result._asdict())
        else:
            self._findings.runs.append(place | result)

    def _seed(self, stream: int) -> list[int]:
        return [self._request.seed, self._split, stream]

    def _attempt(self, work: Callable[..., T], *args: Any) -> T | Failure:
        return attempt(self._deadline, work, *args)


def _figures(fit: Fit, attacked: Metrics, clean: Metrics | None) -> dict[str, Any] | Failure:
    if not math.isfinite(attacked.rmse + (clean or attacked).rmse + fit.nash_gap):
        return Failure("overflow", overflow().message)
    return {
        **attacked._asdict(),
        **{f"clean_{name}": clean and getattr(clean, name) for name in Metrics._fields},
        "nash_gap": float(fit.nash_gap),
        "seconds": fit.seconds,
        "converged": fit.stop_reason == "tolerance",
        "stop_reason": fit.stop_reason,
        "l2": fit.l2,
    }
