"""What a model knows of its training table, for reading a file of new rows without that table."""

import numpy as np

from counterplay.encoding.encoder import Encoder
from counterplay.tables.columns import TextColumn
from counterplay.tables.table import LeftOut, Table


def outline_of(encoder: Encoder | None) -> Table | None:
    """A table of no rows, with the training table's columns and the categories that were used."""
    if encoder is None:
        return None
    schema, categories = encoder.schema, encoder.categories
    texts = {*encoder.layout.texts, *(encoder.formats.texts if encoder.formats else ())}
    words = encoder.layout.texts.keys() - categories.keys()
    left_out: dict[int, LeftOut] = dict.fromkeys(words, "free_text")
    return Table(
        names=schema.names,
        numbers=np.empty((0, len(schema.names) - len(texts))),
        apart={at: TextColumn(np.empty(0, np.int32), categories.get(at, ())) for at in texts},
        missing=np.zeros(len(schema.names), np.int64),
        named=schema.named,
        indexed=schema.indexed,
        left_out=left_out,
    )
