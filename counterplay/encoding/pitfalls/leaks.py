"""Columns that give the label away, all by themselves."""

from collections.abc import Iterator
from functools import partial
from math import lgamma, log

import numpy as np

from counterplay.encoding import matrix
from counterplay.encoding.pitfalls.training import Training, ranks
from counterplay.encoding.words import Words
from counterplay.tables.columns import TextColumn
from counterplay.tables.wording import listed, quoted
from solvers.arrays import Array, Indices, Matrix
from solvers.outcome import Notice

_FEWEST_ROWS = 20
_SAMPLE_ROWS, _SAMPLE_CELLS = 2_000, 400_000
_CONFIRMING_ROWS = 200_000
_MOST_SUSPECTS = 10
_MOST_WRONG = 0.05  # of the rows that always guessing the commoner label gets wrong
_LEAST_EXPLAINED = 0.99  # of the variance of a quantity, or of its ranks
_ODDS_AGAINST_CHANCE = 10_000


def leak_notices(training: Training) -> list[Notice]:
    # A lone column is meant to tell the label, and a model cannot do without it.
    if len(training.y) < _FEWEST_ROWS or len(training.encoder.schema.sources) < 2:
        return []
    if not (leaks := sorted(set(_leaks(training)))):
        return []
    names = listed((quoted(training.names[index]) for index in leaks), len(leaks))
    remedy = "remove it from X" if training.table is None else "list it in data.drop (--drop)"
    message = (
        f"{'Each of ' if len(leaks) > 1 else ''}{names} alone tells the label almost exactly. If "
        f"such a column is only known after the outcome, the errors here are too good: {remedy}."
    )
    return [Notice("label_leak", message)]


def _leaks(training: Training) -> Iterator[int]:
    X, layout, upper = training.X, training.encoder.layout, training.upper
    y = training.y if upper is None else upper
    if y.min() == y.max():
        return
    cells_a_row = max(1, X.size // len(y))
    sample = training.sample(min(_SAMPLE_ROWS, max(200, _SAMPLE_CELLS // cells_a_row)))
    # A class's errors are weighed against the other's size, so these rows keep their proportions.
    confirming = partial(matrix.some_rows, len(y), _CONFIRMING_ROWS)
    is_sampled = len(sample) < len(y)
    if upper is not None and _could_be_chance(upper[sample], X.shape[1]):
        return

    by_number = _explains if upper is None else _separates
    block = X[sample] if is_sampled else X
    for feature in _suspects(block, y[sample], upper is not None):
        index = training.source_of(feature)
        if isinstance(layout.texts.get(index), Words):
            continue  # a telling word is what the model is after
        if by_number(matrix.dense_column(block, feature), y[sample]):
            rows = confirming()
            if not is_sampled or by_number(matrix.dense_column(X, feature)[rows], y[rows]):
                yield index

    by_category = _categories_explain if upper is None else _categories_separate

    def tells(index: int, rows: Indices) -> bool:
        column = training.column(index, rows)
        assert isinstance(column, TextColumn)
        return by_category(column.codes.astype(np.intp) + 1, y[rows])

    for index in training.encoder.categories:
        if tells(index, sample) and (not is_sampled or tells(index, confirming())):
            yield index


def _suspects(block: Matrix, y: Array, two_labels: bool) -> Indices:
    if not (two_labels and isinstance(block, np.ndarray)):
        return _most_correlated(block, y)
    # Of two rows with different labels in the wrong order, any threshold gets one wrong.
    uppers, lowers = np.flatnonzero(y), np.flatnonzero(y == 0)
    rarer = min(len(uppers), len(lowers))
    most_wrong = int(_MOST_WRONG * rarer)
    pairs = min(rarer, 4 * most_wrong + 20)
    first, second = block[uppers[:pairs]], block[lowers[:pairs]]
    wrong = np.minimum((first <= second).sum(axis=0), (first >= second).sum(axis=0))
    if wrong.min() > most_wrong:
        return np.zeros(0, np.intp)
    suspects = _most_correlated(block, y)
    return np.asarray(suspects[wrong[suspects] <= most_wrong])


def _most_correlated(block: Matrix, y: Array) -> Indices:
    count = len(y)
    with np.errstate(all="ignore"):
        if isinstance(block, np.ndarray):
            block = block - block[0]  # keeps the variance of large, close values
            squares = np.einsum("ij,ij->j", block, block)
        else:
            squares = np.bincount(block.indices, block.data**2, block.shape[1])
        spread = np.sqrt(squares - (np.ones(count) @ block) ** 2 / count)
        centered = y - y.mean()
        size = np.abs(centered @ block) / spread / np.linalg.norm(centered)
    likely = np.flatnonzero(np.isfinite(size) & (size > 0.15))
    return likely[np.argsort(-size[likely])[:_MOST_SUSPECTS]]


def _could_be_chance(upper: Array, features: int) -> bool:
    """Whether one of this many features could put so few rows in order by luck."""
    count, some = len(upper), int(upper.sum())
    orders = lgamma(count + 1) - lgamma(some + 1) - lgamma(count - some + 1)
    return min(some, count - some) < 3 or orders < log(_ODDS_AGAINST_CHANCE * features)


def _few_wrong(wrong: float, upper: Array) -> bool:
    rarer = min(upper.sum(), len(upper) - upper.sum())
    return bool(rarer and wrong <= _MOST_WRONG * rarer)


def _separates(values: Array, upper: Array) -> bool:
    """Whether some threshold parts the two labels."""
    order = np.argsort(values)
    ordered = values[order]
    cuts = np.flatnonzero(ordered[1:] > ordered[:-1])
    if not len(cuts):
        return False
    upper_below = np.cumsum(upper[order])[cuts]
    lower_above = len(upper) - upper.sum() - (cuts + 1 - upper_below)
    wrong = upper_below + lower_above
    return _few_wrong(min(wrong.min(), len(upper) - wrong.max()), upper)


def _explains(values: Array, y: Array) -> bool:
    """Whether y is a straight or a rising or falling function of the values."""
    explained = _explained(values, y)
    if explained >= _LEAST_EXPLAINED or explained < 0.2:
        return explained >= _LEAST_EXPLAINED
    return _explained(ranks(values), ranks(y)) >= _LEAST_EXPLAINED


def _explained(values: Array, y: Array) -> float:
    with np.errstate(all="ignore"):
        a, b = values - values.mean(), y - y.mean()
        return float(np.nan_to_num((a @ b) / (a @ a) * (a @ b) / (b @ b), posinf=0))


def _categories_separate(codes: Indices, upper: Array) -> bool:
    rows, uppers = np.bincount(codes), np.bincount(codes, upper)
    # A category of one row has one label whatever the column means.
    wrong = np.minimum(uppers, rows - uppers).sum() + np.count_nonzero(rows == 1) / 2
    return bool(4 * np.count_nonzero(rows) <= len(codes)) and _few_wrong(wrong, upper)


def _categories_explain(codes: Indices, y: Array) -> bool:
    """Whether the categories are the values of y, or bands of them."""
    rows = np.bincount(codes)
    count = np.count_nonzero(rows)
    if count < 2 or 4 * count > len(y):
        return False
    with np.errstate(all="ignore"):
        within = y - (np.bincount(codes, y) / np.maximum(rows, 1))[codes]
        if within @ within / (len(y) - count) <= (1 - _LEAST_EXPLAINED) * y.var():
            return True
    low, high = np.full(len(rows), np.inf), np.full(len(rows), -np.inf)
    np.minimum.at(low, codes, y)
    np.maximum.at(high, codes, y)
    bands = np.flatnonzero(rows >= 5)
    bands = bands[np.argsort(low[bands])]
    cover_all = len(bands) > 1 and rows[bands].sum() >= (1 - _MOST_WRONG) * len(y)
    return bool(cover_all and (high[bands[:-1]] < low[bands[1:]]).all())
