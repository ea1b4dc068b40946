"""The job that solves one game."""

from app.datasets.table import Table
from app.figures.solution import draw_solution
from app.jobs.kind import Finished, JobKind, Observer, spec_limits
from app.settings import Settings
from app.specs.checks import check_spec
from app.specs.results import Result
from app.specs.run import run_spec
from app.specs.spec import Spec


def _check(spec: Spec, table: Table | None, settings: Settings) -> None:
    check_spec(spec, table, spec_limits(settings))


def _run(spec: Spec, table: Table | None, observer: Observer, time_limit: float) -> Finished:
    solved = run_spec(spec, table, observer, time_limit=time_limit)
    result = solved.result
    summary = {
        "method": result["method"],
        "converged": result["converged"],
        "rows": result["adversary"]["transform"]["total_rows"],
        "features": len(result["learner"]["weights"]),
    }
    return Finished(result, summary, solved.fitted.pack())


SOLVE = JobKind(
    name="solve",
    title="Solve a game",
    request=Spec,
    result=Result,
    check=_check,
    run=_run,
    time_limit=lambda spec: spec.solver.time_limit,
    figure=draw_solution,
)
