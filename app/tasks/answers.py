"""Questions to a job. Each is a task for a child process, and returns bytes ready to send."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import orjson

from app.processes.workspace import Workspace
from app.storage.parts import Part
from app.tasks.bodies import Body, parse_body
from app.tasks.jobs import load_request, load_table, to_json
from app.tasks.kind import FigureFormat
from app.tasks.kinds import KINDS
from counterplay.errors import Conflict
from counterplay.model.attack import attack
from counterplay.model.fitted import Fitted
from counterplay.model.predict import predict
from counterplay.model.transform import Transform
from counterplay.specs.packing import describe
from counterplay.specs.requests import AttackRequest, PredictRequest, TransformQuery

_QUESTIONS: dict[str, tuple[Any, Callable[..., dict[str, Any]]]] = {
    "predict": (PredictRequest, predict),
    "attack": (AttackRequest, attack),
}


@dataclass(frozen=True)
class Answer:
    """To a prediction or an attack."""

    content: bytes
    rows: int
    warned: bool

    @classmethod
    def of(cls, answer: dict[str, Any]) -> "Answer":
        rows = len(answer["scores"]) if "scores" in answer else answer["total_rows"]
        return cls(to_json(answer), rows, bool(answer["warnings"]))


def answer_rows(
    workspace: Workspace, question: str, model: Part, body: Body, table: Part | None
) -> Answer | str:
    """The answer, or the id of the dataset whose table is needed for it."""
    request_model, answer = _QUESTIONS[question]
    request = parse_body(request_model, body, workspace.settings)
    if request.dataset is not None and table is None:
        return str(request.dataset)
    return Answer.of(answer(_fitted(workspace, model), request, load_table(workspace, table)))


def transform_page(workspace: Workspace, *args: Any) -> bytes:
    return to_json(_transform(workspace, *args).page())


def transform_file(workspace: Workspace, format: str, *args: Any) -> Iterator[bytes]:
    moved = _transform(workspace, *args)
    return moved.csv() if format == "csv" else moved.npy()


def describe_spec(workspace: Workspace, kind: str, spec: Part) -> bytes:
    return to_json(describe(load_request(workspace, kind, spec)))


def result_as_csv(workspace: Workspace, kind: str, result: Part) -> bytes:
    if (write := KINDS[kind].csv) is None:
        raise Conflict(f"The result of a {kind} job has no CSV form.", "wrong_kind")
    return write(_result(workspace, result))


def draw_figure(workspace: Workspace, kind: str, result: Part, format: FigureFormat) -> bytes:
    if (draw := KINDS[kind].figure) is None:
        raise Conflict(f"A {kind} job has no figure.", "wrong_kind")
    return draw(_result(workspace, result), format)


def _transform(
    workspace: Workspace,
    kind: str,
    model: Part,
    spec: Part,
    table: Part | None,
    query: TransformQuery,
) -> Transform:
    request = load_request(workspace, kind, spec)
    return Transform(_fitted(workspace, model), request, load_table(workspace, table), query)


def _fitted(workspace: Workspace, model: Part) -> Fitted:
    return Fitted.unpack(*model.unpack(workspace.blobs))


def _result(workspace: Workspace, result: Part) -> Any:
    return orjson.loads(result.open(workspace.blobs)[:])
