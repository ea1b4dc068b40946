"""From a planned audit to its result."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from time import monotonic
from typing import Any, TypeVar

import numpy as np

from counterplay.errors import SolveFailed
from counterplay.solving.run import to_plain
from counterplay.studies.audit import weaknesses
from counterplay.studies.audit.panel import Panel
from counterplay.studies.audit.plan import Plan
from counterplay.studies.audit.remedies import judge_remedies
from counterplay.studies.compare.verdicts import describe_remedy
from solvers.clock import OutOfTime, allowing, checkpoint
from solvers.errors import InvalidGame, SolverError, overflow
from solvers.game.distribution import Distribution
from solvers.linalg.threads import fitting_threads
from solvers.outcome import Model, Notice, Progress
from solvers.scaled_game import ScaledGame
from solvers.scoring.crossfit import leader_model, make_folds, ordinary_model, sampled_game
from solvers.scoring.exposure import Exposure
from solvers.scoring.holdout import learn_units
from solvers.scoring.remedy import best_remedy

T = TypeVar("T")

# Each column takes a pass over the rows, so the passes share this many cells.
_CELLS_FOR_COLUMNS, _LEAST_ROWS_FOR_COLUMNS, _MOST_COLUMNS = 4_000_000, 3_000, 200
_TIME_LIMIT = (
    "Time ran out before the audit was done. Raise solver.time_limit (on a server, "
    "COUNTERPLAY_MAX_JOB_SECONDS), or give fewer features."
)


def run_audit(
    plan: Plan, observer: Callable[[Progress], None] | None = None, time_limit: float = math.inf
) -> dict[str, Any]:
    """`time_limit` caps the request's own. Progress has no residual."""
    problem = plan.problem
    seconds = min(time_limit, problem.settings.time_limit or math.inf)
    try:
        with allowing(seconds), np.errstate(all="ignore"), fitting_threads(problem.game.X):
            result: dict[str, Any] = to_plain(_Audit(plan, observer).result())
    except OutOfTime:
        raise SolveFailed(_TIME_LIMIT, "time_limit") from None
    except InvalidGame as error:
        raise problem.explain(error) from None
    except SolverError as error:
        raise SolveFailed(error.message, error.code) from None
    except (np.linalg.LinAlgError, OverflowError):
        raise SolveFailed(overflow().message, overflow().code) from None
    return result


class _Audit:
    def __init__(self, plan: Plan, observer: Callable[[Progress], None] | None) -> None:
        self._plan, self._problem, self._observer = plan, plan.problem, observer
        self._started, self._steps, self._notices = monotonic(), 0, list(plan.notices)
        game = plan.problem.game
        # All models meet the same cheats, whose units come from the whole table.
        if game.adversary == "linear":
            units = learn_units(game)[0]
            self._game, self._center, self._spread = units.fix_prior(game), *units[:2]
        else:
            design = ScaledGame.for_solving(game).design
            self._game, self._center, self._spread = game, design.center, design.spread
        self._folds = make_folds(game, plan.problem.settings.seed)

    def result(self) -> dict[str, Any]:
        plan, problem, game = self._plan, self._problem, self._game
        audited = self._panel(
            [
                plan.model or ordinary_model(game.take(fold.others))
                for fold in self._each(self._folds, 0, 0.1)
            ]
        )
        reach, distances = self._mean_reach(), weaknesses.measure_distances(audited)
        curve = [
            weaknesses.curve_point(each, audited.at(each / reach))
            for each in self._each(weaknesses.reaches_for(reach, distances), 0.1, 0.2)
        ]
        features, rows_for_features = self._features(audited)
        remedies, verdict = self._remedies(audited)
        return {
            "metric": "error_rate" if audited.classifies else "rmse",
            "model": "ordinary" if plan.model is None else "given",
            "adversary": game.adversary,
            "moves": problem.spec.adversary.moves,
            "share": game.share,
            "reach": reach,
            "standardize": game.standardize,
            "wanted": self._wanted(),
            "labels": problem.labels and problem.labels.describe(),
            "distance": distances.describe(),
            "curve": curve,
            "features": features,
            "remedies": remedies,
            "verdict": verdict,
            "examples": list(weaknesses.examples(plan, audited, distances)),
            "rows": {
                "total": len(game.y),
                "judged": sum(map(len, audited.rows)),
                "for_features": rows_for_features,
                "fitted": len(self._folds[0].sample),
                "folds": len(self._folds),
            },
            "warnings": problem.all_notices() + self._notices + _about_the_model(curve[0], audited),
            "seconds": monotonic() - self._started,
        }

    def _features(self, audited: Panel) -> tuple[list[dict[str, Any]], int]:
        columns = weaknesses.movable_columns(self._problem, audited)
        if len(columns) > _MOST_COLUMNS:
            message = (
                f"Of {len(columns):,} movable columns, `features` holds the {_MOST_COLUMNS} that "
                "move the score most cheaply."
            )
            self._notices.append(Notice("features_left_out", message))
            columns = columns[:_MOST_COLUMNS]
        cells = max(len(columns), 1) * self._game.X.shape[1]
        panel = audited.thinned(max(_CELLS_FOR_COLUMNS // cells, _LEAST_ROWS_FOR_COLUMNS))
        attacked = panel.at()
        found = [
            weaknesses.saving(name, attacked, panel.verifying(span).at() if weighed else attacked)
            for name, span, weighed in self._each(columns, 0.2, 0.4)
        ]
        return sorted(found, key=lambda each: -each["saved"]), sum(map(len, panel.rows))

    def _remedies(self, audited: Panel) -> tuple[list[dict[str, Any]], dict[str, Any]]:
        problem, settings = self._problem, self._problem.settings
        exactly = "tolerance" in problem.spec.solver.model_fields_set
        games = (sampled_game(self._game, fold) for fold in self._each(self._folds, 0.4, 1))
        fits = [
            (best_remedy(g, [settings.seed]), leader_model(g, settings, exactly)) for g in games
        ]
        panels = {
            "none": audited,
            "remedy": self._panel([remedy.model for remedy, _ in fits]),
            "game": self._panel([model for _, model in fits]),
        }
        descriptions = {
            "none": "The ordinary fit." if self._plan.model is None else "The model as it is.",
            "remedy": describe_remedy(fits[0][0], self._game, problem.feature_names),
        }
        return judge_remedies(panels, descriptions)

    def _panel(self, models: Sequence[Model]) -> Panel:
        rows = [fold.judged for fold in self._folds]
        models = [replace(each, center=self._center, spread=self._spread) for each in models]
        pairs = zip(rows, models, strict=True)
        return Panel([Exposure(self._game.take(some), model) for some, model in pairs], rows)

    def _mean_reach(self) -> float:
        game = self._problem.game
        mean = float(np.mean(game.prior.moments()[0]))
        if game.prior_units == "reach":
            return mean
        if game.adversary == "linear":
            return mean / learn_units(replace(game, prior_units="reach"))[0].prior_scale
        efforts, mass = Distribution(game.prior).nodes(2)
        return float((mass * np.sqrt(efforts)).sum(axis=0).mean())

    def _wanted(self) -> float | str | None:
        target, labels = self._game.target, self._problem.labels
        if np.ptp(target) > 0:
            return None
        if labels is None or not self._game.learner_loss.margin:
            return "higher" if target[0] > 0 else "lower"
        return labels.positive if target[0] > 0 else labels.negative

    def _each(self, items: Sequence[T], start: float, stop: float) -> Iterator[T]:
        """Reports each item as done, within this stretch of the work."""
        for done, item in enumerate(items, 1):
            checkpoint()
            yield item
            self._steps += 1
            if self._observer is not None:
                fraction = start + (stop - start) * done / len(items)
                self._observer(
                    Progress(fraction, self._steps, math.nan, monotonic() - self._started)
                )


def _about_the_model(clean: dict[str, Any], audited: Panel) -> list[Notice]:
    """Weights in other units than the table's, or of the wrong sign, give a sound-looking audit."""
    y = np.concatenate([part.game.y for part in audited.parts])
    constant = min(np.mean(y > 0), np.mean(y < 0)) if audited.classifies else y.std()
    if clean["error"] <= constant + 3 * clean["error_se"]:
        return []
    message = (
        f"On honest rows the model's error is {clean['error']:.3g}, and a constant's is "
        f"{constant:.3g}. Unless it is meant to favour one side, check that its weights and "
        "intercept are in the table's units, and which label high scores mean."
    )
    return [Notice("model_worse_than_constant", message)]
