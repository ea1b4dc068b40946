"""Scores of a few plain rows, without the cost of making a table of them.

`predict` is the authority. This takes only the cells that can be read in one way, and then gives
the very same answer. For anything else it gives None.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from counterplay.encoding.encoder import Encoder
from counterplay.encoding.gaps import filling_notice
from counterplay.errors import InvalidInput
from counterplay.model.fitted import Fitted
from counterplay.model.predict import prediction
from counterplay.model.quick_numerals import read_numerals
from counterplay.model.quick_text import QuickText, Unusual
from counterplay.tables import spelling
from counterplay.tables.arrays import from_arrays
from counterplay.tables.matching import fold
from counterplay.tables.names import LazyTexts
from solvers.arrays import Array
from solvers.outcome import Notice

_NUMBERS = frozenset({int, float})
_NUMBERS_AND_GAPS = _NUMBERS | {type(None)}
_CELLS = _NUMBERS_AND_GAPS | {str, bool}


class QuickScorer:
    def __init__(self, fitted: Fitted) -> None:
        self.fitted = fitted
        self._encoder = encoder = fitted.encoder or Encoder.for_features(fitted.feature_names)
        schema, layout = encoder.schema, encoder.layout
        sources = schema.sources.tolist()
        self._names = list(encoder.sources)
        self._known = frozenset(self._names)
        self._numbers = [at for at, index in enumerate(sources) if index not in layout.texts]
        self._number_columns = numbers = [sources[at] for at in self._numbers]
        self._number_features = layout.spans[numbers, 0]
        self._codes = [
            (at, codes) for at, index in enumerate(numbers) if (codes := encoder.gap_codes(index))
        ]
        self._texts = {
            at: QuickText(encoder, index)
            for at, index in enumerate(sources)
            if index in layout.texts
        }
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
        except Unusual:
            return None
        return prediction(self.fitted, X, notices + self.fitted.range_notices(X))

    def _of_records(self, records: list[dict[str, Any]]) -> list[list[Any]]:
        if not self._takes_records:
            raise Unusual
        try:
            rows = [[record[name] for name in self._names] for record in records]
        except KeyError:
            raise Unusual from None
        for record in records:
            for name in record.keys() - self._known if len(record) > len(self._known) else ():
                key = fold(name)
                may_be_text = self._columns.get(key) not in self._once_numbers
                kinds = _CELLS if may_be_text else _NUMBERS_AND_GAPS
                if type(record[name]) not in kinds or key in self._features or not _is_tidy(name):
                    raise Unusual
        return rows

    def _of_lists(self, rows: list[list[Any]]) -> tuple[list[list[Any]], Sequence[str]]:
        width = len(rows[0])
        if not 0 < width <= len(self._encoder.schema.names) or set(map(len, rows)) != {width}:
            raise Unusual
        if width not in self._layouts:
            self._layouts[width] = self._layout(width)
        if (layout := self._layouts[width]) is None:
            raise Unusual
        places, unused = layout
        for row in rows if len(places) < width else ():
            if not _CELLS.issuperset(map(type, row)):
                raise Unusual
            if any(type(row[at]) not in _NUMBERS_AND_GAPS for at in unused):
                raise Unusual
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
        X = np.zeros((len(rows), len(self._encoder.means)))
        gaps = self._fill_numbers(X, rows)  # the row and the source of each one that is filled in
        blanks, notices = list(gaps), []
        for source, text in self._texts.items():
            cells = [row[source] for row in rows]
            notices += text.fill(X, cells)
            if None in cells:
                own = [(number, source) for number, cell in enumerate(cells) if cell is None]
                blanks += own
                gaps += [] if text.is_words else own
        if blanks and self._encoder.missing == "error":
            raise Unusual
        for number, source in blanks:
            if source in self._flags:
                X[number, self._flags[source]] = 1.0
        if gaps:
            tally = Counter(sorted(source for _, source in gaps))
            counts = {names[source]: count for source, count in tally.items()}
            notices.insert(0, filling_notice(counts, tally.keys() <= self._flags.keys()))
        return X, notices

    def _fill_numbers(self, X: Array, rows: list[list[Any]]) -> list[tuple[int, int]]:
        cells = [[row[at] for at in self._numbers] for row in rows] if self._texts else rows
        kinds = set(map(type, chain.from_iterable(cells)))
        if not kinds <= _NUMBERS_AND_GAPS | {str}:
            raise Unusual
        if str in kinds:
            cells = self._with_numerals_read(cells)
        gaps = [
            (number, at)
            for at, codes in self._codes
            for number, row in enumerate(cells)
            if row[at] is not None and float(row[at]) in codes
        ]
        for number, row in enumerate(() if kinds <= _NUMBERS else cells):
            gaps += [(number, at) for at, cell in enumerate(row) if cell is None]
        X[:, self._number_features] = np.array(cells, np.float64)
        for number, at in gaps:
            feature = self._number_features[at]
            X[number, feature] = self._encoder.means[feature]
        return [(number, self._numbers[at]) for number, at in gaps]

    def _with_numerals_read(self, cells: list[list[Any]]) -> list[list[Any]]:
        columns = [list(column) for column in zip(*cells, strict=True)]
        for at, index in enumerate(self._number_columns):
            if str in map(type, columns[at]):
                columns[at] = read_numerals(self._encoder, index, columns[at])
        return [list(row) for row in zip(*columns, strict=True)]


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
