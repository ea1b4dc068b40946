"""HTTP to a Counterplay service: encoding, retries, and problem documents as typed errors."""

import ipaddress
import random
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

import httpx
import numpy as np
import orjson

from counterplay.errors import (
    Conflict,
    CounterplayError,
    FieldError,
    Forbidden,
    InvalidInput,
    LimitExceeded,
    NotFound,
    QueueFull,
    Unauthorized,
    Unavailable,
)
from counterplay.specs.bulk import is_sparse
from counterplay.specs.fields import plain
from counterplay.specs.packing import as_json
from counterplay.specs.values import by_its_index
from counterplay.tables.spelling import is_absent

_ERRORS = {
    error.status: error
    for error in (Unauthorized, Forbidden, NotFound, Conflict, LimitExceeded, QueueFull)
} | dict.fromkeys((502, 503, 504), Unavailable)
_PASSING = frozenset({429, 502, 503, 504})
_BY_FEATURE = ("feature_costs", "lower", "upper")
_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 30.0
_RESTART_PAUSE = 1.0
_TIMEOUT = 120.0
# A server with its default limits begins every answer within 630 seconds.
_ANSWER_TIMEOUT = 660.0

_insist_until = ContextVar("insist_until", default=0.0)


@contextmanager
def insisting(deadline: float) -> Iterator[None]:
    """A request that may have arrived before the server went down waits for it to come back."""
    token = _insist_until.set(deadline)
    try:
        yield
    finally:
        _insist_until.reset(token)


class Connection:
    """Every request is retried, so each must be safe to repeat."""

    def __init__(self, url: str, api_key: str | None, timeout: float | None, retries: int) -> None:
        address = _address(url)
        if api_key and not (api_key.isascii() and api_key.isprintable()):
            raise InvalidInput.at(
                "", "The API key must be printable ASCII. Check how it was copied."
            )
        self.retries = retries
        self.timeout = _TIMEOUT if timeout is None else timeout
        self.has_answered = False
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {api_key.strip()}"} if api_key else {},
            timeout=httpx.Timeout(_TIMEOUT, read=_ANSWER_TIMEOUT) if timeout is None else timeout,
            # A proxy from the environment could not reach this machine's own loopback.
            trust_env=not _is_loopback(address.host),
        )

    def close(self) -> None:
        self._http.close()

    def json(self, method: str, path: str, body: Any = None, **options: Any) -> Any:
        if body is not None:
            headers = {**options.get("headers", {}), "Content-Type": "application/json"}
            options |= {"content": _encode(body), "headers": headers}
        response = self.send(method, path, **options)
        try:
            return orjson.loads(response.content)
        except orjson.JSONDecodeError:
            detail = f"{self._name} did not answer in JSON. Is it a Counterplay service?"
            raise CounterplayError(detail, "bad_answer") from None

    def download(self, path: str, params: Mapping[str, Any], destination: Path) -> None:
        with self._reaching():
            response = self.send("GET", path, params=params, stream=True)
            try:
                with destination.open("wb") as file:
                    file.writelines(response.iter_bytes())
            finally:
                response.close()

    def send(
        self,
        method: str,
        path: str,
        *,
        params: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
        content: bytes | IO[bytes] | None = None,
        stream: bool = False,
        timeout: float | None = None,
        retries: int | None = None,
    ) -> httpx.Response:
        query = {name: plain(value) for name, value in (params or {}).items() if value is not None}
        retries = self.retries if retries is None else retries
        limits = self._http.timeout if timeout is None else timeout
        attempt, may_have_arrived = 0, False
        while True:
            if content is not None and not isinstance(content, bytes):
                content.seek(0)
            request = self._http.build_request(
                method, path, params=query, headers=headers, content=content, timeout=limits
            )
            asked = ""
            try:
                with self._reaching():
                    response = self._http.send(request, stream=stream)
                    is_down = response.status_code == 502
                    self.has_answered |= not is_down
                    if response.is_success:
                        return response
                    response.read()
            except Unavailable as error:
                is_down = isinstance(error.__cause__, httpx.ConnectError | httpx.ConnectTimeout)
                may_have_arrived |= not is_down
                failure: CounterplayError = error
            else:
                if response.status_code == 404 and method == "DELETE" and attempt:
                    return response  # an earlier attempt worked, and only its answer was lost
                if response.status_code not in _PASSING:
                    raise _refusal(response)
                failure, asked = _refusal(response), response.headers.get("Retry-After", "")
                may_have_arrived |= response.status_code != 429 and (
                    self.has_answered or not is_down
                )
            if attempt >= retries:
                left = _insist_until.get() - time.monotonic()
                if not (retries and may_have_arrived and is_down and left > 0):
                    raise failure
                time.sleep(min(_RESTART_PAUSE, left))
                continue
            backoff = _FIRST_PAUSE * 2**attempt * random.uniform(0.5, 1)
            time.sleep(min(float(asked) if asked.isdecimal() else backoff, _LONGEST_PAUSE))
            attempt += 1

    @property
    def _name(self) -> str:
        return str(self._http.base_url.copy_with(userinfo=b""))

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except httpx.ReadTimeout as error:
            raise Unavailable(
                f"No answer from {self._name} in time. If the request is large, give the client "
                "a longer `timeout`.",
                "unreachable",
            ) from error
        except httpx.TransportError as error:
            raise Unavailable(
                f"No answer from {self._name} ({error or type(error).__name__}). "
                "Check the address, and that `counterplay serve` is running.",
                "unreachable",
            ) from error


def _address(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host:
        raise InvalidInput.at("", "The server's address must look like http://127.0.0.1:8000.")
    return address


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def invalid_input(errors: list[Mapping[str, str]]) -> InvalidInput:
    return InvalidInput([FieldError(error["pointer"], error["detail"]) for error in errors])


def _refusal(response: httpx.Response) -> CounterplayError:
    status = response.status_code
    is_problem = response.headers.get("Content-Type", "").startswith("application/problem+json")
    problem = response.json() if is_problem else {}
    detail = problem.get("detail") or f"The server answered {status} {response.reason_phrase}."
    if problem.get("errors"):
        return invalid_input(problem["errors"])
    if status in (400, 422):
        return InvalidInput.at("", detail)
    error = _ERRORS.get(status, CounterplayError)(detail, problem.get("code"))
    error.status = status
    return error


def _encode(body: Any) -> bytes:
    try:
        return orjson.dumps(_text_keys(body), default=_unusual, option=orjson.OPT_SERIALIZE_NUMPY)
    except orjson.JSONEncodeError as error:
        raise InvalidInput.at("", f"The request cannot be sent as JSON: {error}.") from None


def _text_keys(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {
            str(plain(key)): _text_keys(by_its_index(item) if key in _BY_FEATURE else item)
            for key, item in value.items()
        }
    if isinstance(value, list) and value and isinstance(value[0], Mapping):
        return list(map(_text_keys, value))
    return value


def _unusual(value: Any) -> Any:
    """What orjson does not write by itself."""
    if is_absent(value):
        return None
    if isinstance(value, date | Decimal):
        return str(value)
    if is_sparse(value):
        return as_json(value.tocsr())
    if isinstance(value, range) or hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    raise TypeError
