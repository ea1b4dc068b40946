"""Scores of a few plain rows, without the cost of making a table of them.

`predict` is the authority. This takes only the cells that can be read in one way, and then gives
the very same answer. For anything else it gives None.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from counterplay.encoding.categories import Categories
from counterplay.encoding.encoder import Encoder
from counterplay.encoding.gaps import filling_notice
from counterplay.encoding.words import WORD_PATTERN, Words
from counterplay.errors import InvalidInput
from counterplay.model.fitted import Fitted
from counterplay.model.predict import prediction
from counterplay.tables import spelling
from counterplay.tables.arrays import from_arrays
from counterplay.tables.matching import fold
from counterplay.tables.names import LazyTexts
from solvers.arrays import Array
from solvers.outcome import Notice

_NUMBERS = frozenset({int, float})
_NUMBERS_AND_GAPS = _NUMBERS | {type(None)}
_CELLS = _NUMBERS_AND_GAPS | {str, bool}
_WORD = re.compile(WORD_PATTERN)
_MAY_BE_A_NUMBER = re.compile(
    rf"{spelling.NUMERAL}|(?i:[-+]?(?:nan.{{0,40}}\)|nan|inf|infinity))$"
    rf"|(?:[- ]|{spelling.CURRENCY})*$|[-+]?0[xX]"
)


class _Unusual(Exception):
    pass


@dataclass(frozen=True, eq=False)
class _Text:
    """A source of categories or words."""

    position: int  # among the sources
    features: slice
    places: dict[str, int]  # the feature of each plain category, or of each word
    is_words: bool
    gaps: frozenset[str]


class QuickScorer:
    def __init__(self, fitted: Fitted) -> None:
        self.fitted = fitted
        self._encoder = encoder = fitted.encoder or Encoder.for_features(fitted.feature_names)
        schema, layout = encoder.schema, encoder.layout
        self._trim = "" if encoder.formats is None else encoder.formats.conventions.trim
        sources = schema.sources.tolist()
        self._names = list(encoder.sources)
        self._known = frozenset(self._names)
        self._numbers = [at for at, index in enumerate(sources) if index not in layout.texts]
        numbers = [sources[at] for at in self._numbers]
        self._number_features = layout.spans[numbers, 0]
        self._codes = [
            (at, codes) for at, index in enumerate(numbers) if (codes := encoder.gap_codes(index))
        ]
        self._texts = [
            self._text(at, index, layout.texts[index])
            for at, index in enumerate(sources)
            if index in layout.texts
        ]
        self._flags = {
            at: layout.values_of(index).stop
            for at, index in enumerate(sources)
            if index in layout.flagged
        }
        # Text in a column that training had as numbers can bring a warning, even if it is unused.
        texts = layout.texts if encoder.formats is None else encoder.formats.texts
        self._once_numbers = {at for at in range(len(schema.names)) if at not in texts}
        self._columns = {fold(name): index for index, name in enumerate(schema.names)}
        self._features = frozenset(map(fold, fitted.feature_names))
        self._takes_records = (
            not schema.indexed
            and len(self._columns) == len(schema.names)
            and all(map(_is_tidy, self._names))
        )
        self._layouts: dict[int, tuple[list[int], list[int]] | None] = {}

    def answer(self, request: Any) -> dict[str, Any] | None:
        """`request` is parsed JSON whose numbers are finite, with at most `SMALL_CELLS` in X."""
        if type(request) is not dict or len(request) != 1:
            return None
        ((field, rows),) = request.items()
        if field not in ("X", "records") or type(rows) is not list or not rows:
            return None
        try:
            kinds = set(map(type, rows))
            if kinds == {dict}:
                X, notices = self._encode(self._of_records(rows), self._names)
            elif kinds == {list} and field == "X":
                X, notices = self._encode(*self._of_lists(rows))
            else:
                return None
        except _Unusual:
            return None
        return prediction(self.fitted, X, notices + self.fitted.range_notices(X))

    def _text(self, position: int, index: int, text: Categories | Words) -> _Text:
        span, gaps = self._encoder.layout.values_of(index), self._encoder.gap_spellings(index)
        if isinstance(text, Words):
            places = dict(zip(text.vocabulary, span, strict=True))
        else:
            places = {
                level: span[min(at, len(text.levels))]
                for at, level in enumerate(text.known)
                if level == level.strip(spelling.BLANKS) and self._is_plain(level, gaps)
            }
        return _Text(position, slice(span.start, span.stop), places, isinstance(text, Words), gaps)

    def _is_plain(self, text: str, gaps: frozenset[str]) -> bool:
        """Whether it is read as the text that it is, whatever stands in the other rows."""
        if text in gaps or text in spelling.MISSING or len(text) > 10_000:
            return False
        is_trimmed = not self._trim or text == text.strip(f"{self._trim} ")
        return is_trimmed and not _MAY_BE_A_NUMBER.match(text[:400])

    def _of_records(self, records: list[dict[str, Any]]) -> list[list[Any]]:
        if not self._takes_records:
            raise _Unusual
        try:
            rows = [[record[name] for name in self._names] for record in records]
        except KeyError:
            raise _Unusual from None
        for record in records:
            for name in record.keys() - self._known if len(record) > len(self._known) else ():
                key = fold(name)
                may_be_text = self._columns.get(key) not in self._once_numbers
                kinds = _CELLS if may_be_text else _NUMBERS_AND_GAPS
                if type(record[name]) not in kinds or key in self._features or not _is_tidy(name):
                    raise _Unusual
        return rows

    def _of_lists(self, rows: list[list[Any]]) -> tuple[list[list[Any]], Sequence[str]]:
        width = len(rows[0])
        if not 0 < width <= len(self._encoder.schema.names) or set(map(len, rows)) != {width}:
            raise _Unusual
        if width not in self._layouts:
            self._layouts[width] = self._layout(width)
        if (layout := self._layouts[width]) is None:
            raise _Unusual
        places, unused = layout
        for row in rows if len(places) < width else ():
            if not _CELLS.issuperset(map(type, row)):
                raise _Unusual
            if any(type(row[at]) not in _NUMBERS_AND_GAPS for at in unused):
                raise _Unusual
        return [[row[at] for at in places] for row in rows], _Unnamed(places)

    def _layout(self, width: int) -> tuple[list[int], list[int]] | None:
        """Where the sources are in a row of this width, and the unused columns of numbers."""
        encoder = self._encoder
        if not encoder.layout.is_plain and width == len(encoder.means):
            return None  # the row may hold the features themselves
        try:
            found, notices = encoder.schema.align(from_arrays(np.zeros((1, width))), "")
        except InvalidInput:
            return None
        places = found[encoder.schema.sources].tolist()
        unused = {int(found[index]) for index in self._once_numbers if found[index] >= 0}
        return None if notices else (places, sorted(unused.difference(places)))

    def _encode(self, rows: list[list[Any]], names: Sequence[str]) -> tuple[Array, list[Notice]]:
        """`rows` hold the sources, in their order."""
        means = self._encoder.means
        X = np.zeros((len(rows), len(means)))
        cells = [[row[at] for at in self._numbers] for row in rows] if self._texts else rows
        kinds = {kind for row in cells for kind in set(map(type, row))}
        if not kinds <= _NUMBERS_AND_GAPS:
            raise _Unusual
        numbers = np.array(cells, np.float64)
        gaps: list[tuple[int, int]] = []  # the row and the source of each one that is filled in
        if self._codes or not kinds <= _NUMBERS:
            for at, codes in self._codes:
                for number, row in enumerate(cells):
                    if row[at] is not None and float(row[at]) in codes:
                        numbers[number, at] = np.nan
            for number, at in np.argwhere(np.isnan(numbers)).tolist():
                numbers[number, at] = means[self._number_features[at]]
                gaps.append((number, self._numbers[at]))
        X[:, self._number_features] = numbers
        blanks = []
        for text in self._texts:
            for number, row in enumerate(rows):
                if (cell := row[text.position]) is not None:
                    X[number, self._features_of(cell, text)] = 1.0
                elif text.is_words:
                    blanks.append((number, text.position))
                else:
                    X[number, text.features] = means[text.features]
                    gaps.append((number, text.position))
        if (gaps or blanks) and self._encoder.missing == "error":
            raise _Unusual
        for number, source in gaps + blanks:
            if source in self._flags:
                X[number, self._flags[source]] = 1.0
        if not gaps:
            return X, []
        sources = sorted(source for _, source in gaps)
        counts = {names[source]: sources.count(source) for source in dict.fromkeys(sources)}
        return X, [filling_notice(counts, all(source in self._flags for source in sources))]

    def _features_of(self, cell: Any, text: _Text) -> int | list[int]:
        if type(cell) is not str:
            raise _Unusual
        if not text.is_words:
            if cell not in text.places:
                raise _Unusual
            return text.places[cell]
        if not self._is_plain(cell := cell.strip(spelling.BLANKS), text.gaps):
            raise _Unusual
        return [text.places[word] for word in _WORD.findall(fold(cell)) if word in text.places]


class _Unnamed(LazyTexts):
    """What a table without names calls the columns at these places."""

    def __init__(self, places: list[int]) -> None:
        self._places = places

    def __len__(self) -> int:
        return len(self._places)

    def _text(self, position: int) -> str:
        return f"x{self._places[position]}"


def _is_tidy(name: str) -> bool:
    """Whether a table keeps the name as it is."""
    return bool(name) and name == " ".join(name.strip(spelling.BLANKS).split())
