"""Work out the delimiter and the quotes of a text table, and split its lines into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from counterplay.errors import InvalidInput
from counterplay.tables.options import WHITESPACE, ReadOptions
from counterplay.tables.spelling import is_numeral, is_word

LONGEST_LINE = 2**24
_DELIMITERS = "\t;|,"
_ROWS_JUDGED = 30
_CELLS_JUDGED = 20  # of each row

csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    quote: str | None
    escape: str | None = None

    def split(self, lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
        """Each row's cells, with the index of its first line."""
        if self.delimiter == WHITESPACE:
            yield from enumerate(map(self._split_at_spaces, lines))
            return
        reader = csv.reader(
            lines,
            delimiter=self.delimiter,
            quotechar=self.quote,
            quoting=csv.QUOTE_MINIMAL if self.quote else csv.QUOTE_NONE,
            escapechar=self.escape,
            skipinitialspace=True,
        )
        first = 0
        for cells in reader:
            yield first, cells
            first = reader.line_num

    def check_quotes(self, lines: Sequence[str], first: int) -> None:
        """Refuse a row of several lines that comes of a stray quote and not of a quoted cell."""
        quote, delimiter = self.quote, re.escape(self.delimiter)
        text = "".join(lines).rstrip("\r\n")
        if self.escape:
            text = re.sub(r"\\.", "", text)
        cell = (
            f" *+(?:{quote}(?:[^{quote}]|{quote}{quote})*+{quote} *|(?!{quote})[^{delimiter}\n]*+)"
        )
        if not re.fullmatch(f"{cell}(?:{delimiter}{cell})*+", text):
            raise InvalidInput.at(
                "/quote",
                f"A quote opens in line {first + 1} and is not closed where its cell ends. "
                "Close it, or set quote=none if quotes are ordinary characters in this file.",
            )

    def _split_at_spaces(self, line: str) -> list[str]:
        quote = self.quote
        if quote is None or quote not in line:
            return line.split() if line.isascii() else re.findall(r"[^ \t\r\n]+", line)
        found = re.findall(rf"{quote}((?:[^{quote}]|{quote}{quote})*){quote}(?!\S)|(\S+)", line)
        return [bare or inner.replace(quote * 2, quote) for inner, bare in found]


def detect_dialect(lines: Sequence[str], options: ReadOptions) -> Dialect:
    text = "".join(lines)
    quote = {"none": None, None: _detect_quote(text)}.get(options.quote, options.quote)
    # A backslash before a quote that is not at the end of its cell can only be an escape.
    escape = "\\" if quote and re.search(rf"\\{quote}[^\s,;|{quote}]", text) else None
    if options.delimiter:
        return Dialect(options.delimiter, quote, escape)
    lines = [line for line in lines if not line.startswith("#")] or lines
    trials = [
        _Trial.of(Dialect(mark, quote, escape), lines) for mark in _DELIMITERS if mark in text
    ]
    best = max(trials, key=lambda trial: trial.merit, default=None)
    spaces = _Trial.of(Dialect(WHITESPACE, quote), lines)
    # Words alone are split at spaces only if every line agrees.
    is_spaced = spaces.regular >= (0.6 if spaces.numeric else 1)
    if is_spaced and (best is None or best.split < 0.5 or _spaces_fit_better(spaces, best)):
        return spaces.dialect
    if best and best.split >= 0.3:
        return best.dialect
    return spaces.dialect if spaces.numeric > 0.5 and spaces.split else Dialect(",", quote, escape)


def is_wrapped(lines: Sequence[str]) -> bool:
    """Whether each line is one quoted cell that holds a row.

    A spreadsheet saves a table so after opening it with the wrong delimiter.
    """
    filled = [text for line in lines if (text := line.strip())]
    if len(filled) < 3 or not all(re.fullmatch(r'"(?:[^"]|"")*+"', line) for line in filled):
        return False
    inner = [line[1:-1].replace('""', '"') for line in filled]
    trials = [_Trial.of(Dialect(mark, '"'), inner) for mark in _DELIMITERS if mark in inner[0]]
    is_one_number = all(map(is_numeral, inner[1:])) and not is_word(inner[0])
    return not is_one_number and any(trial.regular == 1 and trial.numeric for trial in trials)


def _spaces_fit_better(spaces: "_Trial", other: "_Trial") -> bool:
    """Spaces occur in most tables, so they are the delimiter only on good evidence."""
    if spaces.regular < other.regular - 0.1 or spaces.clean < other.clean:
        return False
    if other.crowded > 0.5 and spaces.clean > other.clean:
        return True  # numbers lined up with spaces, beside a stray tab or with decimal commas
    if spaces.regular > other.regular and spaces.numeric == 1:
        return True  # one tab here and two there
    is_tidier = spaces.regular > other.regular + 0.1 or spaces.clean > other.clean + 0.1
    return is_tidier and spaces.numeric > max(other.numeric, 0.25)


def _detect_quote(text: str) -> str:
    def cells(quote: str) -> int:
        return len(
            re.findall(rf"(?m)(?:^|[,;\t| ]){quote}[^{quote}\n]*{quote}(?=[,;\t|\r ]|$)", text)
        )

    singles = cells("'")
    return "'" if singles > cells('"') and 2 * singles >= 0.9 * text.count("'") else '"'


@dataclass(frozen=True)
class _Trial:
    """How well a dialect splits the first lines. Each figure is a share from 0 to 1."""

    dialect: Dialect
    split: float  # rows with several cells
    regular: float  # rows with the commonest number of cells
    clean: float  # cells in which no other delimiter seems to be left
    numeric: float  # cells that are numbers
    crowded: float  # rows in which a cell holds a number and more, with spaces between

    @classmethod
    def of(cls, dialect: Dialect, lines: Sequence[str]) -> "_Trial":
        rows = [cells for _, cells in dialect.split(lines) if cells and cells != [""]]
        # The later rows are past any title, and the first of a short file may be its header.
        rows = rows[len(rows) // 3 :] if len(rows) > 5 else rows or [[""]]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        judged = [[cell.strip() for cell in row[:_CELLS_JUDGED]] for row in rows[:_ROWS_JUDGED]]
        cells = [cell for row in judged for cell in row]
        return cls(
            dialect,
            split=widths.total() / len(rows),
            regular=max(widths.values(), default=0) / len(rows),
            clean=sum(map(_is_clean, cells)) / len(cells),
            numeric=sum(not is_word(cell) for cell in cells) / len(cells),
            crowded=sum(any(map(_is_crowded, row)) for row in judged) / len(judged),
        )

    @property
    def merit(self) -> float:
        return self.split + 2 * self.regular + self.clean + self.numeric / 2


def _is_crowded(cell: str) -> bool:
    parts = cell.split(None, _CELLS_JUDGED)
    numbers = sum(map(is_numeral, parts))
    is_one_number = re.fullmatch(r"\W*\d{1,3}(?:\s\d{3})+(?:[.,]\d+)?\W*", cell)
    return numbers >= 2 and numbers >= len(parts) / 2 and not is_one_number


def _is_clean(cell: str) -> bool:
    is_number = is_numeral(cell) and not cell.endswith(",")
    has_delimiter = re.search(r'[\t;|]|^,|,$|\S,\S|" "|\d "|" \d', cell)
    return not _is_crowded(cell) and (is_number or not has_delimiter)
