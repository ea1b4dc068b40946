"""From a request's body to a committed job."""

from typing import Any

from app import logs
from app.service import Service
from app.storage.dataset_store import NoSuchDataset
from app.storage.drafts import Draft
from app.storage.idempotency import Idempotency
from app.storage.model_store import NoSuchVersion
from app.storage.parts import Part
from app.tasks.bodies import Body
from app.tasks.jobs import check_draft, copy_model, draft_job
from counterplay.errors import Conflict, CounterplayError, InvalidInput, NotFound, Unavailable
from counterplay.specs.live import LiveModel


async def submit(
    service: Service, owner: str, id: str, kind: str, body: Body, idempotency: Idempotency | None
) -> dict[str, Any] | str:
    """The new job, or the id of the job that this request repeats."""
    submission = _Submission(service, owner, id, idempotency)
    # A small request is seen through in one visit to a thread.
    outcome = await service.call(submission.begin, kind, body)
    if outcome is None:
        outcome = await service.helpers.run(draft_job, kind, body)
    if isinstance(outcome, Draft):
        outcome = await submission.finish_large(outcome)
    return outcome


class _Submission:
    def __init__(self, service: Service, owner: str, id: str, idempotency: Idempotency | None):
        self._service = service
        self._owner = owner
        self._id = id
        self._idempotency = idempotency

    def begin(self, kind: str, body: Body) -> dict[str, Any] | str | Draft | None:
        """Go as far as this process may: None if the body is large, a draft if the game may be."""
        backend, small = self._service.backend, isinstance(body, bytes)
        if (self._idempotency or not small) and (
            repeated := backend.jobs.precheck(self._owner, self._idempotency)
        ):
            return repeated
        backend.require_room()
        if not small:
            return None
        draft = draft_job(backend.workspace, kind, body)
        if draft.spec.blob or draft.model:
            return draft
        if not draft.checked:
            tables = self._tables(draft)
            if draft.sparse or any(each.blob for each in tables.values()):
                return draft
            check_draft(backend.workspace, draft, tables)
        return self._commit(draft)

    async def finish_large(self, draft: Draft) -> dict[str, Any] | str:
        service = self._service
        try:
            if draft.model:
                model = await service.call(self._model, draft.model)
                without, draft = draft, await service.helpers.run(copy_model, draft, *model)
                await service.discard(without.spec)
            if not draft.checked:
                tables = await service.call(self._tables, draft)
                await service.helpers.run(check_draft, draft, tables)
            outcome = await service.call(self._commit, draft)
        except Unavailable:
            raise  # the commit may have gone through, so the blob has to stay
        except CounterplayError:
            await service.discard(draft.spec)
            raise
        if isinstance(outcome, str):
            await service.discard(draft.spec)
        return outcome

    def _model(self, given: LiveModel) -> tuple[Part, str]:
        """The stored model, and what to call it."""
        backend = self._service.backend
        try:
            if given.job is not None:
                return backend.jobs.parts(self._owner, given.job, "model")[1][0], given.job
            version = backend.models.find(self._owner, str(given.name), given.version)
            return backend.models.part(version), f"{version.name}@{version.number}"
        except NoSuchVersion as error:
            raise InvalidInput.at("/model/version", error.detail) from None
        except (NotFound, Conflict) as error:
            field = "name" if given.job is None else "job"
            raise InvalidInput.at(f"/model/{field}", error.detail) from None

    def _tables(self, draft: Draft) -> dict[str, Part]:
        tables = {}
        for field, id in draft.datasets.items():
            try:
                tables[field] = self._service.backend.datasets.part(self._owner, id, "table")
            except NoSuchDataset as error:
                raise InvalidInput.at(f"/{field}/dataset", error.detail) from None
        return tables

    def _commit(self, draft: Draft) -> dict[str, Any] | str:
        jobs = self._service.backend.jobs
        try:
            outcome = jobs.add(self._owner, self._id, draft, self._idempotency)
        except NoSuchDataset as error:
            self._tables(draft)  # names the one that has gone since the check
            raise InvalidInput.at("/data/dataset", error.detail) from None
        if not isinstance(outcome, str):
            logs.info("job accepted", job_id=self._id, kind=draft.kind)
            self._service.runner.wake()
        return outcome
