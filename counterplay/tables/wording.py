"""Pieces of messages. None of them lets a message grow with the user's data."""

from collections.abc import Iterable
from itertools import islice

MOST_LISTED = 5


def quoted(text: str, longest: int = 40) -> str:
    return repr(text if len(text) <= longest else text[:longest] + "…")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[str], total: int) -> str:
    """The first few of `total` items. Only those are drawn from `items`."""
    shown = ", ".join(islice(items, MOST_LISTED))
    return shown if total <= MOST_LISTED else f"{shown} and {total - MOST_LISTED:,} more"


def number_text(value: float) -> str:
    """The shortest spelling of a number, without ".0"."""
    return repr(float(value) + 0.0).removesuffix(".0")
