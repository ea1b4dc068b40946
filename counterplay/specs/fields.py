"""The base of every request model, and the errors that its validators raise."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator


def whole(value: Any) -> Any:
    """JSON does not tell 1000 from 1e3."""
    value = plain(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
# Counts and seeds have to fit the 64 bits that JSON libraries and numpy agree on.
Count = Annotated[int, Field(ge=1, le=2**53), BeforeValidator(whole)]
Index = Annotated[int, Field(ge=0, le=2**53), BeforeValidator(whole)]

_LONGEST_QUOTE = 60


class Fault(ValueError):
    """A fault at `path` below the value that is being validated."""

    def __init__(self, detail: str, *path: str | int) -> None:
        super().__init__(detail)
        self.detail = detail
        self.path = path


class UnknownFields(ValueError):
    def __init__(self, names: list[str], known: list[str]) -> None:
        super().__init__("unknown fields")
        self.names = names
        self.known = known


class Strict(BaseModel):
    """Refuses unknown fields, non-finite numbers, and text or booleans in place of numbers."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)

    _known: ClassVar[frozenset[str]] = frozenset()

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        cls._known = frozenset(cls.model_fields)

    @model_validator(mode="before")
    @classmethod
    def _check_names(cls, raw: Any) -> Any:
        if not isinstance(raw, dict):
            return raw
        # Raised first, so that a misspelt field is not also reported as a missing one.
        if not raw.keys() <= cls._known:
            unknown = [str(name) for name in raw if name not in cls._known]
            raise UnknownFields(unknown, list(cls.model_fields))
        return {name: plain(value) for name, value in raw.items()}


def plain(value: Any) -> Any:
    """Python's own counterpart of a numpy scalar or a tuple; anything else as it is."""
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim):
        return value.item()
    if isinstance(value, tuple | range):
        return list(value)
    return value


def listed(value: Any) -> Any:
    """A short array, such as a data frame's column names, as a list."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return value


def pointer_to(base: str, *path: str | int) -> str:
    """`base` followed by `path`, escaped as RFC 6901 asks."""
    steps = (shorten(str(step), 200).replace("~", "~0").replace("/", "~1") for step in path)
    return base + "".join(f"/{step}" for step in steps)


def shorten(text: str, longest: int = _LONGEST_QUOTE) -> str:
    text = text if len(text) <= longest else text[:longest] + "…"
    return text.encode(errors="replace").decode()


def show(value: Any) -> str:
    """A value as a message may name it: never bulk, never long."""
    value = plain(value)
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return f'"{shorten(value)}"'
    if isinstance(value, float):
        return {"nan": "NaN", "inf": "infinity", "-inf": "-infinity"}.get(
            str(value), f"{value:.12g}"
        )
    if isinstance(value, int):
        return str(value) if value.bit_length() <= 64 else "a huge integer"
    if isinstance(value, Mapping):
        return "an object"
    if isinstance(value, list | np.ndarray):
        return "a list"
    return f"a {type(value).__name__}"


def show_some(values: Iterable[Any], most: int = 5) -> str:
    shown = [show(value) for _, value in zip(range(most + 1), values, strict=False)]
    return ", ".join(shown[:most]) + (", …" if len(shown) > most else "")


def name_cell(row: int, column: str | int) -> str:
    return f"{show(column)} in row {row + 1}, counting from 1"


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests the nearest known word, or nothing."""
    by_case = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(shorten(word).casefold(), by_case, n=1)
    return f" Did you mean {show(by_case[close[0]])}?" if close else ""
