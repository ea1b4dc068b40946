"""Errors as JSON: a failed job's `error`, and RFC 9457 problem documents."""

from dataclasses import asdict
from typing import Any

from pydantic import BaseModel, Field

from counterplay.errors import CounterplayError, InvalidInput

MEDIA_TYPE = "application/problem+json"


class FieldFault(BaseModel):
    pointer: str = Field(description="A JSON pointer into the body, or `/name` for a parameter.")
    detail: str = Field(description="What is wrong, and how to mend it.")


class Fault(BaseModel):
    code: str = Field(description="A stable name for the kind of error.")
    title: str
    detail: str
    errors: list[FieldFault] = Field([], description="The fields at fault, for invalid input.")


class Problem(Fault):
    type: str
    status: int
    request_id: str = Field(description="Also in the X-Request-ID header and the server's log.")


def describe_error(error: CounterplayError) -> dict[str, Any]:
    fault: dict[str, Any] = {
        "code": error.code,
        "title": error.title,
        "detail": _text(error.detail),
    }
    if isinstance(error, InvalidInput):
        fault["errors"] = [
            {name: _text(text) for name, text in asdict(each).items()} for each in error.errors
        ]
    return fault


def _text(text: str) -> str:
    """JSON cannot carry half of a surrogate pair, which a message may quote from its input."""
    return text.encode(errors="replace").decode()
