"""Columns with many categories that have too few rows to learn a weight from."""

import numpy as np

from counterplay.encoding.categories import Categories
from counterplay.encoding.pitfalls.training import Training
from counterplay.encoding.words import reads_as_prose
from counterplay.tables.columns import TextColumn
from counterplay.tables.wording import counted, listed, quoted
from solvers.outcome import Notice

_ENOUGH_ROWS = 10
# So many rare categories are too many, and so are fewer if they hold this share of the rows.
_MANY, _SEVERAL, _SHARE = 100, 20, 0.1


def rare_notices(training: Training, min_category_rows: int) -> list[Notice]:
    if min_category_rows > 1:
        return []  # the user has said what is too rare
    found, has_prose = [], False
    for index, text in training.encoder.layout.texts.items():
        if not isinstance(text, Categories) or text.width < _SEVERAL:
            continue
        shares = training.encoder.means[training.encoder.layout.values_of(index)]
        column = training.column(index)
        assert isinstance(column, TextColumn)
        rare = np.rint(shares * np.count_nonzero(column.codes >= 0)) < _ENOUGH_ROWS
        if rare.sum() >= (_SEVERAL if shares[rare].sum() >= _SHARE else _MANY):
            name = quoted(training.names[index])
            found.append(f"{rare.sum():,} of the {text.width:,} in {name}")
            has_prose |= reads_as_prose(column)
    if not found:
        return []
    words = ", use the text word by word with data.words (--words)," if has_prose else ""
    message = (
        f"Many categories have under {counted(_ENOUGH_ROWS, 'row')}: {listed(found, len(found))}. "
        "Their weights are mostly noise, and the training error is too good. Pool them with "
        f"data.min_category_rows (--min-category-rows {_ENOUGH_ROWS}){words} or drop the column."
    )
    return [Notice("rare_categories", message)]
