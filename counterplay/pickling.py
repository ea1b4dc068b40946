"""Pickles hold plain values and arrays under a version, so that they outlive the code's layout."""

from collections.abc import Mapping
from typing import Any, Protocol

from counterplay.specs.packing import Packed
from counterplay.tables.packing import require_version

VERSION = 2
_KEY = "_counterplay_pickle"


class Packable(Protocol):
    def pack(self) -> Packed: ...


def to_state(attributes: Mapping[str, Any], **parts: Packed | None) -> dict[str, Any]:
    """`parts` replace the attributes of the same names."""
    return {**attributes, **parts, _KEY: {"version": VERSION}}


def from_state(state: Mapping[str, Any], *parts: str) -> dict[str, Any]:
    """The attributes, with those named in `parts` packed."""
    attributes = dict(state)
    if _KEY in attributes:
        require_version(attributes.pop(_KEY), VERSION, "pickle")
        return attributes
    # Version 1 held objects. They arrive as stand-ins that can pack themselves.
    old: dict[str, Packable] = {name: state[name] for name in parts if state.get(name) is not None}
    return attributes | {name: part.pack() for name, part in old.items()}
