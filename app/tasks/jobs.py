"""A job's own work: parse it, check it, run it. These are tasks for child processes."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import orjson

from app import logs
from app.processes.child_main import limit_memory, send_note
from app.processes.workspace import Workspace
from app.storage.drafts import Draft
from app.storage.parts import Part
from app.tasks.bodies import Body, parse_body
from app.tasks.kinds import KINDS
from app.tasks.trace import LiveTrace
from counterplay.errors import CounterplayError
from counterplay.model.copies import copy_of
from counterplay.model.fitted import Fitted
from counterplay.specs.bulk import is_sparse
from counterplay.specs.examples import SPEC_EXAMPLES
from counterplay.specs.further import Tables, dataset_ids, tables_in
from counterplay.specs.live import LiveModel, LiveSpec
from counterplay.specs.packing import pack, unpack
from counterplay.specs.parsing import parse
from counterplay.tables.table import Table


@dataclass(frozen=True)
class Output:
    parts: dict[str, Part]
    summary: dict[str, Any]
    points: list[list[Any]]


def draft_job(workspace: Workspace, kind_name: str, body: Body) -> Draft:
    """Dense inline data is checked here. Other requests still need `check_draft`."""
    kind = KINDS[kind_name]
    request = parse_body(kind.request, body, workspace.settings)
    # A few bytes of CSR can stand for millions of features, so its size says nothing of its cost.
    sparse = any(is_sparse(each.X) for each in tables_in(request).values())
    datasets = dataset_ids(request)
    model = request.model if isinstance(request, LiveSpec) else None
    stored = model if model and model.weights is None else None
    checked = not (datasets or sparse or stored)
    if checked:
        kind.check(request, {}, workspace.settings)
    spec = Part.of_packed(workspace.blobs, pack(request))
    prior = request.adversary.prior
    summary = {"method": request.solver.method, "prior": prior and prior.type}
    time_limit = kind.time_limit(request)
    return Draft(kind_name, spec, datasets, time_limit, summary, checked, sparse, stored)


def copy_model(workspace: Workspace, draft: Draft, model: Part, origin: str) -> Draft:
    """A new draft with the weights in place of their origin, which may then be deleted."""
    fields = copy_of(Fitted.unpack(*model.unpack(workspace.blobs)))
    copy = parse(LiveModel, fields | {"copied_from": origin})
    request = load_request(workspace, draft.kind, draft.spec).model_copy(update={"model": copy})
    return replace(draft, spec=Part.of_packed(workspace.blobs, pack(request)), model=None)


def check_draft(workspace: Workspace, draft: Draft, tables: dict[str, Part]) -> None:
    request = load_request(workspace, draft.kind, draft.spec)
    KINDS[draft.kind].check(request, _load_tables(workspace, tables), workspace.settings)


def run_job(
    workspace: Workspace, kind: str, spec: Part, tables: dict[str, Part], ids: dict[str, Any]
) -> Output:
    settings, blobs = workspace.settings, workspace.blobs
    logs.context.set(ids)
    trace = LiveTrace(send_note)
    request = load_request(workspace, kind, spec)
    finished = KINDS[kind].run(
        request, _load_tables(workspace, tables), trace, settings.max_job_seconds
    )
    parts = {"result": Part.of_bytes(blobs, [to_json(finished.result)])}
    if finished.model is not None:
        parts["model"] = Part.of_packed(blobs, finished.model)
    return Output(parts, finished.summary, trace.points)


def warm_up_worker(workspace: Workspace) -> None:
    """Solve an example, so that the first job pays for no imports and no BLAS buffers."""
    kind = KINDS["solve"]
    kind.run(parse(kind.request, SPEC_EXAMPLES[0]), {}, lambda _: None, 60)
    limit_memory(workspace.settings, "max_job_memory_bytes")


def warm_up_checks(workspace: Workspace) -> None:
    kind = KINDS["solve"]
    for example in SPEC_EXAMPLES:
        with suppress(CounterplayError):  # the limits may be tighter than an example
            kind.check(parse(kind.request, example), {}, workspace.settings)


def load_request(workspace: Workspace, kind: str, spec: Part) -> Any:
    return unpack(KINDS[kind].request, *spec.unpack(workspace.blobs))


def load_table(workspace: Workspace, table: Part | None) -> Table | None:
    return None if table is None else Table.unpack(*table.unpack(workspace.blobs))


def _load_tables(workspace: Workspace, tables: dict[str, Part]) -> Tables:
    return {field: Table.unpack(*part.unpack(workspace.blobs)) for field, part in tables.items()}


def to_json(value: Any) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)
