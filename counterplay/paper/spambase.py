"""The Spambase table: from a file, from the cache, or from the UCI repository."""

import io
import os
import tempfile
import zipfile
import zlib
from pathlib import Path

import httpx
import numpy as np

from counterplay.errors import CounterplayError, InvalidInput, LimitExceeded
from counterplay.inputs import existing_file
from counterplay.paper.files import write_whole
from counterplay.tables.reading import read_table
from solvers.arrays import Array

URL = "https://archive.ics.uci.edu/static/public/94/spambase.zip"
ROWS, COLUMNS, SPAM = 4601, 58, 1813

_NAME = "spambase.data"
_MOST_BYTES = 8 << 20  # the table has 0.7 MB
_HOW_TO_GET = (
    "Get spambase.zip from https://archive.ics.uci.edu/dataset/94/spambase, and run "
    "`counterplay paper --data spambase.zip` (or --data spambase.data, which is inside it)."
)


class _NotSpambase(Exception):
    """Says what is wrong, as the end of a sentence."""


def read_spambase(path: Path) -> Array:
    """(4601, 58), with the label last."""
    try:
        return _read(existing_file(path, "--data"))
    except _NotSpambase as fault:
        raise InvalidInput.at("--data", f"{path} is not Spambase: {fault}. {_HOW_TO_GET}") from None


def cache_file() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(home) / "counterplay" / _NAME


def fetch_spambase(url: str) -> Array:
    """From the cache, or else downloaded. Only a table that passes the checks is cached."""
    try:
        return _read(cache_file())
    except (OSError, _NotSpambase):
        pass
    try:
        text = _unzipped(_download(url))
        table = _parse(text)
    except (httpx.HTTPError, httpx.InvalidURL, _NotSpambase) as error:
        reason = str(error).rstrip(".") or type(error).__name__
        detail = f"Could not download Spambase from {url}: {reason}.\n{_HOW_TO_GET}"
        raise CounterplayError(detail, "download_failed") from None
    write_whole(cache_file(), text)
    return table


def _download(url: str) -> bytes:
    body = bytearray()
    with httpx.stream("GET", url, follow_redirects=True, timeout=20) as response:
        if not response.is_success:
            raise _NotSpambase(f"the server answered {response.status_code}")
        for piece in response.iter_bytes():
            body += piece
            if len(body) > _MOST_BYTES:
                raise _NotSpambase("it is far too large")
    return bytes(body)


def _read(path: Path) -> Array:
    with path.open("rb") as file:
        return _parse(_unzipped(file.read(_MOST_BYTES + 1)))


def _unzipped(body: bytes) -> bytes:
    if len(body) > _MOST_BYTES or not body.startswith(b"PK"):
        return body
    try:
        with zipfile.ZipFile(io.BytesIO(body)) as archive:
            names = [name for name in archive.namelist() if name.rpartition("/")[2] == _NAME]
            if not names:
                raise _NotSpambase(f"the archive has no {_NAME}")
            with archive.open(names[0]) as file:
                return file.read(_MOST_BYTES + 1)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
        raise _NotSpambase("the archive is damaged") from None


def _parse(body: bytes) -> Array:
    if len(body) > _MOST_BYTES:
        raise _NotSpambase("it is far too large")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / _NAME).write_bytes(body)
        try:
            read, _ = read_table(path, _NAME)
        except (InvalidInput, LimitExceeded) as error:
            raise _NotSpambase(f"it is no table ({error.detail.rstrip('.')})") from None
    if (read.rows, len(read.names)) != (ROWS, COLUMNS):
        shape = f"{read.rows} rows and {len(read.names)} columns"
        raise _NotSpambase(f"it has {shape}, not {ROWS} and {COLUMNS}")
    columns = [read.column(at) for at in range(COLUMNS)]
    numbers = [each for each in columns if isinstance(each, np.ndarray) and np.isfinite(each).all()]
    if len(numbers) < COLUMNS:
        raise _NotSpambase("some of its cells are not numbers")
    table = np.column_stack(numbers)
    spam, clean = (int((table[:, -1] == label).sum()) for label in (1, 0))
    if (spam, clean) != (SPAM, ROWS - SPAM):
        raise _NotSpambase(
            f"it has {spam} spam and {clean} other mails, not {SPAM} and {ROWS - SPAM}"
        )
    return table
