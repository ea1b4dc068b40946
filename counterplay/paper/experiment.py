"""Runs the protocol on all cores. Each prior and split is saved as it ends, so a run can resume."""

import hashlib
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import orjson
from joblib import Parallel, delayed

from counterplay import __version__
from counterplay.paper.files import write_whole
from counterplay.paper.protocol import Panel, Protocol
from counterplay.specs.compare import CompareRequest
from counterplay.specs.parsing import parse
from counterplay.studies.compare.findings import Findings
from counterplay.studies.compare.plan import Plan, make_plan
from counterplay.studies.compare.summary import summarise
from counterplay.studies.compare.trial import Trial
from solvers.arrays import Array

_FORMAT = 1


class Setting(NamedTuple):
    """One point of one panel."""

    panel: Panel
    value: float
    rows: list[dict[str, Any]]  # one for each method
    findings: Findings


def run_experiment(
    table: Array,
    protocol: Protocol,
    folder: Path,
    workers: int | None = None,
    report: Callable[[int, int], None] = lambda done, total: None,
) -> list[Setting]:
    """`report` hears how many trials are done, first of all those that `folder` already holds."""
    data = hashlib.sha256(table.tobytes()).hexdigest()

    def file_of(request: dict[str, Any], split: int) -> Path:
        identity = orjson.dumps([_FORMAT, __version__, data, request, split])
        return folder / f"{hashlib.sha256(identity).hexdigest()[:24]}.json"

    points = [
        (panel, value, protocol.request(panel.prior(value)))
        for panel in protocol.panels
        for value in panel.values
    ]
    # The two panels of a family cross where both parameters are 1, which is run once.
    trials = {
        file_of(request, split): (request, split)
        for split in range(protocol.splits)
        for *_, request in points
    }
    done = {path: saved for path in trials if (saved := _load(path)) is not None}
    report(len(done), len(trials))
    if waiting := [path for path in trials if path not in done]:
        pool = Parallel(n_jobs=workers or -1, return_as="generator_unordered", max_nbytes=None)
        for path, found in pool(delayed(_run)(table, path, *trials[path]) for path in waiting):
            done[path] = found
            report(len(done), len(trials))

    settings = []
    for panel, value, request in points:
        findings = Findings()
        for split in range(protocol.splits):
            findings.runs += done[file_of(request, split)].runs
            findings.failures += done[file_of(request, split)].failures
        rows = [row | {"value": value} for row in summarise(_plan(table, request), findings)]
        settings.append(Setting(panel, value, rows, findings))
    return settings


def _plan(table: Array, request: dict[str, Any]) -> Plan:
    data = {"X": table[:, :-1], "y": table[:, -1]}
    return make_plan(parse(CompareRequest, {"data": data, **request}))


def _run(table: Array, path: Path, request: dict[str, Any], split: int) -> tuple[Path, Findings]:
    findings = Findings()
    for _ in Trial(_plan(table, request), split, findings).steps():
        pass
    write_whole(path, orjson.dumps({"format": _FORMAT, "findings": asdict(findings)}))
    return path, findings


def _load(path: Path) -> Findings | None:
    """A trial with a failure is run again, since the cause may have been the machine."""
    try:
        findings = Findings(**orjson.loads(path.read_bytes())["findings"])
    except (OSError, ValueError, TypeError, KeyError):
        return None
    return None if findings.failures else findings
