"""Choose a table's features and learn their encoding from the training rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from counterplay.encoding import gaps, matrix
from counterplay.encoding.alignment import Schema
from counterplay.encoding.categories import Categories
from counterplay.encoding.encoder import Encoded, Encoder
from counterplay.encoding.formats import Formats
from counterplay.encoding.gaps import Missing
from counterplay.encoding.layout import Layout
from counterplay.encoding.words import MOST_WORDS, Words, reads_as_prose
from counterplay.errors import InvalidInput
from counterplay.tables.columns import Rows, TextColumn
from counterplay.tables.roles import left_out_notices
from counterplay.tables.table import LeftOut, Table
from counterplay.tables.wording import counted, listed, quoted
from solvers.arrays import Array, Indices
from solvers.outcome import Notice


def fit_encoder(
    table: Table,
    *,
    label: str | int | None = None,
    features: Sequence[str | int] | None = None,
    drop: Sequence[str | int] = (),
    missing: Missing = "mean",
    missing_codes: Mapping[str, Sequence[float]] | None = None,
    min_category_rows: int = 1,
    words: Sequence[str | int] = (),
    max_words: int = MOST_WORDS,
    reserved: Mapping[str, str | int] | None = None,
    rows: Indices | None = None,
) -> tuple[Encoder, Encoded]:
    """Learn categories, words and means from `rows` alone, and encode those rows.

    `reserved` holds the columns that supply targets or row weights, each under the JSON pointer
    of the field that names it.
    """
    codes = _find_codes(table, missing_codes or {})
    table = gaps.blank_codes(table, codes)
    label_index = _find_label(table, label)
    set_aside = {pointer: table.find(key, pointer) for pointer, key in (reserved or {}).items()}
    roles = {index: f"is used by {pointer}" for pointer, index in set_aside.items()}
    roles[label_index] = "is the label"
    dropped = {table.find(key, f"/data/drop/{position}") for position, key in enumerate(drop)}
    sources, left_out = _choose_sources(table, roles, features, dropped)
    prose = [i for i in _find_words(table, roles, words) if i not in dropped]
    if unasked := not prose and not len(sources):
        prose = [index for index, reason in left_out.items() if _is_prose(table, index, reason)]
    if added := [index for index in prose if index not in sources]:
        sources = np.append(sources, added)
        sources = np.sort(sources) if features is None else sources
        left_out = {index: reason for index, reason in left_out.items() if index not in prose}
    chosen: Rows = slice(None) if rows is None else np.asarray(rows, dtype=np.intp)
    needed = [label_index, *set_aside.values()]
    kept, _ = gaps.usable_rows(table, chosen, needed, sources, missing, "/data/missing")

    counts = gaps.count_gaps(table, sources, kept)
    empty = counts == len(gaps.row_indices(table, kept))
    left_out |= dict.fromkeys(sources[empty].tolist(), "empty")
    sources, counts = sources[~empty], counts[~empty]
    notices = left_out_notices(table.names, left_out)
    if not len(sources):
        reasons = "".join(f" {notice.message}" for notice in notices)
        raise InvalidInput.at(
            "/data/features", f"No column is left to be a feature, and one is needed.{reasons}"
        )

    texts: dict[int, Categories | Words] = {}
    shares: dict[int, Array] = {}
    for index in gaps.among(table.apart, sources):
        if isinstance(column := table.apart[index], TextColumn):
            texts[index], shares[index] = (
                Words.learn(column.take(kept), max_words)
                if index in prose
                else Categories.learn(column.take(kept), min_category_rows)
            )
            if not texts[index].width:
                detail = f"{quoted(table.names[index])} has no words of two letters or more."
                raise InvalidInput.at("/data/words", f"{detail} Use it as categories, or drop it.")
    if unasked:
        notices.append(_words_notice(table, texts))

    schema = Schema(table.names, table.named, table.indexed, sources, label_index, set_aside)
    flagged = sources[counts > 0].tolist() if missing == "flag" else []
    layout = Layout(schema, texts, frozenset(flagged))
    means = _means(table, layout, kept, counts, shares)
    encoder = Encoder(layout, means, missing, codes, Formats.of(table))
    encoded = encoder.apply(table, rows=rows, labelled=True, pointer="/data/missing")
    return encoder, replace(encoded, warnings=[*table.notices, *notices, *encoded.warnings])


def _find_codes(table: Table, codes: Mapping[str, Sequence[float]]) -> dict[int, list[float]]:
    found: dict[int, list[float]] = {}
    for name, values in codes.items():
        pointer = "/data/missing_codes/" + name.replace("~", "~0").replace("/", "~1")
        index = table.find(name, pointer)
        if isinstance(table.apart.get(index), TextColumn):
            detail = f"{quoted(table.names[index])} holds text, and codes are for numbers."
            raise InvalidInput.at(pointer, f"{detail} Read the file with missing_values instead.")
        found.setdefault(index, []).extend(values)
    return found


def _find_words(table: Table, roles: Mapping[int, str], words: Sequence[str | int]) -> list[int]:
    found = []
    for position, key in enumerate(words):
        pointer = f"/data/words/{position}"
        index = table.find(key, pointer)
        is_text = (
            isinstance(table.apart.get(index), TextColumn) or table.missing[index] == table.rows
        )
        if fault := roles.get(index) or (not is_text and "holds numbers, not text"):
            raise InvalidInput.at(
                pointer, f"{quoted(table.names[index])} {fault}. Remove it from this list."
            )
        found.append(index)
    return list(dict.fromkeys(found))


def _is_prose(table: Table, index: int, reason: LeftOut) -> bool:
    column = table.apart.get(index)
    return reason != "date" and isinstance(column, TextColumn) and reads_as_prose(column)


def _words_notice(table: Table, texts: Mapping[int, Categories | Words]) -> Notice:
    each = (
        f"{counted(text.width, 'word')} of {quoted(table.names[index])}"
        for index, text in texts.items()
    )
    return Notice(
        "words_used",
        f"No other column is left to be a feature, so the features are {listed(each, len(texts))}. "
        "Ask for that with data.words (--words), and this warning goes.",
    )


def _find_label(table: Table, label: str | int | None) -> int:
    key = table.default_label if label is None else label
    if key is None:
        names = listed(map(quoted, table.names), len(table.names))
        raise InvalidInput.at(
            "/data/label",
            f"Give the column to predict, by name or index (-1 is the last). There are {names}.",
        )
    index = table.find(key, "/data/label")
    if table.missing[index] == table.rows:
        raise InvalidInput.at(
            "/data/label", f"{quoted(table.names[index])} is empty. Choose another column."
        )
    return index


def _choose_sources(
    table: Table, taken: Mapping[int, str], features: Sequence[str | int] | None, dropped: set[int]
) -> tuple[Indices, dict[int, LeftOut]]:
    """The columns that give features, and those left out without the user having said so."""
    roles = dict(taken)
    if features is None:
        excluded = dropped | set(roles)
        left_out = {i: reason for i, reason in table.left_out.items() if i not in excluded}
        return np.delete(np.arange(len(table.names)), list(excluded | set(left_out))), left_out
    sources = []
    for position, key in enumerate(features):
        pointer = f"/data/features/{position}"
        index = table.find(key, pointer)
        if index in roles:
            raise InvalidInput.at(
                pointer, f"{quoted(table.names[index])} {roles[index]}. Remove it from this list."
            )
        roles[index] = "is listed twice"
        if index not in dropped:
            sources.append(index)
    return np.array(sources, dtype=np.intp), {}


def _means(
    table: Table, layout: Layout, rows: Rows, counts: Indices, shares: Mapping[int, Array]
) -> Array:
    """Of every feature, given how many values each source lacks, and the means of the texts."""
    sources = layout.schema.sources
    starts, stops = layout.spans[sources].T
    slots = table.slots[sources]
    inside = slots >= 0
    means = np.empty(stops[-1])
    # Where a source has no flag, its own last feature takes this place again below.
    means[stops - 1] = counts / len(gaps.row_indices(table, rows))
    block = matrix.select(table.numbers, rows, slots[inside])
    means[starts[inside]] = matrix.column_means(block, counts[inside])
    for position in np.flatnonzero(~inside):
        index, start = int(sources[position]), starts[position]
        if isinstance(column := table.column(index), TextColumn):
            own = shares[index]
        else:
            own = matrix.column_means(column[rows, None], counts[[position]])
        means[start : start + len(own)] = own
    return means
