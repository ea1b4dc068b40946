"""Bring a text file to one form: UTF-8, no byte-order mark, lines that end in a line feed."""

import codecs
from pathlib import Path

from app.datasets.readers.detection import SUPPORTED
from app.datasets.readers.source import CHUNK_BYTES, Source, head
from app.errors import InvalidInput

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROLS = bytes([*range(9), *range(14, 26)])


def as_utf8(source: Source) -> None:
    start = head(source.path, 2**16)
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    encoding = source.options.encoding or marked or _unmarked_utf16(start)
    if encoding is None:
        if b"\0" in start or len(start.translate(None, _CONTROLS)) < 0.95 * len(start):
            raise InvalidInput.at("", f"The file is not a table of a known format. {SUPPORTED}")
        encoding = "utf-8" if _is_utf8(source.path) else "cp1252"
        if encoding == "cp1252":
            source.warn(
                "encoding_guessed",
                "The file is not UTF-8, so it was read as Windows-1252. "
                "If names or categories look wrong, set encoding.",
            )
    source.read_as.encoding = encoding
    has_bare_returns = b"\r" in start.replace(b"\r\n", b"")[:-1]
    if encoding != "utf-8" or marked or source.options.encoding or has_bare_returns:
        _transcode(source, encoding)
    if not head(source.path, 2**16).strip() and source.path.stat().st_size <= 2**16:
        raise InvalidInput.at("", "The file is empty.")


def _unmarked_utf16(start: bytes) -> str | None:
    """Mostly ASCII text in UTF-16 has a zero in every other byte."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        try:
            while chunk := file.read(CHUNK_BYTES):
                decoder.decode(chunk)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return False
    return True


def _transcode(source: Source, encoding: str) -> None:
    target = source.scratch / "decoded"
    with (
        source.path.open(encoding=encoding) as reader,
        target.open("w", encoding="utf-8", newline="") as writer,
    ):
        try:
            writer.write(reader.read(CHUNK_BYTES).lstrip("\ufeff"))
            while chunk := reader.read(CHUNK_BYTES):
                writer.write(chunk)
        except UnicodeError:
            raise InvalidInput.at(
                "/encoding",
                f"The file is not text in {encoding}. Set encoding to the one it was saved in, "
                "such as cp1251 or shift_jis, or save it again as UTF-8.",
            ) from None
    source.path = target
