"""From JSON to a request model, with errors that point at the field and say how to mend it."""

import codecs
import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, TypeVar

import orjson
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from counterplay.errors import FieldError, InvalidInput
from counterplay.memory import room_left
from counterplay.specs.fields import Fault, UnknownFields, did_you_mean, pointer_to, show

Request = TypeVar("Request", bound=BaseModel)

# The most bytes that orjson's buffer and the values take for a byte of JSON.
_ORJSON_GROWTH = 60
_MOST_ERRORS = 20
_DEMANDS = {
    "form": "Must be {msg}",
    "bool_type": "Must be true or false",
    "int_type": "Must be a whole number",
    "float_type": "Must be a finite number",
    "finite_number": "Must be a finite number",
    "string_type": "Must be a text",
    "list_type": "Must be a list",
    "dict_type": "Must be an object",
    "model_type": "Must be an object",
    "model_attributes_type": "Must be an object",
    "greater_than": "Must be above {gt:g}",
    "greater_than_equal": "Must be {ge:g} or more",
    "less_than": "Must be below {lt:g}",
    "less_than_equal": "Must be at most {le:g}",
}


def load_json(body: bytes) -> Any:
    """Numbers that are not finite get through, so that `parse` can point at their cell."""
    try:
        if body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            body = body.decode("utf-16").encode()
        body = body.removeprefix(codecs.BOM_UTF8)
        if _ORJSON_GROWTH * len(body) > room_left():
            return json.loads(body.decode())  # orjson crashes when an allocation is refused
        try:
            return orjson.loads(body)
        except orjson.JSONDecodeError as error:
            if "enough memory" in error.msg:
                raise MemoryError(error.msg) from None
            body.decode()  # orjson's own words for another encoding would mislead
            word = error.doc[max(error.pos - 1, 0) : error.pos + 9]
            if "infinity" not in error.msg and not re.search("NaN|Infinity", word):
                raise
        return json.loads(body)
    except json.JSONDecodeError as error:
        reason = f"{error.msg}, at line {error.lineno}, column {error.colno}"
    except RecursionError:
        reason = "it is nested too deeply"
    except UnicodeError:
        reason = "it is not UTF-8. Save it in that encoding"
    except ValueError:
        reason = "it holds a number that is too long"
    raise InvalidInput.at("", f"This is not valid JSON: {reason}.")


def parse(model: type[Request], raw: Any) -> Request:
    try:
        return model.model_validate(raw)
    except ValidationError as error:
        faults = error.errors(include_url=False)
    explained = (each for fault in faults for each in _explain(fault, model, raw))
    raise InvalidInput(list(islice(explained, _MOST_ERRORS)))


def _pointer(fault: ErrorDetails, raw: Any) -> str:
    """Pydantic's location, without the steps that only name a branch of a union."""
    path: list[str | int] = []
    node, tagged = raw, False
    for step in fault["loc"]:
        is_tag = not tagged and isinstance(node, dict) and _is_text(node.get("type"), step)
        tagged = is_tag
        if is_tag or (isinstance(step, str) and re.fullmatch(r"<[a-z_]+>|\[key\]", step)):
            continue
        path.append(step)
        node = node.get(step) if isinstance(node, dict) else None
    return pointer_to("", *path)


def _is_text(value: Any, text: str | int) -> bool:
    return isinstance(value, str) and value == text


def _explain(fault: ErrorDetails, model: type[BaseModel], raw: Any) -> Iterator[FieldError]:
    pointer, context = _pointer(fault, raw), fault.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, UnknownFields):
        for name in cause.names:
            yield FieldError(pointer_to(pointer, name), _unknown_field(name, cause.known, model))
    elif isinstance(cause, Fault):
        yield FieldError(pointer_to(pointer, *cause.path), cause.detail)
    elif fault["type"] == "union_tag_invalid":
        yield FieldError(
            f"{pointer}/type", _choices(fault["input"]["type"], context["expected_tags"])
        )
    elif fault["type"] == "union_tag_not_found" and isinstance(fault["input"], dict):
        yield FieldError(f"{pointer}/type", "Is missing. Add it to say which kind this is.")
    else:
        yield FieldError(pointer, str(cause) if cause else _detail(fault))


def _detail(fault: ErrorDetails) -> str:
    kind, context = fault["type"], fault.get("ctx", {})
    if kind == "missing":
        return "Is missing. Add it."
    if kind == "literal_error":
        return _choices(fault["input"], context["expected"])
    if kind == "union_tag_not_found":
        return f"Must be an object with a type, not {show(fault['input'])}."
    if kind in _DEMANDS:
        return f"{_DEMANDS[kind].format(msg=fault['msg'], **context)}, not {show(fault['input'])}."
    return f"{fault['msg'].replace(' after validation', '')}."


def _choices(given: Any, expected: str) -> str:
    choices = re.findall(r"'([^']*)'", expected)
    hint = did_you_mean(given, choices) if isinstance(given, str) else ""
    return f"Must be one of {', '.join(choices) or expected}, not {show(given)}.{hint}"


def _unknown_field(name: str, known: list[str], model: type[BaseModel]) -> str:
    if name == "data" and "indptr" in known:
        return "Unknown field. Give what scipy calls data as values."
    homes = [f"/{name}"] if name in model.model_fields else []
    for section, field in model.model_fields.items():
        if name in getattr(field.annotation, "model_fields", ()):
            homes.append(f"/{section}/{name}")
    hint = f" It belongs at {' or '.join(homes)}." if homes else did_you_mean(name, known)
    return f"Unknown field.{hint} The fields here are {', '.join(known)}."
