"""The job that compares methods."""

from app.compare.plan import make_plan
from app.compare.request import CompareRequest
from app.compare.results import Comparison
from app.compare.run import run_comparison
from app.compare.summary import rows_as_csv
from app.datasets.table import Table
from app.figures.comparison import draw_comparison
from app.jobs.kind import Finished, JobKind, Observer, spec_limits
from app.settings import Settings


def _check(request: CompareRequest, table: Table | None, settings: Settings) -> None:
    make_plan(request, table, spec_limits(settings), settings.max_comparison_solves)


def _run(
    request: CompareRequest, table: Table | None, observer: Observer, time_limit: float
) -> Finished:
    plan = make_plan(request, table)
    result = run_comparison(plan, observer, time_limit)
    summary = {
        "method": ", ".join(result["methods"]),
        "rows": len(plan.splitter.rows),
        "features": len(plan.rules.names),
    }
    return Finished(result, summary)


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
