"""Ids of jobs, datasets and blobs: unguessable, and in the order of their making when sorted."""

import re
import secrets
import time
from datetime import UTC, datetime

ID_PATTERN = "^[0-9a-f]{32}$"
_CLOCK_DIGITS = 14


def new_id() -> str:
    return f"{time.time_ns() // 1000:0{_CLOCK_DIGITS}x}{secrets.token_hex(9)}"


def is_id(text: str) -> bool:
    return re.fullmatch(ID_PATTERN, text) is not None


def made_at(id: str) -> float:
    """Seconds since the epoch."""
    return int(id[:_CLOCK_DIGITS], 16) / 1e6


def timestamp(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    text = datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z")
