"""A client for a Counterplay service."""

import io
import os
import sys
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any, Literal, Self

import numpy as np

from counterplay.client.connection import Connection, insisting
from counterplay.client.models import Models, save_file
from counterplay.client.references import (
    Json,
    Ref,
    dataset_path,
    escape,
    job_path,
    refuse_file_name,
)
from counterplay.client.uploads import is_large, large_inline_data, sendable_model, write_parquet
from counterplay.client.waiting import deadline_after, wait_for_result
from counterplay.errors import (
    CounterplayError,
)
from counterplay.inputs import (
    existing_file,
    further_table,
    is_frame,
    is_table,
    reading_for,
    rows_request,
    with_data,
    without_frame_as_X,
)
from counterplay.notebook import Result
from counterplay.progress import progress_bar
from counterplay.tables.arrays import write_npz
from counterplay.tables.columns import TextColumn
from counterplay.tables.description import about_reading
from counterplay.transforms import (
    check_whole_form,
    collect_rank_one,
    collect_records,
    format_of,
    save_records,
)
from solvers.arrays import Array
from solvers.outcome import Notice

_DEFAULT_URL = "http://127.0.0.1:8000"


class Client:
    """`url` and `api_key` default to COUNTERPLAY_URL and COUNTERPLAY_API_KEY.

    `timeout` is for one request, which is repeated up to `retries` times when the service is
    out of reach or busy. By default it outlasts the longest work that a server allows a request.
    A progress bar shows if `progress` is true; by default, on a terminal.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float | None = None,
        retries: int = 5,
        progress: bool | None = None,
    ) -> None:
        url = url or os.environ.get("COUNTERPLAY_URL") or _DEFAULT_URL
        api_key = api_key or os.environ.get("COUNTERPLAY_API_KEY")
        self._connection = Connection(url, api_key, timeout, retries)
        self.models = Models(self._connection, self._use, self._pages)
        self._progress = sys.stderr.isatty() if progress is None else progress
        self._longest_poll = min(0.5 if self._progress else 30.0, self._connection.timeout / 2)

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def solve(self, spec: Mapping[str, Any], *, timeout: float | None = None) -> Result:
        """Submit a game and wait. The result also has `job_id`, so it can stand for its job."""
        return self._run("solve", spec, timeout)

    def compare(self, request: Mapping[str, Any], *, timeout: float | None = None) -> Result:
        """Submit a comparison and wait for its result."""
        return self._run("compare", request, timeout)

    def audit(self, request: Mapping[str, Any], *, timeout: float | None = None) -> Result:
        """Submit an audit and wait for its result. `model` may be what `solve` returned."""
        return self._run("audit", request, timeout)

    def calibrate(self, request: Mapping[str, Any], *, timeout: float | None = None) -> Result:
        """Submit a calibration and wait for its result. `model` may be what `solve` returned."""
        return self._run("calibrate", request, timeout)

    def submit(
        self, spec: Mapping[str, Any], *, kind: str = "solve", idempotency_key: str | None = None
    ) -> Json:
        """Start a job of a kind such as "solve" or "compare", and return it at once."""
        with ExitStack() as uploads:
            spec = without_frame_as_X(spec)
            if (data := large_inline_data(spec)) is not None:
                dataset = uploads.enter_context(self._uploaded(data.X, data.y, data.feature_names))
                fields = {"dataset": dataset, "missing": "error", "positive": data.positive}
                spec = {**spec, "data": fields}
            elif isinstance(given := spec.get("data"), Mapping) and is_table(given.get("dataset")):
                spec = with_data(
                    spec, dataset=uploads.enter_context(self._uploaded(given["dataset"]))
                )
            elif isinstance(given, Mapping):
                refuse_file_name(given.get("dataset"), "/data/dataset")
            spec = {
                field: value if field == "data" else self._sendable(value, field, uploads)
                for field, value in spec.items()
            }
            headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}
            return self._json("POST", f"/v1/{escape(kind)}", spec, headers=headers)

    def wait(self, job: Ref, *, timeout: float | None = None) -> Result:
        """The job's result. Raises SolveFailed, JobCancelled, or WaitTimeout after `timeout`."""
        with progress_bar(self._progress) as show:
            return wait_for_result(self._connection, job, timeout, self._longest_poll, show)

    def job(self, job: Ref) -> Json:
        return self._json("GET", job_path(job))

    def jobs(self, *, status: str | None = None, kind: str | None = None) -> Iterator[Json]:
        """Newest first, without results."""
        return self._pages("/v1/jobs", status=status, kind=kind)

    def cancel(self, job: Ref) -> Json:
        return self._json("POST", f"{job_path(job)}/cancel")

    def delete(self, job: Ref) -> None:
        self._connection.send("DELETE", job_path(job))

    def predict(self, job: Ref, rows: Any) -> Json:
        """Scores for a matrix, a list of records, a data frame, a `Path` or a dataset's id."""
        return self._use(f"{job_path(job)}/predict", rows, {}, {})

    def attack(self, job: Ref, rows: Any, **fields: Any) -> Json:
        """How the adversary would move `rows`. The keywords are the attack request's fields."""
        return self._use(f"{job_path(job)}/attack", rows, fields, {})

    def transform(
        self,
        job: Ref,
        *,
        atom: int | None = None,
        c: float | None = None,
        offset: int = 0,
        limit: int | None = None,
        form: Literal["rows", "records"] = "rows",
        seed: int | None = None,
    ) -> Any:
        """The moved training rows, as `Solution.transform` gives them."""
        check_whole_form(form)
        query: Json = {"atom": atom, "c": c, "seed": seed}
        if form == "records":
            return list(self._records(job, query, offset, limit))
        query |= {"format": "npy", "offset": offset, "limit": limit}
        response = self._connection.send("GET", f"{job_path(job)}/transform", params=query)
        return np.asarray(np.load(io.BytesIO(response.content), allow_pickle=False))

    def rank_one(
        self, job: Ref, *, atom: int | None = None, c: float | None = None
    ) -> tuple[Array, Array]:
        """Amounts (n,) and a direction (m,): the moved rows are X + outer(amounts, direction)."""
        path, query = f"{job_path(job)}/transform", {"form": "rank_one", "atom": atom, "c": c}
        return collect_rank_one(lambda at: self._json("GET", path, params={**query, "offset": at}))

    def save_transform(
        self,
        job: Ref,
        path: str | os.PathLike[str],
        *,
        atom: int | None = None,
        c: float | None = None,
        form: Literal["rows", "records"] = "rows",
        seed: int | None = None,
    ) -> None:
        """Stream the moved training rows to a .npy file, records to a .json file, or else CSV."""
        query = {"format": format_of(path, form), "form": form, "atom": atom, "c": c, "seed": seed}
        if query["format"] == "json":
            save_records(path, self._records(job, query))
            return
        self._connection.download(f"{job_path(job)}/transform", query, Path(path))

    def save(self, job: Ref, path: str | os.PathLike[str]) -> None:
        """Write the job's model file, or ONNX if `path` ends in .onnx."""
        save_file(self._connection, f"{job_path(job)}/file", path)

    def figure(self, job: Ref, *, format: str = "svg") -> bytes:
        """The job's figure, as "svg" or "png"."""
        path = f"{job_path(job)}/figure"
        return self._connection.send("GET", path, params={"format": format}).content

    def upload(
        self,
        source: Any,
        y: Any = None,
        feature_names: Any = None,
        *,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> Json:
        """Store a file, a data frame, or a matrix with its labels `y` and `feature_names`.

        The keywords say how to read a file, as in `delimiter=";"`.
        """
        file: IO[bytes]
        with ExitStack() as stack:
            if isinstance(source, str | os.PathLike):
                path = existing_file(source, "")
                name, file = path.name, stack.enter_context(path.open("rb"))
            else:
                name = "frame.parquet" if is_frame(source) else "arrays.npz"
                file = stack.enter_context(tempfile.TemporaryFile())
                if is_frame(source):
                    write_parquet(file, source, y, feature_names)
                else:
                    labels = y.tolist() if isinstance(y, TextColumn) else y
                    write_npz(file, source, labels, feature_names)
                file.flush()
            query = {"filename": name, **options}
            headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}
            return self._json("POST", "/v1/datasets", params=query, headers=headers, content=file)

    def dataset(self, dataset: Ref) -> Json:
        return self._json("GET", dataset_path(dataset))

    def datasets(self) -> Iterator[Json]:
        """Newest first."""
        return self._pages("/v1/datasets")

    def delete_dataset(self, dataset: Ref) -> None:
        self._connection.send("DELETE", dataset_path(dataset))

    def _run(self, kind: str, spec: Mapping[str, Any], timeout: float | None) -> Result:
        with insisting(deadline_after(timeout)):
            job = self.submit(spec, kind=kind)
        try:
            return self.wait(job, timeout=timeout)
        except KeyboardInterrupt:
            # The caller never saw the id, so nobody else could stop the job.
            with suppress(CounterplayError):
                self.cancel(job)
            raise

    def _records(
        self, job: Ref, query: Json, offset: int = 0, limit: int | None = None
    ) -> Iterator[Json]:
        def page_at(offset: int, limit: int | None) -> Json:
            page = {**query, "form": "records", "offset": offset, "limit": limit}
            return self._json("GET", f"{job_path(job)}/transform", params=page)

        return collect_records(page_at, offset, limit)

    def _use(
        self, path: str, rows: Any, fields: Mapping[str, Any], query: Mapping[str, Any]
    ) -> Json:
        refuse_file_name(rows, "/dataset")
        request = rows_request(rows)
        source = request.get("X", rows)
        if not is_table(source) and not is_large(source):
            return self._json("POST", path, {**fields, **request}, params=query)
        dataset = self.upload(source, new_rows=True)
        try:
            answer = self._json("POST", path, {**fields, "dataset": dataset["id"]}, params=query)
        finally:
            with suppress(CounterplayError):
                self.delete_dataset(dataset)
        # The caller never sees the upload, so its warnings go into the answer.
        notices = about_reading(Notice(**warning) for warning in dataset["warnings"])
        answer["warnings"][:0] = map(asdict, notices)
        return answer

    def _sendable(self, value: Any, field: str, uploads: ExitStack) -> Any:
        """A field of a request. A further table's frame, file or large matrix is uploaded."""
        if field == "model":
            return sendable_model(value)
        value = further_table(value, field)
        if not isinstance(value, Mapping):
            return value
        refuse_file_name(value.get("dataset"), f"/{field}/dataset")
        inline: tuple[str, ...] = ()
        if is_table(value.get("dataset")):
            upload = self._uploaded(value["dataset"], new_rows=True)
        elif is_large(value.get("X")) and value.get("dataset") is None:
            inline = ("X", "y", "feature_names")
            upload = self._uploaded(*map(value.get, inline), new_rows=True)
        else:
            return value
        rest = {name: value[name] for name in value if name not in inline}
        with reading_for(field):
            return rest | {"dataset": uploads.enter_context(upload)}

    @contextmanager
    def _uploaded(
        self, source: Any, y: Any = None, names: Any = None, **options: Any
    ) -> Iterator[str]:
        """A dataset for one request. A job keeps what it needs when the dataset is deleted."""
        dataset = self.upload(source, y, names, **options)
        try:
            yield dataset["id"]
        finally:
            with suppress(CounterplayError):
                self.delete_dataset(dataset)

    def _pages(self, path: str, **query: Any) -> Iterator[Json]:
        while True:
            page = self._json("GET", path, params=query)
            yield from page["items"]
            if page["next_cursor"] is None:
                return
            query["cursor"] = page["next_cursor"]

    def _json(self, method: str, path: str, body: Any = None, **options: Any) -> Json:
        answer: Json = self._connection.json(method, path, body, **options)
        return answer
