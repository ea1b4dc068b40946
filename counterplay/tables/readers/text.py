"""Bring a text file to one form: UTF-8, no byte-order mark, lines that end in a line feed."""

import codecs
from pathlib import Path

from counterplay.errors import InvalidInput
from counterplay.tables.readers.detection import SUPPORTED
from counterplay.tables.readers.source import CHUNK_BYTES, Source, head

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROLS = bytes([*range(9), *range(14, 26)])
_AS_CP1252 = "counterplay-cp1252"


def _decode_as_cp1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error(_AS_CP1252, _decode_as_cp1252)


def as_utf8(source: Source) -> None:
    start = head(source.path, 2**16)
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    declared = source.options.encoding or marked
    encoding = declared or _unmarked_utf16(start)
    errors = "strict"
    if encoding is None:
        if len(start.translate(None, _CONTROLS)) < 0.98 * len(start) - 1:
            raise InvalidInput.at("", f"The file is not a table of a known format. {SUPPORTED}")
        is_valid = _is_utf8(source.path)
        encoding = "utf-8" if is_valid or _is_mostly_utf8(source.path) else "cp1252"
        if not is_valid:
            errors = _AS_CP1252
            source.warn(
                "encoding_guessed",
                "The file has bytes that are not UTF-8, which were read as Windows-1252. "
                "If names or categories look wrong, set encoding.",
            )
    source.read_as.encoding = encoding
    has_bare_returns = b"\r" in start.replace(b"\r\n", b"")[:-1]
    if encoding != "utf-8" or errors != "strict" or declared or has_bare_returns:
        _transcode(source, encoding, errors)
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
                if not chunk.isascii() or decoder.getstate()[0]:
                    decoder.decode(chunk)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return False
    return True


def _is_mostly_utf8(path: Path) -> bool:
    """True of a UTF-8 file into which a few lines from another program were pasted."""
    balance = 0
    with path.open(encoding="utf-8", errors="replace") as file:
        while chunk := file.read(CHUNK_BYTES):
            beyond_ascii = len(chunk) - len(chunk.encode("ascii", errors="ignore"))
            balance += beyond_ascii - 2 * chunk.count("\ufffd")
    return balance >= 0


def _transcode(source: Source, encoding: str, errors: str) -> None:
    target = source.scratch / "decoded"
    with (
        source.path.open(encoding=encoding, errors=errors) as reader,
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
