"""How callers name jobs and datasets, and what an ended job comes to."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import quote

from counterplay.client.connection import invalid_input
from counterplay.errors import InvalidInput, JobCancelled, SolveFailed
from counterplay.notebook import Result, as_result

# An id, or an answer that holds one: a job, a result or a dataset.
Ref: TypeAlias = str | Mapping[str, Any]
Json: TypeAlias = dict[str, Any]


def refuse_file_name(dataset: Any, pointer: str) -> None:
    """A text is never opened as a file: a spec from elsewhere must not upload this machine's."""
    if isinstance(dataset, str) and Path(dataset).suffix:
        raise InvalidInput.at(pointer, "Is no dataset's id. To send a file, give a pathlib.Path.")


def escape(ref: Ref) -> str:
    text = ref if isinstance(ref, str) else ref.get("job_id") or ref["id"]
    return quote(text, safe="").replace(".", "%2E") or "%20"


def job_path(job: Ref) -> str:
    return f"/v1/jobs/{escape(job)}"


def dataset_path(dataset: Ref) -> str:
    return f"/v1/datasets/{escape(dataset)}"


def result_of(job: Json) -> Result:
    if job["status"] == "succeeded":
        return as_result(job["kind"], {"job_id": job["id"], **job["result"]})
    if job["status"] == "cancelled":
        raise JobCancelled(f"Job {job['id']} was cancelled.")
    error = job["error"]
    if error.get("errors"):
        raise invalid_input(error["errors"])
    raise SolveFailed(error["detail"], error["code"])
