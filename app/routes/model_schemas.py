"""The shapes of named models, for the OpenAPI schema."""

from pydantic import BaseModel, ConfigDict, Field

from counterplay.specs.fields import Strict
from counterplay.specs.live import VersionNumber
from counterplay.specs.results import AttackResult, Prediction


class Promotion(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{"version": 1}]})

    version: VersionNumber


class VersionName(BaseModel):
    name: str
    version: int


class ModelPrediction(VersionName, Prediction):
    """A prediction, and the version that made it."""


class ModelAttack(VersionName, AttackResult):
    """An attack, and the version that it was made on."""


class VersionUsage(BaseModel):
    """Predictions, summed over replicas. Those of other replicas arrive within a few seconds."""

    requests: int
    warned: int = Field(description="Requests that were answered with a warning.")
    refused: int = Field(description="Requests that got an error.")
    rows: int
    used_at: str | None


class ModelVersion(BaseModel):
    version: int
    live: bool
    created_at: str
    job: str | None = Field(description="The job it came from, which may be gone; null for a file.")
    loss: str
    adversary: str
    labels: list[float | str] | None = Field(description="The negative and the positive one.")
    features: int
    columns: list[str] | None = Field(
        description="Those that it needs; null if there are over 200."
    )
    usage: VersionUsage


class ModelSummary(BaseModel):
    name: str
    id: str = Field(description="Stands for the model in /metrics, which shows no names.")
    live: int | None = Field(description="The version that answers.")
    previous: int | None = Field(description="The version that was live before it.")
    latest: int
    created_at: str
    promoted_at: str | None


class ModelDescription(ModelSummary):
    versions: list[ModelVersion] = Field(description="Newest first.")


class ModelList(BaseModel):
    items: list[ModelSummary] = Field(description="Newest first.")
    next_cursor: str | None
