"""Short ways to write a spec's values, as flags do. JSON works wherever these do."""

import json
import math
import re
from argparse import ArgumentTypeError
from typing import Any

from counterplay.specs.practical import REACHES

_PRIOR_PARAMETERS = {
    "point": ("value",),
    "normal": ("mean", "std"),
    "gamma": ("shape", "scale"),
    "lognormal": ("mu", "sigma"),
}
PRIOR_FORMS = (
    "gamma:SHAPE,SCALE, lognormal:MU,SIGMA, normal:MEAN,STD, point:C, or finite:C,C,... "
    "(C=PROBABILITY for unequal ones)"
)


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ArgumentTypeError(f"{text!r} is not a finite number")
    return value


def names(text: str) -> list[str]:
    """Names between commas, or a JSON list if a name holds a comma."""
    if _is_json(text):
        return list(_json(text))
    return [name.strip() for name in text.split(",") if name.strip()]


def labels(text: str) -> Any:
    """A JSON list, or else the text as it is: a label may hold commas or start with a bracket."""
    try:
        return json.loads(text) if text.lstrip().startswith('["') else text
    except ValueError:
        return text


def attackers(text: str) -> dict[str, Any]:
    """Row weights under which only rows with these labels attack."""
    if not (cheats := names(text)):
        raise ArgumentTypeError("name at least one label")
    return {"by_label": dict.fromkeys(map(str, cheats), 1), "otherwise": 0}


def prior(text: str) -> Any:
    if _is_json(text):
        return _json(text)
    if _is_number(text):
        return {"type": "point", "value": number(text)}
    match = re.fullmatch(r"\s*(\w+)\s*[:(]([^()]+)\)?\s*", text)
    if match is None or match[1].lower() not in (*_PRIOR_PARAMETERS, "finite"):
        raise ArgumentTypeError(f"{text!r} is not a prior; write {PRIOR_FORMS}")
    kind, values = match[1].lower(), match[2]
    parts = values.split(",")
    if kind == "finite":
        pairs = _pairs(values) if "=" in values else [(c, 1 / len(parts)) for c in parts]
        atoms, probabilities = zip(*pairs, strict=True)
        return {"type": kind, "atoms": list(map(number, atoms)), "probabilities": [*probabilities]}
    if "=" in values:
        return {**dict(_pairs(values)), "type": kind}
    if len(parts) != len(expected := _PRIOR_PARAMETERS[kind]):
        raise ArgumentTypeError(f"write {kind}:{','.join(expected).upper()}")
    return {"type": kind, **dict(zip(expected, map(number, parts), strict=True))}


def reach(text: str) -> float | str:
    if text.lower() in REACHES:
        return text.lower()
    if not _is_number(text) or float(text) <= 0:
        raise ArgumentTypeError(
            f"{text!r} is neither a number above 0 nor one of {', '.join(REACHES)}"
        )
    return float(text)


def one_way(text: str) -> Any:
    """NAME=up,NAME=down."""
    if _is_json(text):
        return _json(text)
    pairs = [part.rpartition("=") for part in text.split(",")]
    ways = {name.strip(): way.strip().lower() for name, _, way in pairs}
    if "" in ways or not set(ways.values()) <= {"up", "down"}:
        raise ArgumentTypeError(f"write each part of {text!r} as NAME=up or NAME=down")
    return ways


def row_value(text: str) -> Any:
    """A number, column=NAME, or LABEL=NUMBER,LABEL=NUMBER."""
    if text.startswith("column="):
        return {"column": text.removeprefix("column=")}
    value = feature_value(text)
    return {"by_label": value} if isinstance(value, dict) and not _is_json(text) else value


def target(text: str) -> Any:
    """A number, a label, higher, lower, column=NAME, or any of shift=, min= and max=."""
    if re.match(r"(shift|min|max)=", text):
        return dict(_pairs(text))
    if _is_json(text) or _is_number(text) or text.startswith("column="):
        return row_value(text)
    return text


def feature_value(text: str) -> Any:
    """A number, or NAME=NUMBER,NAME=NUMBER."""
    if _is_json(text):
        return _json(text)
    return dict(_pairs(text)) if "=" in text else number(text)


def codes(text: str) -> Any:
    """NAME=NUMBER,NAME=NUMBER, where a name may come more than once."""
    if _is_json(text):
        return _json(text)
    by_name: dict[str, list[float]] = {}
    for name, code in _pairs(text):
        by_name.setdefault(name, []).append(code)
    return by_name


def option(text: str) -> tuple[str, Any]:
    """NAME=VALUE, where the value is JSON or else a text."""
    name, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError("write NAME=VALUE")
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value


def _pairs(text: str) -> list[tuple[str, float]]:
    pairs = [part.rpartition("=") for part in text.split(",")]
    if not all(equals for _, equals, _ in pairs):
        raise ArgumentTypeError(f"write each part of {text!r} as NAME=NUMBER")
    return [(name.strip(), number(value)) for name, _, value in pairs]


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def _is_json(text: str) -> bool:
    return text.lstrip().startswith(("{", "["))


def _json(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError as error:
        raise ArgumentTypeError(f"this is not valid JSON: {error}") from None
