"""From the runs of all splits to one row for each value and method."""

import csv
import io
import math
import statistics
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from counterplay.model.transform import as_spreadsheet_text
from counterplay.studies.compare.plan import Plan
from counterplay.studies.compare.trial import Findings

_METRICS = ("rmse", "error_rate", "auc")
_AVERAGED = (*_METRICS, *(f"clean_{name}" for name in _METRICS))


def summarise(plan: Plan, findings: Findings) -> list[dict[str, Any]]:
    by_split: dict[tuple[Any, Any], dict[int, dict[str, Any]]] = defaultdict(dict)
    for run in findings.runs:
        by_split[run["value"], run["method"]][run["split"]] = run
    return [
        {"method": contender.label, "value": scenario.value}
        | _row(
            plan, by_split[scenario.value, contender.label], by_split[scenario.value, plan.baseline]
        )
        for scenario in plan.scenarios
        for contender in plan.contenders
    ]


def _row(
    plan: Plan, runs: dict[int, dict[str, Any]], baseline: dict[int, dict[str, Any]]
) -> dict[str, Any]:
    samples = {name: [run[name] for run in runs.values()] for name in _AVERAGED}
    samples["gain"] = [
        baseline[split][plan.metric] - run[plan.metric]
        for split, run in runs.items()
        if split in baseline
    ]
    samples["nash_gap"] = [run["nash_gap"] for run in runs.values()]
    row: dict[str, Any] = {}
    for name, values in samples.items():
        row[name], row[f"{name}_se"] = mean_and_error([x for x in values if x is not None])
    # The median, since a method's first fit may pay for imports.
    seconds = statistics.median(run["seconds"] for run in runs.values()) if runs else None
    return row | {
        "seconds": seconds,
        "splits": len(runs),
        "failed": plan.request.splits - len(runs),
        "converged": sum(run["converged"] for run in runs.values()),
    }


def mean_and_error(values: Sequence[float]) -> tuple[float | None, float | None]:
    """The split is the unit: its draws share one model and one test part."""
    if not values:
        return None, None
    error = statistics.stdev(values) / math.sqrt(len(values)) if len(values) > 1 else None
    return statistics.fmean(values), error


def rows_as_csv(result: dict[str, Any]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(result["rows"][0])
    for row in result["rows"]:
        writer.writerow(as_spreadsheet_text(x) if isinstance(x, str) else x for x in row.values())
    return text.getvalue().encode()
