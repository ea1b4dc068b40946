"""One exception tree for the service and the library. Each error knows its HTTP status."""

from collections.abc import Sequence
from dataclasses import dataclass


class CounterplayError(Exception):
    """The base of every error that Counterplay raises on purpose."""

    status = 500
    code = "internal_error"
    title = "Internal error"

    def __init__(self, detail: str, code: str | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        if code is not None:
            self.code = code


@dataclass(frozen=True)
class FieldError:
    pointer: str  # a JSON pointer into the request, such as "/adversary/prior/shape"
    detail: str  # what is wrong and how to mend it


class InvalidInput(CounterplayError, ValueError):
    """A spec, a file or a request that has to be changed."""

    status = 422
    code = "invalid_input"
    title = "Invalid input"

    def __init__(self, errors: Sequence[FieldError]) -> None:
        super().__init__("\n".join(f"{e.pointer}: {e.detail}".removeprefix(": ") for e in errors))
        self.errors = list(errors)

    @classmethod
    def at(cls, pointer: str, detail: str) -> "InvalidInput":
        return cls([FieldError(pointer, detail)])

    def __reduce__(self) -> tuple[type["InvalidInput"], tuple[list[FieldError]]]:
        return type(self), (self.errors,)

    def moved(self, old: str, new: str) -> "InvalidInput":
        """The error with `new` in place of `old` at the start of its pointers."""
        return InvalidInput(
            [
                FieldError(new + each.pointer.removeprefix(old), each.detail)
                if f"{each.pointer}/".startswith(f"{old}/")
                else each
                for each in self.errors
            ]
        )


class SolveFailed(CounterplayError):
    """A valid game that has no answer, or whose numbers overflow."""

    status = 422
    code = "solve_failed"
    title = "The game could not be solved"


class NotFound(CounterplayError):
    status = 404
    code = "not_found"
    title = "Not found"


class LimitExceeded(CounterplayError):
    """The detail names the setting that raises the limit."""

    status = 413
    code = "limit_exceeded"
    title = "Too large"


# A running service raises these, and the client raises them again.


class BadRequest(CounterplayError):
    status = 400
    code = "bad_request"
    title = "Bad request"


class Unauthorized(CounterplayError):
    status = 401
    code = "unauthorized"
    title = "An API key is needed"


class Forbidden(CounterplayError):
    status = 403
    code = "forbidden"
    title = "Forbidden"


class Conflict(CounterplayError):
    """The job is not in a state, or of a kind, that can answer."""

    status = 409
    code = "conflict"
    title = "The job cannot answer this"


class QueueFull(CounterplayError):
    status = 429
    code = "queue_full"
    title = "Too many jobs are waiting"


class Unavailable(CounterplayError):
    """Storage is full or out of reach. The same request may work later."""

    status = 503
    code = "unavailable"
    title = "Service unavailable"


# Only a client meets these.


class JobCancelled(CounterplayError):
    code = "cancelled"
    title = "The job was cancelled"


class WaitTimeout(CounterplayError):
    """The job goes on; wait for it again by its `job_id`."""

    code = "wait_timeout"
    title = "The job has not finished yet"

    def __init__(self, job_id: str) -> None:
        super().__init__(f"Job {job_id} has not finished yet. Wait for it again, or cancel it.")
        self.args = (job_id,)
        self.job_id = job_id

    def __str__(self) -> str:
        return self.detail


class CounterplayWarning(UserWarning):
    """What an estimator has to say where there is no result to carry it."""
