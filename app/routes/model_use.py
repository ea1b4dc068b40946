"""What the routes of jobs and of named models both do with a model."""

from typing import Annotated, Any

import orjson
from fastapi import Path, Query, Request, Response

from app import metrics
from app.service import Service
from app.serving.cache import Loaded
from app.storage.dataset_store import NoSuchDataset
from app.storage.model_store import Version
from app.storage.parts import Part
from app.tasks.answers import Answer, answer_rows
from app.tasks.models import write_model_file
from app.web.receiving import receive_json
from app.web.requests import caller, context
from counterplay.errors import Forbidden, InvalidInput
from counterplay.model.files import FileFormat
from counterplay.specs.live import LARGEST_VERSION, NAME_RULE, ModelName

_MEDIA_TYPES = {"json": "application/json", "onnx": "application/octet-stream"}
FILE_ANSWER: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "The model file.",
        "content": {media_type: {} for media_type in _MEDIA_TYPES.values()},
    }
}
Name = Annotated[ModelName, Path(description=NAME_RULE)]
Number = Annotated[
    int | None, Query(ge=1, le=LARGEST_VERSION, description="By default, the live version.")
]


async def ask(request: Request, question: str, model: Loaded) -> Answer:
    """`question` is "predict" or "attack", about the rows in the request's body."""
    service, owner = context(request)
    async with receive_json(request) as body:
        if question == "predict":
            if (own := await service.models.predict(model, body)) is not None:
                return own
            metrics.PREDICTIONS.labels("helper").inc()
        answer = await service.helpers.run(answer_rows, question, model.part, body, None)
        if isinstance(answer, Answer):
            return answer
        if caller(request).predicts_only:
            detail = "This key cannot use datasets. Send the rows as records, or as X."
            raise Forbidden(detail, "predict_only")
        try:
            table = await service.call(service.backend.datasets.part, owner, answer, "table")
        except NoSuchDataset as error:
            raise InvalidInput.at("/dataset", error.detail) from None
        answer = await service.helpers.run(answer_rows, question, model.part, body, table)
    assert isinstance(answer, Answer)
    return answer


def naming(version: Version, answer: Answer) -> Response:
    name = orjson.dumps({"name": version.name, "version": version.number})
    content = b"".join((name[:-1], b",", memoryview(answer.content)[1:]))
    return Response(content, media_type="application/json")


async def file_response(service: Service, model: Part, format: FileFormat, stem: str) -> Response:
    content = await service.helpers.run(write_model_file, model, format)
    headers = {"Content-Disposition": f'attachment; filename="{stem}.{format}"'}
    return Response(content, 200, headers, _MEDIA_TYPES[format])
