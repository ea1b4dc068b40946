"""From a request's body to a committed job."""

from collections.abc import Callable
from contextvars import copy_context
from typing import Any, TypeAlias

from app import logs
from app.service import Service
from app.storage.dataset_store import NoSuchDataset
from app.storage.drafts import Draft
from app.storage.idempotency import Idempotency
from app.storage.job_store import NewJob
from app.storage.model_store import NoSuchVersion
from app.storage.parts import Part
from app.tasks.bodies import Body
from app.tasks.jobs import check_draft, copy_model, draft_job
from counterplay.errors import Conflict, CounterplayError, InvalidInput, NotFound, Unavailable
from counterplay.specs.live import LiveModel

# The new job, or the id of the job that the request repeats.
Submitted: TypeAlias = dict[str, Any] | str
# What is left to helpers: a draft if the game may be large, None if the body is.
Unfinished: TypeAlias = Draft | None

_PATIENT_SECONDS = 1


async def submit(
    service: Service,
    owner: str,
    id: str,
    kind: str,
    body: Body,
    idempotency: Idempotency | None,
    wait: float,
) -> Submitted:
    """`wait` is for how long the caller will wait for the job to end."""
    submission = _Submission(service, owner, id, kind, body, idempotency)
    # A small request is seen through in one visit to a thread. Behind a queue, one that waits for
    # its result loses nothing by sharing that visit, and the flush to disk, with the next few.
    if wait >= _PATIENT_SECONDS and service.has_backlog:
        outcome = await service.gathering.join(owner, _begin_together, submission)
    else:
        outcome = await service.call(submission.begin)
    if outcome is None:
        outcome = await service.helpers.run(draft_job, kind, body)
    if isinstance(outcome, Draft):
        outcome = await submission.finish_large(outcome)
    return outcome


def _begin_together(together: list["_Submission"]) -> list[Submitted | Unfinished | Exception]:
    """`begin` for requests of one owner, each of which gets the outcome that it would alone."""
    found = {each: each.attempt(each.prepare) for each in together}
    ready = {each: job for each, job in found.items() if isinstance(job, NewJob)}
    if ready:
        first = together[0]
        try:
            added = first.service.backend.jobs.add_all(first.owner, list(ready.values()))
        except Unavailable as error:
            found |= dict.fromkeys(ready, error)
        except CounterplayError:  # nothing is stored, and it is not known whose fault that is
            found |= {each: each.attempt(each.commit, job.draft) for each, job in ready.items()}
        else:
            for each, outcome in zip(ready, added, strict=True):
                found[each] = each.attempt(each.announce, outcome)
    return list(found.values())


class _Submission:
    def __init__(
        self,
        service: Service,
        owner: str,
        id: str,
        kind: str,
        body: Body,
        idempotency: Idempotency | None,
    ) -> None:
        self.service = service
        self.owner = owner
        self._id = id
        self._kind = kind
        self._body = body
        self._idempotency = idempotency
        self._context = copy_context()

    def attempt(self, step: Callable[..., Any], *args: Any) -> Any:
        """A step's outcome or its error. What it logs has this request's id."""
        try:
            return self._context.run(step, *args)
        except Exception as error:
            return error

    def begin(self) -> Submitted | Unfinished:
        found = self.prepare()
        return self.commit(found.draft) if isinstance(found, NewJob) else found

    def prepare(self) -> NewJob | str | Unfinished:
        """Go as far as this process may, short of the commit."""
        kind, body = self._kind, self._body
        backend, small = self.service.backend, isinstance(body, bytes)
        if (self._idempotency or not small) and (
            repeated := backend.jobs.precheck(self.owner, self._idempotency)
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
        return NewJob(self._id, draft, self._idempotency, logs.request_id())

    async def finish_large(self, draft: Draft) -> Submitted:
        service = self.service
        try:
            if draft.model:
                model = await service.call(self._model, draft.model)
                without, draft = draft, await service.helpers.run(copy_model, draft, *model)
                await service.discard(without.spec)
            if not draft.checked:
                tables = await service.call(self._tables, draft)
                await service.helpers.run(check_draft, draft, tables)
            outcome = await service.call(self.commit, draft)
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
        backend = self.service.backend
        try:
            if given.job is not None:
                return backend.jobs.parts(self.owner, given.job, "model")[1][0], given.job
            version = backend.models.find(self.owner, str(given.name), given.version)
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
                tables[field] = self.service.backend.datasets.part(self.owner, id, "table")
            except NoSuchDataset as error:
                raise InvalidInput.at(f"/{field}/dataset", error.detail) from None
        return tables

    def commit(self, draft: Draft) -> Submitted:
        jobs = self.service.backend.jobs
        try:
            outcome = jobs.add(self.owner, self._id, draft, self._idempotency)
        except NoSuchDataset as error:
            self._tables(draft)  # names the one that has gone since the check
            raise InvalidInput.at("/data/dataset", error.detail) from None
        return self.announce(outcome)

    def announce(self, outcome: Submitted) -> Submitted:
        if not isinstance(outcome, str):
            logs.info("job accepted", job_id=self._id, kind=self._kind)
            self.service.runner.wake()
        return outcome
