"""One line for each event, as JSON or as text, with the ids of its request and its job."""

import logging
import sys
from collections.abc import Mapping
from contextvars import ContextVar
from datetime import UTC, datetime
from types import MappingProxyType
from typing import Any

import orjson

from app.settings import Settings

# The ids that every line of the present request or job carries.
context: ContextVar[Mapping[str, Any]] = ContextVar("log_context", default=MappingProxyType({}))

_logger = logging.getLogger("counterplay")


def request_id() -> str | None:
    return context.get().get("request_id")


def info(event: str, **fields: Any) -> None:
    _logger.info(event, extra={"fields": fields})


def warning(event: str, **fields: Any) -> None:
    _logger.warning(event, extra={"fields": fields})


def exception(event: str, **fields: Any) -> None:
    _logger.exception(event, extra={"fields": fields})


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC)
        level, event = record.levelname.lower(), record.getMessage()
        fields = {**context.get(), **getattr(record, "fields", {})}
        fields = {name: value for name, value in fields.items() if value is not None}
        trace = self.formatException(record.exc_info) if record.exc_info else None
        if self._as_json:
            line = {"time": time, "level": level, "logger": record.name, "event": event, **fields}
            return _quote(line | {"exception": trace} if trace else line)
        pairs = "".join(f" {name}={_quote(value)}" for name, value in fields.items())
        return f"{time.astimezone():%H:%M:%S} {level:7} {event}{pairs}" + (
            f"\n{trace}" if trace else ""
        )


def _quote(value: Any) -> str:
    return orjson.dumps(value, default=str).decode()


def configure(settings: Settings) -> None:
    """Send every library's records to standard error in one format."""
    chosen = settings.log_format
    handler = logging.StreamHandler()
    handler.setFormatter(
        _Formatter(not sys.stderr.isatty() if chosen == "auto" else chosen == "json")
    )
    # This leaves the root logger alone where a host program has set it up.
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.captureWarnings(True)
    _logger.setLevel(settings.log_level.upper())
