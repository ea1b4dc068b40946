"""The job that solves one game."""

from app.settings import Settings
from app.tasks.kind import Finished, JobKind, Observer, spec_limits
from counterplay.figures.solution import draw_solution
from counterplay.solving.checks import check_spec
from counterplay.solving.run import run_spec
from counterplay.specs.further import Tables
from counterplay.specs.results import Result
from counterplay.specs.spec import Spec

_OUTCOME = ("metric", "attacked", "ordinary_attacked")


def _check(spec: Spec, tables: Tables, settings: Settings) -> None:
    check_spec(spec, tables.get("data"), spec_limits(settings))


def _run(spec: Spec, tables: Tables, observer: Observer, time_limit: float) -> Finished:
    solved = run_spec(spec, tables.get("data"), observer, time_limit=time_limit, for_json=True)
    result = solved.result
    summary = {
        "method": result["method"],
        "converged": result["converged"],
        "rows": result["adversary"]["transform"]["total_rows"],
        "features": len(result["learner"]["weights"]),
        **{name: result["training_error"][name] for name in _OUTCOME},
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
