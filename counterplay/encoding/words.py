"""A column of free text as an indicator for each word of a vocabulary."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from counterplay.tables.columns import TextColumn
from counterplay.tables.matching import fold
from solvers.arrays import Array, Matrix

MOST_WORDS = 1_000
_UNSPACED = "\u3040-\u30ff\u3400-\u9fff"  # Chinese and Japanese, where a character is a word
_MARKS = "\u0300-\u036f\u0900-\u0963\u0970-\u0dff"  # \w lacks accents and India's vowel signs
# Stored vocabularies rest on this pattern: to change it takes a new version of the stored form.
WORD_PATTERN = rf"[{_UNSPACED}$€£¥₹]|(?:[^\W{_UNSPACED}]|[{_MARKS}]){{2,40}}"


@dataclass(frozen=True, eq=False)
class Words:
    vocabulary: Sequence[str]

    @classmethod
    def learn(cls, column: TextColumn, most: int) -> tuple["Words", Array]:
        """The words that most rows have, and the share of the rows that has each."""
        vectorizer = _vectorizer(None)
        if not any(map(vectorizer.build_analyzer(), column.levels)):
            return cls([]), np.zeros(0)
        present = vectorizer.fit_transform(column.levels)
        rows = np.bincount(column.codes[column.codes >= 0]) @ present
        # The vectoriser's own limit breaks ties differently from one machine to the next.
        commonest = np.argsort(-rows, kind="stable")[:most]
        # A word of a single row could only learn that row by heart.
        chosen = np.sort(commonest[rows[commonest] >= min(2, rows.max())])
        return cls(vectorizer.get_feature_names_out()[chosen].tolist()), rows[chosen] / len(column)

    @property
    def width(self) -> int:
        return len(self.vocabulary)

    def feature_names(self, column: str) -> list[str]:
        return [f"{column}:{word}" for word in self.vocabulary]

    def encode(self, column: TextColumn) -> Matrix:
        """Sparse. A blank is a text without words."""
        from scipy import sparse

        present = sparse.csr_array(_vectorizer(self.vocabulary).transform([*column.levels, ""]))
        return present[column.codes]


def reads_as_prose(column: TextColumn) -> bool:
    sample = column.levels[:: max(1, len(column.levels) // 100)]
    if not sample:
        return False
    spaced = sum(len(text.split()) for text in sample)
    unspaced = sum("\u3040" <= character <= "\u9fff" for text in sample for character in text[:99])
    return spaced > 2 * len(sample) or unspaced > 6 * len(sample)


def _vectorizer(vocabulary: Sequence[str] | None) -> Any:
    from sklearn.feature_extraction.text import CountVectorizer

    return CountVectorizer(
        preprocessor=fold,
        lowercase=False,
        token_pattern=WORD_PATTERN,
        binary=True,
        vocabulary=vocabulary,
        dtype=np.float64,
    )
