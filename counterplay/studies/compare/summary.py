"""From the runs of all splits to one row for each value and method."""

import csv
import io
import math
import statistics
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import Any, TypeAlias

from counterplay.model.transform import as_spreadsheet_text
from counterplay.studies.compare.findings import Findings
from counterplay.studies.compare.plan import Plan
from solvers.arrays import Array

_METRICS = ("rmse", "error_rate", "auc")
_AVERAGED = (*_METRICS, *(f"clean_{name}" for name in _METRICS))
_GAINS = {"gain": "ridge", "gain_over_remedy": "remedy"}

# One method's runs at one value, by split.
_Runs: TypeAlias = dict[int, dict[str, Any]]


def summarise(plan: Plan, findings: Findings) -> list[dict[str, Any]]:
    by_split: dict[tuple[Any, Any], _Runs] = defaultdict(dict)
    for run in findings.runs:
        by_split[run["value"], run["method"]][run["split"]] = run
    rows = []
    for scenario, contender in product(plan.scenarios, plan.contenders):
        own = scenario.value, contender.label
        others = {name: (scenario.value, plan.label_of(method)) for name, method in _GAINS.items()}
        row = _row(plan, by_split[own], {name: by_split[key] for name, key in others.items()})
        if plan.request.test is not None:
            means = {
                key: findings.influences[key] / len(by_split[key])  # type: ignore[index]
                for key in (own, *others.values())
                if by_split[key]
            }
            paired = {name: means.get(key) for name, key in others.items()}
            row |= _errors_over_rows(plan.metric, means.get(own), paired)
        rows.append({"method": contender.label, "value": scenario.value} | row)
    return rows


def _row(plan: Plan, runs: _Runs, baselines: dict[str, _Runs]) -> dict[str, Any]:
    def estimate(name: str) -> dict[str, Any]:
        if (baseline := baselines.get(name)) is None:
            values = [run[name] for run in runs.values() if run[name] is not None]
        else:
            both = [split for split in runs if split in baseline]
            values = [baseline[at][plan.metric] - runs[at][plan.metric] for at in both]
        return dict(zip((name, f"{name}_se"), mean_and_error(values), strict=True))

    row: dict[str, Any] = {}
    for name in (*_AVERAGED, "gain", "nash_gap"):
        row |= estimate(name)
    # The median, since a method's first fit may pay for imports.
    seconds = statistics.median(run["seconds"] for run in runs.values()) if runs else None
    return row | {
        "seconds": seconds,
        "splits": len(runs),
        "failed": plan.request.split_count - len(runs),
        "converged": sum(run["converged"] for run in runs.values()),
        **estimate("gain_over_remedy"),  # last, so that the CSV's earlier columns stay in place
    }


def _errors_over_rows(
    metric: str, own: Array | None, baselines: dict[str, Array | None]
) -> dict[str, float | None]:
    """Every split meets the same gamed rows, so there the row is the unit."""
    errors: dict[str, float | None] = {f"{name}_se": None for name in (*_METRICS, *baselines)}
    if own is None or len(own) < 2:
        return errors
    terms = {name: other - own for name, other in baselines.items() if other is not None}
    return errors | {
        f"{name}_se": float(each.std(ddof=1)) / math.sqrt(len(own))
        for name, each in (terms | {metric: own}).items()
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
