"""From a plan to the result of a calibration."""

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from counterplay.studies.calibrate.adversary import adversary_of, intervals_of
from counterplay.studies.calibrate.findings import gaming_of, warnings_about
from counterplay.studies.calibrate.fit import fit_of
from counterplay.studies.calibrate.moves import stays_in_range
from counterplay.studies.calibrate.plan import Plan, Setting
from solvers.calibration.calibrate import Calibration, calibrate
from solvers.calibration.strength import Known, Strength
from solvers.errors import InvalidGame
from solvers.outcome import Progress

_DECISIVE = math.log(20)  # odds


def run_calibration(plan: Plan, observer: Callable[[Progress], None] | None) -> dict[str, Any]:
    started, steps = time.perf_counter(), itertools.count(1)

    def report(fraction: float) -> None:
        if observer is not None:
            observer(Progress(fraction, next(steps), math.nan, time.perf_counter() - started))

    report(0.0)
    try:
        with np.errstate(all="ignore"):
            found, moves, others = _choose(plan, report)
            adversary, gaming = adversary_of(plan, found, moves), gaming_of(plan, found)
            intervals = intervals_of(plan, found)
            fit = fit_of(found, moves, others, adversary["share"])
    except InvalidGame as error:
        raise plan.problem.explain(error) from None
    evidence = plan.evidence
    notices = [*plan.notices, *warnings_about(plan, found, gaming)]
    report(1.0)
    return {
        "gaming": gaming,
        "adversary": adversary,
        "intervals": intervals,
        "fit": fit,
        "rows": {
            "honest": len(evidence.game.y),
            "observed": int(evidence.observed.shape[0]),
            "verified": 0 if evidence.audits is None else len(evidence.audits.rows),
        },
        "seconds": time.perf_counter() - started,
        "warnings": list(map(asdict, notices)),
    }


def _choose(plan: Plan, report: Callable[[float], None]) -> tuple[Calibration, str, list[Strength]]:
    """The calibration, its moves, and the kinds that were also fitted under the other moves."""
    part = 0.9 if plan.fallback is None else 0.3
    first = _estimate(plan, plan.setting, lambda done: report(part * done))
    report(part)
    if (valid := plan.fallback) is None or not first.verdict.suspected:
        return first, plan.setting.moves, []
    assert valid.game.moves is not None
    rng = np.random.default_rng(plan.request.solver.seed)
    if not stays_in_range(first.strength, valid.game.moves, rng):
        return first, plan.setting.moves, []
    second = _estimate(plan, valid, lambda done: report(part + (0.9 - part) * done))
    # A squared adversary has no valid moves to change to, so the scores have to decide. It keeps
    # the benefit of the doubt against linear, which would lean on what is left of a fake.
    smooth = first.kinds.get("squared")
    doubt = _DECISIVE if second.strength.cheats.kind == "linear" else 0.0
    if smooth is not None and smooth.log_evidence + doubt > second.strength.log_evidence:
        return replace(first, strength=smooth), plan.setting.moves, list(second.kinds.values())
    return second, valid.moves, [smooth] if smooth else []


def _estimate(plan: Plan, setting: Setting, report: Callable[[float], None]) -> Calibration:
    adversary, wish = plan.request.adversary, plan.wish
    given = adversary.model_fields_set
    known = Known(
        share=adversary.share if "share" in given else None,
        target=None if wish.score is None else wish.direction * wish.score,
        # Of the two families, only this one holds both a step's reach and its square.
        lognormal="step" in setting.kinds
        and "prior_units" in given
        and adversary.prior_units != "reach",
    )
    evidence, seed = replace(plan.evidence, game=setting.game), plan.request.solver.seed
    found = calibrate(evidence, setting.kinds, known, plan.columns.given, seed, report)
    # Where nobody cheats, every kind fits, and noise should not choose among them.
    return (
        found if found.verdict.suspected else replace(found, strength=found.kinds[setting.kinds[0]])
    )
