"""Making a model's version, and its file. These are tasks for child processes."""

from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, model_validator

from app.processes.workspace import Workspace
from app.storage.model_store import NewModel
from app.storage.parts import Part
from app.tasks.bodies import Body, parse_body
from counterplay.errors import InvalidInput, LimitExceeded
from counterplay.model.files import FileFormat, file_content, from_document, to_document
from counterplay.model.fitted import Fitted
from counterplay.specs.fields import Fault, Strict

_MOST_COLUMNS_SHOWN = 200


class NewVersion(Strict):
    """Exactly one of `job` and `model`."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"job": "the id of a solve job"}]})

    job: Annotated[str, Field(min_length=1, max_length=200)] | None = Field(
        default=None, description="The id of a solve job that has succeeded."
    )
    model: dict[str, Any] | None = Field(default=None, description="A model file's JSON.")
    live: bool = Field(default=True, description="Whether it answers from now on.")

    @model_validator(mode="before")
    @classmethod
    def _is_no_bare_file(cls, raw: Any) -> Any:
        if isinstance(raw, dict) and "format" in raw and "weights" in raw:
            raise Fault('This is a model file. Send it as {"model": …}.')
        return raw

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.job is None and self.model is None:
            raise Fault("Is missing. Give a job's id, or a model file's JSON as model.", "job")
        if self.job is not None and self.model is not None:
            raise Fault("The model is already given by job. Remove one.", "model")
        return self


def draft_version(workspace: Workspace, body: Body, of_job: Part | None) -> NewModel | str:
    """The version, or the id of the job whose model is needed for it."""
    request = parse_body(NewVersion, body, workspace.settings)
    document = request.model
    if request.job is not None:
        if of_job is None:
            return request.job
        # By way of its file, the model sheds all that it holds of its training rows.
        document = to_document(Fitted.unpack(*of_job.unpack(workspace.blobs)))
    try:
        fitted = from_document(document)
    except InvalidInput as error:
        raise error.moved("", "/model") from None
    if (width := len(fitted.feature_names)) > (most := workspace.settings.max_features):
        raise LimitExceeded(
            f"The model has {width:,} features. The limit, COUNTERPLAY_MAX_FEATURES, is {most:,}."
        )
    summary = {"job": request.job, **_summary(fitted)}
    return NewModel(Part.of_packed(workspace.blobs, fitted.pack()), summary, request.live)


def write_model_file(workspace: Workspace, model: Part, format: FileFormat) -> bytes:
    fitted = Fitted.unpack(*model.unpack(workspace.blobs))
    try:
        return file_content(fitted, format)
    except InvalidInput as error:
        raise error.moved("", "/format") from None


def _summary(fitted: Fitted) -> dict[str, Any]:
    encoder, labels = fitted.encoder, fitted.labels
    columns = fitted.feature_names if encoder is None else encoder.sources
    return {
        "loss": fitted.learner_loss,
        "adversary": fitted.adversary.loss or fitted.learner_loss,
        "labels": None if labels is None else [labels.negative, labels.positive],
        "features": len(fitted.feature_names),
        "columns": list(columns) if len(columns) <= _MOST_COLUMNS_SHOWN else None,
    }
