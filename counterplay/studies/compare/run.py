"""From a planned comparison to its result."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from itertools import product
from time import monotonic
from typing import Any

import numpy as np

from counterplay.errors import SolveFailed
from counterplay.solving import misleading
from counterplay.solving.run import to_plain
from counterplay.studies.compare.findings import Findings
from counterplay.studies.compare.plan import Plan
from counterplay.studies.compare.summary import mean_and_error, summarise
from counterplay.studies.compare.trial import Trial
from counterplay.studies.compare.verdicts import verdicts
from solvers.outcome import Notice, Progress


def run_comparison(
    plan: Plan, observer: Callable[[Progress], None] | None = None, time_limit: float = math.inf
) -> dict[str, Any]:
    """`time_limit` caps the request's own. Progress counts fits, and has no residual."""
    request, findings, started = plan.request, Findings(), monotonic()
    deadline = started + min(time_limit, request.time_limit or math.inf)
    findings.note(plan.notices)
    done, total = 0, request.split_count * len(plan.scenarios) * len(plan.contenders)
    # Split by split, so that a comparison that is cut short is still a fair one.
    rounds = [[c for c in plan.contenders if c.is_extra == extra] for extra in (False, True)]
    for contenders, split in product(filter(None, rounds), range(request.split_count)):
        for _ in Trial(plan, split, findings, deadline).steps(contenders):
            done += 1
            if observer is not None:
                observer(Progress(done / total, done, math.nan, monotonic() - started))
    if not findings.runs:
        first = findings.failures[0]
        raise SolveFailed(f"No method was scored on any split. {first['detail']}", first["code"])
    findings.note(list(_notices(findings)))
    if request.test is None:
        findings.note(list(_about_the_game(plan, findings)))
    rows = summarise(plan, findings)
    judged = verdicts(plan, rows, deadline)
    return {
        "attack": request.chosen_attack,
        "metric": plan.metric,
        "parameter": None if request.sweep is None else request.sweep.parameter,
        "values": [scenario.value for scenario in plan.scenarios],
        "methods": [contender.label for contender in plan.contenders],
        "baseline": plan.label_of("ridge"),
        "remedy": plan.label_of("remedy"),
        "splits": request.split_count,
        "train_size": plan.splitter.train_size,
        "test_size": plan.test_size,
        "draws": request.draws,
        "seed": request.seed,
        "labels": to_plain(plan.labels and plan.labels.describe()),
        "seconds": monotonic() - started,
        "rows": rows,
        "verdicts": judged,
        "runs": findings.runs,
        "failures": findings.failures,
        "warnings": [{"code": code, "message": text} for code, text in findings.warnings.items()],
    }


def _notices(findings: Findings) -> Iterator[Notice]:
    late = sum(failure["code"] == "time_limit" for failure in findings.failures)
    total = len(findings.runs) + len(findings.failures)
    if late:
        yield Notice(
            "time_limit",
            f"Time ran out with {late:,} of {total:,} runs left, so the figures rest on fewer "
            "splits. Raise time_limit (on a server, COUNTERPLAY_MAX_JOB_SECONDS), or ask for less.",
        )
    if failed := [failure for failure in findings.failures if failure["code"] != "time_limit"]:
        yield Notice(
            "runs_failed",
            f"{len(failed):,} of {total:,} runs failed and are left out of the means; `failures` "
            f"lists them. The first, {failed[0]['method']} on split {failed[0]['split']}: "
            f"{failed[0]['detail']}",
        )
    fits = Counter(run["method"] for run in findings.runs)
    short = Counter(
        run["method"]
        for run in findings.runs
        if run["stop_reason"] not in ("tolerance", "baseline")
    )
    if short:
        counts = ", ".join(f"{label} {count} of {fits[label]}" for label, count in short.items())
        yield Notice(
            "stopped_short",
            f"Some fits stopped short of the tolerance ({counts}). That is no failure: their "
            "weights were scored as they stood.",
        )


def _about_the_game(plan: Plan, findings: Findings) -> Iterator[Notice]:
    metric, adversary = plan.metric, plan.request.actual_adversary
    remedies = {each.label for each in plan.contenders if each.method == "remedy"}
    runs: dict[tuple[str, Any], list[dict[str, Any]]] = defaultdict(list)
    for run in findings.runs:
        if run["method"] not in remedies:
            runs[run["method"], run["value"]].append(run)
    helped, ordinary = [], []
    for (method, _), some in runs.items():
        clean, attacked = (np.array([run[at + metric] for run in some]) for at in ("clean_", ""))
        errors = misleading.Errors(metric, float(clean.mean()), float(attacked.mean()))
        # One lucky split is no finding.
        noise = mean_and_error((clean - attacked).tolist())[1] or 0.0
        misleads = errors.fall and not misleading.mends_refusals(adversary, errors)
        if misleads and errors.clean - errors.attacked > 2 * noise:
            helped.append((errors, method))
        if method == plan.label_of("ridge"):
            ordinary.append(errors)
    if helped:
        errors, method = max(helped, key=lambda each: each[0].clean - each[0].attacked)
        yield misleading.attack_helps(adversary, errors, f"the test {errors.name} of {method}")
    elif ordinary and all(errors.hardly_change for errors in ordinary):
        yield misleading.weak_attack(adversary, ordinary[-1])
