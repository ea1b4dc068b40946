"""From a spec to its result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import orjson

from counterplay.errors import SolveFailed
from counterplay.games.build import Problem, build_problem
from counterplay.model.fitted import Fitted
from counterplay.solving.cheating import describe_cheating
from counterplay.solving.misleading import about_result
from counterplay.specs.spec import Spec
from counterplay.tables.table import Table
from solvers.arrays import Array
from solvers.errors import InvalidGame, SolverError, overflow
from solvers.outcome import Model, Progress, SolveResult, Strategy
from solvers.solve import solve


@dataclass(frozen=True, eq=False)
class Solved:
    result: dict[str, Any]
    fitted: Fitted


def run_spec(
    spec: Spec,
    table: Table | None = None,
    observer: Callable[[Progress], None] | None = None,
    *,
    time_limit: float | None = None,
    for_json: bool = False,
) -> Solved:
    """`time_limit` caps the spec's own. `for_json` leaves the moved rows as an array."""
    problem = build_problem(spec, table)
    settings = problem.settings
    if time_limit is not None:
        settings = replace(settings, time_limit=min(time_limit, settings.time_limit or math.inf))
    try:
        outcome = solve(problem.game, settings, observer, by_class=True)
        problem.source.extremes = outcome.extremes
        fitted = fitted_on(problem, outcome.model, outcome.strategy)
        cheating = describe_cheating(problem, outcome, fitted, table)
        result = _result(problem, outcome, cheating, for_json)
    except InvalidGame as error:
        raise problem.explain(error) from None
    except SolverError as error:
        raise SolveFailed(error.message, error.code) from None
    return Solved(result, fitted)


def fitted_on(problem: Problem, model: Model, strategy: Strategy | None = None) -> Fitted:
    game = problem.game
    return Fitted(
        model=model,
        feature_names=problem.source.feature_names,
        encoder=problem.source.encoder,
        labels=problem.labels,
        learner_loss=game.learner_loss.name,
        adversary=problem.spec.adversary,
        column_names=problem.source.column_names,
        feature_costs=game.feature_costs,
        constraint=game.constraint,
        moves=game.moves,
        intercept=game.intercept,
        standardize=game.standardize,
        strategy=strategy,
        ranges=problem.source.ranges,
    )


def _result(
    problem: Problem, outcome: SolveResult, cheating: dict[str, Any], for_json: bool
) -> dict[str, Any]:
    rows = np.ascontiguousarray(_finite(outcome.first_rows))
    return {
        "equilibrium": outcome.equilibrium,
        "method": outcome.method,
        "converged": bool(outcome.converged),
        "stop_reason": outcome.stop_reason,
        "iterations": int(outcome.iterations),
        "seconds": float(outcome.seconds),
        "learner": {
            "weights": _numbers(outcome.model.weights),
            "intercept": _number(outcome.model.intercept),
            "feature_names": problem.feature_names,
            "feature_scales": _numbers(outcome.model.spread),
            "loss": problem.game.learner_loss.name,
            "cost": _number(outcome.learner_cost),
        },
        "ordinary": {
            "weights": _numbers(outcome.ordinary.weights),
            "intercept": _number(outcome.ordinary.intercept),
        },
        "adversary": {
            "cost": _number(outcome.adversary_cost),
            "mean_shift": _numbers(outcome.mean_shift),
            "manipulation": _numbers(outcome.manipulation),
            "transform": {
                "rows": rows if for_json else rows.tolist(),
                "offset": 0,
                "total_rows": int(problem.game.X.shape[0]),
            },
        },
        **to_plain(
            {
                "labels": problem.labels and problem.labels.describe(),
                "certificate": outcome.certificate,
                "training_error": outcome.training_error,
                "classification": outcome.classification,
                "cheating": cheating,
                "diagnosis": outcome.diagnosis,
                "details": outcome.details,
                "trace": outcome.trace,
                "warnings": problem.all_notices()
                + outcome.notices
                + about_result(problem, outcome, cheating),
            }
        ),
    }


def to_plain(value: Any) -> Any:
    """Dataclasses and numpy values as the dicts, lists and numbers that JSON would give."""
    options = orjson.OPT_SERIALIZE_NUMPY
    return orjson.loads(orjson.dumps(value, default=np.ndarray.tolist, option=options))


def _number(value: float) -> float:
    if not math.isfinite(value):
        raise overflow()
    return float(value)


def _numbers(values: Array) -> Any:
    return _finite(values).tolist()


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise overflow()
    return values
