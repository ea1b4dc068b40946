"""Whether the game beat the best simple remedy, and that remedy as a model to take away."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from counterplay.specs.fields import show_some
from counterplay.studies.compare.contenders import Contender
from counterplay.studies.compare.findings import Failure, attempt
from counterplay.studies.compare.plan import Plan
from counterplay.studies.compare.scenarios import Scenario
from solvers.errors import overflow
from solvers.game.game import Game
from solvers.scoring.holdout import learn_units
from solvers.scoring.remedy import Remedy

# In standard errors.
_CLEAR_GAIN = 2


def verdicts(plan: Plan, rows: list[dict[str, Any]], deadline: float) -> list[dict[str, Any]]:
    remedy, found = plan.first("remedy"), []
    players = {each.label for each in plan.contenders if each.method not in ("ridge", "remedy")}
    model: dict[str, Any] | Failure | None = None
    for scenario in plan.scenarios if remedy else ():
        assert remedy is not None
        own = [row for row in rows if row["value"] == scenario.value]
        if not any(row["method"] == remedy.label and row["splits"] for row in own):
            continue
        if model is None or scenario.changes_belief:
            model = attempt(deadline, _on_all_rows, plan, remedy, scenario, deadline)
        rivals = [r for r in own if r["method"] in players and r["gain_over_remedy"] is not None]
        best = max(rivals, key=lambda row: row["gain_over_remedy"], default=None)
        found.append(
            {"value": scenario.value}
            | _verdict(best, plan.metric)
            | {"model": None if isinstance(model, Failure) else model}
        )
    return found


def _verdict(best: dict[str, Any] | None, metric: str) -> dict[str, Any]:
    if best is None:
        message = "No method that plays the game was scored beside the simple remedy."
        return {"method": None, "remedy_is_as_good": None, "message": message}
    label, gain, error = best["method"], best["gain_over_remedy"], best["gain_over_remedy_se"]
    factor, style, unit = (
        (100, ".2f", "points") if metric == "error_rate" else (1, ".3g", "in RMSE")
    )
    margin = "" if error is None else f" ± {factor * error:{style}}"
    size, clear = f"{factor * abs(gain):{style}}{margin} {unit}", _CLEAR_GAIN * (error or 0)
    if gain > clear:
        message = f"{label} beats the best simple remedy by {size}."
    elif gain < -clear:
        message = f"A simple remedy is better: it beats {label} by {size}."
    else:
        side = "behind" if gain < 0 else "ahead"
        message = f"A simple remedy is as good: {label} is {side} by {size}, which may be chance."
    if error is None:
        message += " One split gives no standard error, so use more before you rely on this."
    return {"method": label, "remedy_is_as_good": not gain > clear, "message": message}


def _on_all_rows(
    plan: Plan, contender: Contender, scenario: Scenario, deadline: float
) -> dict[str, Any]:
    problem = plan.rules.problem_on(plan.request, plan.tables.get("data"), plan.splitter.rows)
    game = scenario.believed(learn_units(problem.game)[0].fix_prior(problem.game))
    remedy, names = contender.remedy(game, [plan.request.seed], deadline), problem.feature_names
    if not np.isfinite([*remedy.model.weights, remedy.model.intercept]).all():
        raise overflow()
    return {
        "description": describe_remedy(remedy, game, names),
        "weights": remedy.model.weights.tolist(),
        "intercept": remedy.model.intercept,
        "feature_names": names,
        "l2": remedy.l2,
        "shift": remedy.shift,
        "dropped": list(compress(names, remedy.dropped)),
    }


def describe_remedy(remedy: Remedy, game: Game, names: Sequence[str]) -> str:
    if remedy.dropped.all():
        return "A constant: every feature can be moved, and all are left out."
    changes = []
    if remedy.dropped.any():
        dropped = show_some(compress(names, remedy.dropped))
        changes.append(f"the movable features left out ({dropped})")
    if remedy.l2 != game.l2:
        changes.append(f"l2 = {remedy.l2:g} in place of {game.l2:g}")
    if remedy.shift and game.learner_loss.margin:
        changes.append(f"its threshold moved from a score of 0 to {-remedy.shift:.3g}")
    elif remedy.shift:
        way = "raised" if remedy.shift > 0 else "lowered"
        changes.append(f"every prediction {way} by {float(f'{abs(remedy.shift):.3g}'):g}")
    return f"The ordinary fit, {'with ' + ' and '.join(changes) if changes else 'unchanged'}."
