"""Columns in which a blank says something about the label, which filling it would hide."""

from math import log

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from counterplay.encoding.pitfalls.training import Training, ranks
from counterplay.encoding.words import Words
from counterplay.tables.columns import is_missing
from counterplay.tables.wording import counted, listed, quoted
from solvers.arrays import Array
from solvers.outcome import Notice

_SAMPLE_ROWS = 10_000
_MOST_EXAMINED = 200
_FEWEST_ROWS = 5
_ODDS_AGAINST_CHANCE = 500
_LEAST_ODDS_RATIO = 2.5
_LEAST_SHIFT = 0.5  # of a quantity's mean rank, in deviations


def gap_notices(training: Training) -> list[Notice]:
    table, encoder, upper = training.table, training.encoder, training.upper
    if table is None or encoder.missing != "mean":
        return []
    sources = encoder.schema.sources
    lacking = sources[table.missing[sources] >= _FEWEST_ROWS]
    lacking = lacking[np.argsort(-table.missing[lacking], kind="stable")[:_MOST_EXAMINED]]
    # A blank text is not filled in: it has no words.
    examined = sorted(
        i for i in lacking.tolist() if not isinstance(encoder.layout.texts.get(i), Words)
    )
    if not examined:
        return []
    rows = training.sample(_SAMPLE_ROWS)
    # Ranks keep a few huge labels from passing for a pattern.
    y = ranks(training.y[rows]) if upper is None else upper[rows]
    differ = _means_differ if upper is None else _shares_differ
    evidence = log(_ODDS_AGAINST_CHANCE * len(examined))
    telling = []
    for index in examined:
        blank = is_missing(training.column(index, rows))
        if _FEWEST_ROWS <= blank.sum() <= len(rows) - _FEWEST_ROWS and differ(blank, y, evidence):
            telling.append(index)
    if not telling:
        return []
    message = (
        f"Gaps predict the label: {listed((_describe(training, i) for i in telling), len(telling))}"
        ". Filled with the mean, such a row passes for an average one, so a blank can sway a "
        'score. Set data.missing to "flag" (--missing flag) to give gaps a weight of their own.'
    )
    return [Notice("gaps_predict_label", message)]


def _shares_differ(blank: NDArray[np.bool_], upper: Array, evidence: float) -> bool:
    """By the likelihood ratio, which unlike a z-score holds for a rare label too."""
    cells = np.bincount(2 * blank + upper.astype(np.intp), minlength=4).reshape(2, 2)
    expected = np.outer(cells.sum(axis=1), cells.sum(axis=0)) / cells.sum()
    ratio = (xlogy(cells, cells) - xlogy(cells, expected)).sum()
    (a, b), (c, d) = cells + 0.5
    return bool(ratio > evidence and abs(log(a * d / (b * c))) > log(_LEAST_ODDS_RATIO))


def _means_differ(blank: NDArray[np.bool_], y: Array, evidence: float) -> bool:
    if not y.std():
        return False
    shift = abs(y[blank].mean() - y[~blank].mean()) / y.std()
    return bool(shift > _LEAST_SHIFT and shift**2 * blank.sum() * (~blank).mean() / 2 > evidence)


def _describe(training: Training, index: int) -> str:
    blank = is_missing(training.column(index))
    y, what, style = training.upper, "the share of the positive label", ".1%"
    if y is None:
        y, what, style = training.y, "the mean label", ",.6g"
    return (
        f"{what} is {y[blank].mean():{style}} in the {counted(int(blank.sum()), 'row')} where "
        f"{quoted(training.names[index])} is blank and {y[~blank].mean():{style}} elsewhere"
    )
