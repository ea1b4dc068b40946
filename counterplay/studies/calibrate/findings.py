"""The verdict on the traffic, its drift, and what a reader should beware of."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from counterplay.specs.fields import show, show_some
from counterplay.studies.calibrate.fit import MISFIT
from counterplay.studies.calibrate.plan import Plan
from solvers.calibration.calibrate import Calibration
from solvers.calibration.detection import ALARM
from solvers.calibration.evidence import dense, spread_out
from solvers.calibration.strength import audits_are_fair
from solvers.outcome import Notice

_MOST_DRIFTED = 20
_FEW_ROWS = 200


def gaming_of(plan: Plan, found: Calibration) -> dict[str, Any]:
    verdict, drift = found.verdict, found.drift
    return {
        "detected": bool(verdict.detected),
        "p_value": float(verdict.p_value),
        "sign": verdict.sign if verdict.detected else None,
        "drift": {
            "detected": bool(drift.p_value < ALARM),
            "p_value": float(drift.p_value),
            "columns": _drifted(plan, found),
        },
    }


def _drifted(plan: Plan, found: Calibration) -> list[dict[str, Any]]:
    """Each column by its feature that has changed most, and the worst first."""
    drift, source = found.drift, plan.problem.source
    groups = (
        () if source.encoder is None or source.encoder.layout.is_plain else source.encoder.groups
    )
    column_of = [group.column for group in groups for _ in group.features] or source.feature_names
    sizes = np.maximum(np.abs(drift.shifts), np.abs(drift.spreads))
    columns: dict[str, dict[str, Any]] = {}
    for at in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)].tolist():
        change = {"shift": float(drift.shifts[at]), "spread": float(drift.spreads[at])}
        names = {"name": column_of[at], "feature": source.feature_names[at]}
        columns.setdefault(column_of[at], names | change)
        if len(columns) == _MOST_DRIFTED:
            break
    return list(columns.values())


def warnings_about(plan: Plan, found: Calibration, gaming: dict[str, Any]) -> Iterator[Notice]:
    verdict, strength, evidence = found.verdict, found.strength, found.strength.cheats.evidence
    if verdict.detected and verdict.sign == "shift":
        yield Notice(
            "could_be_drift",
            "The verdict rests on scores that have moved in the cheats' favour. Honest rows that "
            "really got better would look the same. Audit some rows, and give them as verified.",
        )
    if verdict.suspected and not verdict.detected:
        yield Notice(
            "gaming_suspected",
            f"There is a hint of gaming (p = {verdict.p_value:.2g}), too weak for an alarm. The "
            "adversary allows for it all the same: set its share to 0 to ignore the hint.",
        )
    if drifted := [column["name"] for column in gaming["drift"]["columns"]]:
        yield Notice(
            "drift",
            f"The traffic differs from the honest rows in {show_some(drifted)}, in a way that "
            "gaming does not explain. Check the units, or give more recent honest rows.",
        )
    if verdict.detected and strength.misfit.p_value < MISFIT:
        tried = " or ".join(found.kinds)
        yield Notice(
            "poor_fit",
            f"No {tried} adversary reproduces the traffic's scores (p = "
            f"{strength.misfit.p_value:.1g}), so take the estimate as rough. Look at the figure, "
            "and check that this is the model that the traffic met.",
        )
    if plan.wish.score is not None and strength.cheats.kind != "squared":
        yield Notice(
            "target_replaced",
            f"The {strength.cheats.kind} adversary was chosen, which takes only the direction from "
            f"the target {show(plan.wish.score)}. To keep the score, set the loss to squared.",
        )
    fewest = min(len(evidence.honest_scores), len(evidence.observed_scores))
    if evidence.audits is not None:
        yield from _about_audits(found)
    elif fewest < _FEW_ROWS:
        yield Notice(
            "few_rows",
            f"With only {fewest} rows on one side, gaming is easily missed and roughly measured. "
            "Give more, or audit some.",
        )


def _about_audits(found: Calibration) -> Iterator[Notice]:
    evidence = found.strength.cheats.evidence
    audits, pairs = evidence.audits, evidence.pairs
    assert audits is not None and pairs is not None
    if not audits_are_fair(evidence):
        yield Notice(
            "audits_not_random",
            "The audited rows score unlike the rest of the traffic, so they tell only the costs. "
            "Share and reach come from the traffic. For sharper figures, audit rows at random.",
        )
    if not pairs.changes.any():
        some = spread_out(len(audits.rows), len(pairs.true))
        is_same = np.array_equal(pairs.true, dense(evidence.observed[audits.rows[some]]))
        how = "not at all" if is_same else "only by rounding, or where the model does not look"
        yield Notice("audits_agree", f"The verified values differ from the observed ones {how}.")
