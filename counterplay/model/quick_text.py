"""The plain cells of a column of categories or words, encoded one by one."""

import re
from typing import Any

import numpy as np

from counterplay.encoding.categories import unseen_notice
from counterplay.encoding.encoder import Encoder
from counterplay.encoding.words import WORD_PATTERN, Words
from counterplay.tables import spelling
from counterplay.tables.columns import TextColumn
from counterplay.tables.matching import as_number, fold, match_levels
from solvers.arrays import Array
from solvers.outcome import Notice

_WORD = re.compile(WORD_PATTERN)
_MAY_BE_A_NUMBER = re.compile(
    rf"{spelling.NUMERAL}|(?i:[-+]?(?:nan.{{0,40}}\)|nan|inf|infinity))$"
    rf"|(?:[- ]|{spelling.CURRENCY})*$|[-+]?0[xX]"
)
_LONGEST_NUMERAL = 400


class Unusual(Exception):
    """It takes a table's full reading to tell what this means."""


class QuickText:
    def __init__(self, encoder: Encoder, index: int) -> None:
        text, span = encoder.layout.texts[index], encoder.layout.values_of(index)
        self.is_words = isinstance(text, Words)
        self._name = encoder.schema.names[index]
        self._features = slice(span.start, span.stop)
        self._shares = encoder.means[self._features]
        self._gaps = encoder.gap_spellings(index) | spelling.MISSING
        self._trim = "" if encoder.formats is None else encoder.formats.conventions.trim
        self._places: dict[str | bool, int]  # the feature of each word, or of each plain category
        if isinstance(text, Words):
            self._places = dict(zip(text.vocabulary, span, strict=True))
            return
        self._folded = frozenset(map(fold, text.known))
        known: dict[str | bool, int] = {
            level: at for at, level in enumerate(text.known) if self._is_plain(level)
        }
        for truth in (True, False):
            word = spelling.cell_text(truth)
            if self._is_plain(word) and (at := match_levels([word], text.known)[0]) >= 0:
                known[truth] = at
        self._places = {cell: span[min(at, len(text.levels))] for cell, at in known.items()}

    def fill(self, X: Array, cells: list[Any]) -> list[Notice]:
        """Write the column's features into X, which holds zeros there."""
        unseen = []
        for row, cell in enumerate(cells):
            if self.is_words:
                X[row, self._words_in(cell)] = 1.0
            elif type(cell) in (str, bool) and cell in self._places:
                X[row, self._places[cell]] = 1.0
            elif cell is None or self._is_unseen(cell):
                X[row, self._features] = self._shares
                unseen += [] if cell is None else [cell]
            else:
                raise Unusual
        if not unseen:
            return []
        return [unseen_notice(self._name, TextColumn.sorted_from(np.arange(len(unseen)), unseen))]

    def _words_in(self, cell: Any) -> list[int]:
        if cell is None:
            return []
        if type(cell) is not str or not self._is_plain(cell.strip(spelling.BLANKS)):
            raise Unusual
        return [self._places[word] for word in _WORD.findall(fold(cell)) if word in self._places]

    def _is_unseen(self, cell: Any) -> bool:
        if type(cell) is not str or not self._is_plain(cell):
            return False
        return fold(cell) not in self._folded and as_number(cell) is None

    def _is_plain(self, text: str) -> bool:
        """Whether it is read as the text that it is, whatever stands in the other rows."""
        if text in self._gaps or text != text.strip(spelling.BLANKS + self._trim):
            return False
        return not _MAY_BE_A_NUMBER.match(text[:_LONGEST_NUMERAL])
