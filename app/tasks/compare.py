"""The job that compares methods."""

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
