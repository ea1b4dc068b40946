"""A calibration as the `adversary` of a spec, and the intervals around it."""

from dataclasses import replace
from typing import Any

import numpy as np

from counterplay.specs.fields import show_some
from counterplay.specs.packing import as_json, map_bulk
from counterplay.studies.calibrate.columns import MOST_COSTS
from counterplay.studies.calibrate.plan import Plan
from solvers.calibration.calibrate import LEVEL, Calibration
from solvers.calibration.strength import Strength, scaled_prior
from solvers.game.priors import Gamma, Lognormal
from solvers.settings import Settings
from solvers.solve import solve


def adversary_of(plan: Plan, found: Calibration, moves: str) -> dict[str, Any]:
    given: dict[str, Any] = map_bulk(plan.request.adversary, lambda value, _: as_json(value))
    strength, kind = found.strength, found.strength.cheats.kind
    units = given.get("prior_units", "reach" if kind == "step" else "absolute")
    learnt = {
        "loss": kind,
        "target": _target(plan, strength),
        "prior": _prior(strength, units),
        "prior_units": units,
        "share": given.get("share", _rounded(strength.share) if found.verdict.suspected else 0.0),
        "moves": moves,
    }
    adversary = learnt | {name: given[name] for name in given if name not in learnt}
    if columns := plan.columns.open:
        costs = {plan.columns.names[at]: found.costs.estimate[at] for at in columns}
        movable = {name: _rounded(cost) for name, cost in costs.items() if cost < np.inf}
        adversary["feature_costs"] = movable | given.get("feature_costs", {})
        adversary["immutable"] = given.get("immutable", []) + [n for n in costs if n not in movable]
    return adversary


def _target(plan: Plan, strength: Strength) -> Any:
    """The user's wish, in the form that this kind of adversary takes."""
    kind, wish, labels = strength.cheats.kind, plan.wish, plan.problem.labels
    given = plan.request.adversary.target
    if kind == "linear":
        return "higher" if wish.direction > 0 else "lower"
    if kind == "squared":
        return wish.direction * strength.cheats.target if wish.score is None else given
    assert labels is not None
    if labels.are_pooled and given in labels.names:
        return given
    return labels.positive if wish.direction > 0 else labels.negative


def _prior(strength: Strength, units: str) -> dict[str, Any]:
    prior, cheats = strength.prior, strength.cheats
    if cheats.kind == "step" and units != "reach":
        assert isinstance(prior, Lognormal)
        prior = Lognormal(2 * prior.mu, 2 * prior.sigma)  # c is the square of the reach
    if units == "relative" or (units == "reach" and cheats.kind != "step"):
        prior = scaled_prior(prior, 1 / _prior_scale(strength, units))
    if isinstance(prior, Gamma):
        return {"type": "gamma", "shape": _rounded(prior.shape), "scale": _rounded(prior.scale)}
    return {"type": "lognormal", "mu": round(float(prior.mu), 4), "sigma": _rounded(prior.sigma)}


def _prior_scale(strength: Strength, units: Any) -> float:
    """What a solve will multiply draws by. That depends on its ordinary fit, not the live model."""
    cheats = strength.cheats
    honest = cheats.evidence.game
    game = cheats.on_honest(np.arange(len(honest.y)))
    game = replace(game, prior_units=units, intercept=honest.intercept, max_clean_loss=None)
    return solve(game, Settings(method="ridge")).model.prior_scale


def intervals_of(plan: Plan, found: Calibration) -> dict[str, Any]:
    intervals, columns, wish = found.intervals(), plan.columns, plan.wish
    target = None
    if found.strength.cheats.kind == "squared" and wish.score is None:
        target = sorted(wish.direction * float(end) for end in intervals.target)
    # Without gaming, nothing has been learnt about any cost.
    estimated = columns.open if found.verdict.suspected else []
    return {
        "level": LEVEL,
        "share": _ends(intervals.share),
        "reach": _ends(intervals.reach),
        "share_times_reach": _ends(intervals.share_times_reach),
        "target": target,
        "costs": {columns.names[at]: _ends(intervals.costs[at]) for at in estimated},
        "undetermined": _undetermined(plan, found),
    }


def _undetermined(plan: Plan, found: Calibration) -> list[dict[str, Any]]:
    intervals, columns, findings = found.intervals(), plan.columns, []

    def note(code: str, message: str, places: list[int] | None = None) -> None:
        names = [columns.names[at] for at in places or ()]
        if places is None or names:
            message = message.format(show_some(names))
            findings.append({"code": code, "columns": names, "message": message})

    if not found.verdict.suspected:
        note("no_gaming", "Without gaming, the data tells neither the reach nor any cost.")
        return findings
    if intervals.share_against_reach:
        note(
            "share_against_reach",
            "Many rows that go a little way look like few that go far. Trust share times reach "
            "more than either, or give the share if you know it.",
        )
    weighed = plan.evidence.leverage > 0
    note(
        "no_weight",
        "The model has no weight for {}, so no cheat had a reason to show the cost.",
        [at for at in columns.open if not weighed[at]],
    )
    note(
        "cost_untold",
        "The data says little of the cost of {}, which is drawn towards the others'.",
        [at for at in columns.open if weighed[at] and intervals.untold[at]],
    )
    if columns.alike:
        note(
            "shared_cost",
            f"Costs are told apart for up to {MOST_COSTS:,} movable columns, so "
            f"{columns.alike:,} columns share one.",
        )
    return findings


def _ends(interval: Any) -> list[float | None]:
    return [_rounded(end) if np.isfinite(end) else None for end in interval]


def _rounded(value: Any) -> float:
    return float(f"{value:.4g}")
