"""Find names and labels again when they are spelt a little differently."""

import difflib
import unicodedata
from collections.abc import Sequence

from counterplay.tables.names import NumberedNames
from counterplay.tables.wording import listed, number_text, quoted

# Beyond this many names a search for a near miss takes longer than it is worth.
_MOST_COMPARED = 5_000
_TRUTH = {"true": 1.0, "false": 0.0}


def fold(text: str) -> str:
    """One form for spellings that differ only in case, spacing or Unicode composition."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def as_number(text: str) -> float | None:
    """The finite number that a plain numeral, "true" or "false" stands for."""
    try:
        value = float(text)
    except ValueError:
        return _TRUTH.get(fold(text))
    return value if value - value == 0 and "_" not in text else None


def match_names(wanted: Sequence[str], known: Sequence[str]) -> list[int]:
    """The position of each wanted name, exactly or else in another letter case; -1 if absent."""
    if isinstance(known, NumberedNames):
        return [known.position(fold(name)) for name in wanted]
    exact = {name: position for position, name in enumerate(known)}
    found = [exact.get(name, -1) for name in wanted]
    if -1 in found:
        folded: dict[str, int] = {}
        for position, key in enumerate(map(fold, known)):
            folded[key] = -1 if key in folded else position
        found = [
            folded.get(fold(name), -1) if position < 0 else position
            for name, position in zip(wanted, found, strict=True)
        ]
    return found


def match_levels(values: Sequence[str | float], known: Sequence[str]) -> list[int]:
    """Like `match_names`, and then as numbers, so that 1.0 finds "1", "01" or "true"."""
    texts = [value if isinstance(value, str) else number_text(value) for value in values]
    found = match_names(texts, known)
    if -1 in found:
        numbers = {as_number(level): position for position, level in enumerate(known)}
        numbers.pop(None, None)
        found = [
            numbers.get(as_number(text), -1) if position < 0 else position
            for text, position in zip(texts, found, strict=True)
        ]
    return found


def suggest(name: str, known: Sequence[str]) -> str:
    """A sentence that offers the nearest of the known names, or else lists some."""
    folded = {fold(candidate)[:100]: candidate for candidate in known[:_MOST_COMPARED]}
    if near := difflib.get_close_matches(fold(name)[:100], folded, n=1):
        return f"Did you mean {quoted(folded[near[0]])}?"
    return f"There are {listed(map(quoted, known), len(known))}."
