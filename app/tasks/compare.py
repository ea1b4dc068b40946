"""The job that compares methods."""

from typing import Any

from app.settings import Settings
from app.tasks.kind import Finished, JobKind, Observer, spec_limits
from counterplay.figures.comparison import draw_comparison
from counterplay.specs.compare import CompareRequest
from counterplay.specs.further import Tables
from counterplay.studies.compare.plan import make_plan
from counterplay.studies.compare.results import Comparison
from counterplay.studies.compare.run import run_comparison
from counterplay.studies.compare.summary import rows_as_csv


def _check(request: CompareRequest, tables: Tables, settings: Settings) -> None:
    make_plan(request, tables, spec_limits(settings), settings.max_comparison_solves)


def _run(
    request: CompareRequest, tables: Tables, observer: Observer, time_limit: float
) -> Finished:
    plan = make_plan(request, tables)
    result = run_comparison(plan, observer, time_limit)
    summary = {
        "method": ", ".join(result["methods"]),
        "rows": len(plan.splitter.rows),
        "features": len(plan.rules.names),
    }
    return Finished(result, summary | _outcome(result))


def _outcome(result: dict[str, Any]) -> dict[str, Any]:
    """The best game's error and the baseline's, at a strength of 1 or else the middle value."""
    metric, values = result["metric"], result["values"]
    as_posted = (result["parameter"] or "").endswith("strength") and 1 in values
    value = 1 if as_posted else values[len(values) // 2]
    rows = [row for row in result["rows"] if row["value"] == value and row[metric] is not None]
    errors = {row["method"]: row[metric] for row in rows}
    errors.pop(result["remedy"], None)
    ordinary = errors.pop(result["baseline"], None)
    best = min(errors.values(), default=None)
    return {"metric": metric, "attacked": best, "ordinary_attacked": ordinary}


COMPARE = JobKind(
    name="compare",
    title="Compare methods on held-out rows",
    request=CompareRequest,
    result=Comparison,
    check=_check,
    run=_run,
    csv=rows_as_csv,
    figure=draw_comparison,
)
