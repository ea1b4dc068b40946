"""Parsing a JSON body that has been received."""

import re
from pathlib import Path
from typing import TypeAlias

import numpy as np

from app.settings import Settings
from counterplay.errors import LimitExceeded
from counterplay.specs.parsing import Request, load_json, parse

# A small body is held in memory. A large one is a file, for a child process to read.
Body: TypeAlias = bytes | Path

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_WINDOW = 2**20


def parse_body(model: type[Request], body: Body, settings: Settings) -> Request:
    text = body if isinstance(body, bytes) else body.read_bytes()
    check_depth(text, settings.max_json_depth)
    return parse(model, load_json(text))


def check_depth(text: bytes, limit: int) -> None:
    """Measure the nesting from the brackets outside strings, before anything is built."""
    if b"\\" in text:
        text = re.sub(rb"\\.", b"", text, flags=re.DOTALL)
    brackets = re.sub(rb'"[^"]*"?', b"", text.translate(None, _NOT_STRUCTURE))
    signs = brackets.translate(_STEPS)
    if signs.count(b"\x01") - signs.count(b"\x01\xff") < limit:
        return  # the innermost lists, such as rows, add one level in all
    steps, depth = np.frombuffer(signs, np.int8), 0
    for start in range(0, len(steps), _WINDOW):
        depths = depth + np.cumsum(steps[start : start + _WINDOW], dtype=np.int64)
        if depths.max() > limit:
            raise LimitExceeded(
                f"The JSON is nested more than {limit} levels deep, which no request needs. "
                "The limit is COUNTERPLAY_MAX_JSON_DEPTH."
            )
        depth = depths[-1]
