"""What a task needs of the service, wherever it runs. It has no database."""

from dataclasses import dataclass

from app.settings import Settings
from app.storage.blobs import Blobs


@dataclass(frozen=True)
class Workspace:
    settings: Settings
    installation: str
    blobs: Blobs
