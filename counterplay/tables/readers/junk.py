"""Stray delimiters at the ends of lines, left by a spreadsheet that expected another one."""

from collections.abc import Sequence

from counterplay.tables.options import WHITESPACE
from counterplay.tables.readers.dialect import detect_dialect
from counterplay.tables.readers.source import Source
from counterplay.tables.wording import quoted

_MARKS = ",;|"
_TAIL = _MARKS + "\t \r\n"


def remove_junk(source: Source, sample: Sequence[str]) -> None:
    """`sample` holds the first lines of the table."""
    ends = [_split(line) for line in sample if line.strip(_TAIL)]
    if not any(mark in tail for _, tail in ends for mark in _MARKS):
        return
    delimiter = detect_dialect([f"{text}\n" for text, _ in ends], source.options).delimiter
    rows = [(text, tail) for text, tail in ends if delimiter in text]
    if delimiter == WHITESPACE or len(rows) < len(ends) / 2:
        return
    junk = "".join(
        mark for mark in _MARKS.replace(delimiter, "") if _is_junk(mark, delimiter, rows)
    )
    if not junk:
        return
    target, removal = source.scratch / "without-junk", str.maketrans("", "", junk)
    with (
        source.path.open(encoding="utf-8", newline="") as reader,
        target.open("w", encoding="utf-8", newline="") as writer,
    ):
        writer.writelines(text + tail.translate(removal) for text, tail in map(_split, reader))
    source.path = target
    source.warn(
        "trailing_junk",
        f"Ignored {quoted(junk)} at the ends of lines, whose cells are separated by "
        f"{quoted(delimiter)}. If it belongs to the last cell, put that cell in quotes.",
    )


def _split(line: str) -> tuple[str, str]:
    text = line.rstrip(_TAIL)
    return text, line[len(text) :]


def _is_junk(mark: str, delimiter: str, rows: Sequence[tuple[str, str]]) -> bool:
    """Text may end in a comma, but hardly a header, nearly every row, or a cell beyond the last."""
    widest = max(text.count(delimiter) for text, _ in rows)
    marked = [text + tail[: tail.rindex(mark)] for text, tail in rows if mark in tail]
    is_in_first = mark in rows[0][1] and mark not in rows[0][0]
    return (
        (is_in_first and rows[0][0].count(delimiter) == widest)
        or len(marked) > 0.8 * len(rows)
        or any(line.count(delimiter) > widest for line in marked)
    )
