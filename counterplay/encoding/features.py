"""Build X from the columns of a table, as a layout says."""

import numpy as np

from counterplay.encoding import matrix
from counterplay.encoding.categories import Categories
from counterplay.encoding.layout import Layout
from counterplay.encoding.words import Words
from counterplay.tables.columns import Rows, TextColumn, is_missing, take
from counterplay.tables.table import Table
from solvers.arrays import Array, Indices, Matrix
from solvers.outcome import Notice

# X is built sparse when it would have more cells than this and nearly all are indicators.
_MOST_DENSE_CELLS = 50_000_000


def build_features(
    layout: Layout, means: Array, table: Table, sources: Indices, rows: Rows, has_gaps: bool
) -> tuple[Matrix, list[Notice]]:
    """`sources` has each source's index in `table`, where it has the type of training."""
    width, warnings = len(means), []
    starts = layout.spans[layout.schema.sources, 0]
    slots = np.where(sources >= 0, table.slots[np.maximum(sources, 0)], -1)
    inside = slots >= 0
    block = matrix.select(table.numbers, rows, slots[inside])
    if has_gaps:
        block = matrix.filled(block, means[starts[inside]])
    parts = [(starts[inside], block)]
    as_sparse = (
        table.is_sparse
        or any(isinstance(text, Words) for text in layout.texts.values())
        or (block.shape[0] * width > _MOST_DENSE_CELLS and width > 10 * len(sources))
    )
    flagged = np.isin(layout.schema.sources, list(layout.flagged))
    for position in np.flatnonzero((sources >= 0) & (~inside | flagged)):
        index = int(layout.schema.sources[position])
        own, text = layout.values_of(index), layout.texts.get(index)
        span = np.arange(own.start, own.stop)
        column = take(table.column(sources[position]), rows)
        if not isinstance(column, TextColumn):
            if not inside[position]:
                parts.append((span, matrix.filled(column[:, None], means[span])))
        elif isinstance(text, Categories):
            name = layout.schema.names[index]
            indicators, notices = text.encode(name, column, means[span], as_sparse)
            parts.append((span, indicators))
            warnings += notices
        elif text is not None:
            parts.append((span, text.encode(column)))
        if flagged[position]:
            parts.append((np.array([own.stop]), is_missing(column)[:, None].astype(float)))
    return matrix.join(parts, width, as_sparse), warnings
