"""The errors that only a running service raises."""

from app.errors import CounterplayError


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
