"""The job that learns the adversary from a live model's traffic."""

from app.settings import Settings
from app.tasks.kind import Finished, JobKind, Observer, spec_limits
from counterplay.figures.calibration import draw_calibration
from counterplay.specs.calibrate import CalibrateRequest
from counterplay.specs.further import Tables
from counterplay.studies.calibrate.plan import make_plan
from counterplay.studies.calibrate.results import CalibrationResult
from counterplay.studies.calibrate.run import run_calibration


def _check(request: CalibrateRequest, tables: Tables, settings: Settings) -> None:
    make_plan(request, tables, spec_limits(settings))


def _run(request: CalibrateRequest, tables: Tables, observer: Observer, _: float) -> Finished:
    plan = make_plan(request, tables)
    result = run_calibration(plan, observer)
    summary = {
        "method": result["adversary"]["loss"],
        "prior": result["adversary"]["prior"]["type"],
        "detected": result["gaming"]["detected"],
        "drift": result["gaming"]["drift"]["detected"],
        "share": result["adversary"]["share"],
        "rows": result["rows"]["observed"],
        "features": len(plan.evidence.model.weights),
    }
    return Finished(result, summary)


CALIBRATE = JobKind(
    name="calibrate",
    title="Learn the adversary from a live model's traffic",
    request=CalibrateRequest,
    result=CalibrationResult,
    check=_check,
    run=_run,
    figure=draw_calibration,
)
