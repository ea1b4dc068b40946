"""The job that audits a model."""

from app.settings import Settings
from app.tasks.kind import Finished, JobKind, Observer, spec_limits
from counterplay.figures.audit import draw_audit
from counterplay.specs.audit import AuditRequest
from counterplay.specs.further import Tables
from counterplay.studies.audit.plan import make_plan
from counterplay.studies.audit.results import Audit
from counterplay.studies.audit.run import run_audit


def _check(request: AuditRequest, tables: Tables, settings: Settings) -> None:
    make_plan(request, tables, spec_limits(settings))


def _run(request: AuditRequest, tables: Tables, observer: Observer, time_limit: float) -> Finished:
    plan = make_plan(request, tables)
    result = run_audit(plan, observer, time_limit)
    summary = {
        "method": result["adversary"],
        "rows": result["rows"]["total"],
        "features": plan.problem.game.X.shape[1],
        "metric": result["metric"],
        "best": result["verdict"]["best"],
        **{name: result["remedies"][0][name] for name in ("clean", "attacked")},
    }
    return Finished(result, summary)


AUDIT = JobKind(
    name="audit",
    title="Audit how gameable a model is",
    request=AuditRequest,
    result=Audit,
    check=_check,
    run=_run,
    figure=draw_audit,
)
