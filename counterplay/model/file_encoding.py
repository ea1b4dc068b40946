"""An encoder as a model file has it, and back."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from counterplay.encoding.alignment import Schema
from counterplay.encoding.categories import Categories
from counterplay.encoding.encoder import Encoder
from counterplay.encoding.formats import Formats
from counterplay.encoding.layout import Layout
from counterplay.encoding.words import Words
from counterplay.errors import InvalidInput
from counterplay.model.file_format import Encoding, Numbered, Reading
from counterplay.specs.fields import pointer_to
from counterplay.tables.conventions import Conventions, NumberFormat
from counterplay.tables.names import NumberedNames, pack_names, unpack_names


def write_encoding(encoder: Encoder) -> dict[str, Any]:
    schema, layout = encoder.schema, encoder.layout
    treatments: dict[int, dict[str, Any]] = defaultdict(dict)
    for index, text in layout.texts.items():
        if isinstance(text, Words):
            treatments[index]["words"] = list(text.vocabulary)
        else:
            treatments[index] = {"categories": list(text.levels), "pooled": list(text.pooled)}
    for index in layout.flagged:
        treatments[index]["gap_flag"] = True
    for index, codes in encoder.missing_codes.items():
        treatments[index]["missing_codes"] = list(codes)
    return {
        "columns": pack_names(schema.names),
        "named": schema.named,
        "indexed": schema.indexed,
        "label": schema.label,
        "reserved": dict(schema.reserved),
        "sources": schema.sources.tolist(),
        "treatments": {schema.names[index]: treatments[index] for index in sorted(treatments)},
        "missing": encoder.missing,
        "means": encoder.means.tolist(),
        "reading": encoder.formats and _write_reading(encoder.formats, schema),
    }


def _write_reading(formats: Formats, schema: Schema) -> dict[str, Any]:
    conventions, sources = formats.conventions, set(schema.sources.tolist())
    columns = {}
    for index in sorted({*formats.texts, *formats.gap_words, *conventions.formats}):
        # Stray words of a column that the model leaves out are training cells, and of no use.
        words = formats.gap_words.get(index, ()) if index in sources else ()
        columns[schema.names[index]] = {
            "is_text": index in formats.texts,
            "gap_words": list(formats.texts.get(index, words)),
            **asdict(conventions.format_of(index)),
        }
    return {
        "decimal": conventions.decimal,
        "is_declared": conventions.is_declared,
        "missing_values": list(conventions.missing_values),
        "trim": conventions.trim,
        "columns": columns,
    }


def read_names(names: list[str] | Numbered) -> Sequence[str]:
    return unpack_names(names if isinstance(names, list) else names.model_dump())


def read_encoding(given: Encoding) -> Encoder:
    names = read_names(given.columns)
    sources = np.array(given.sources, np.intp)
    schema = Schema(names, given.named, given.indexed, sources, given.label, given.reserved)
    places = _places(given.treatments, names, "/encoding/treatments")
    used, texts = set(given.sources), dict[int, Categories | Words]()
    for index, (name, each) in zip(places, given.treatments.items(), strict=True):
        if each.words is not None:
            texts[index] = Words(each.words)
        elif each.categories is not None:
            texts[index] = Categories(each.categories, each.pooled)
        if index not in used and (index in texts or each.gap_flag):
            raise InvalidInput.at(pointer_to("/encoding/treatments", name), "Is not a source.")
    treatments = dict(zip(places, given.treatments.values(), strict=True))
    flagged = frozenset(index for index, each in treatments.items() if each.gap_flag)
    codes = {index: each.missing_codes for index, each in treatments.items() if each.missing_codes}
    formats = None if given.reading is None else _read_reading(given.reading, names)
    return Encoder(Layout(schema, texts, flagged), given.means, given.missing, codes, formats)


def _read_reading(given: Reading, names: Sequence[str]) -> Formats:
    places = _places(given.columns, names, "/encoding/reading/columns")
    columns = list(zip(places, given.columns.values(), strict=True))
    formats = {at: NumberFormat(each.decimal, each.percent, each.currency) for at, each in columns}
    return Formats(
        Conventions(given.decimal, given.is_declared, given.missing_values, given.trim, formats),
        texts={at: each.gap_words for at, each in columns if each.is_text},
        gap_words={at: each.gap_words for at, each in columns if not each.is_text},
    )


def _places(wanted: Collection[str], names: Sequence[str], pointer: str) -> list[int]:
    if isinstance(names, NumberedNames):
        places = [names.position(name) for name in wanted]
    else:
        known = {name: index for index, name in enumerate(names)}
        places = [known.get(name, -1) for name in wanted]
    for name, place in zip(wanted, places, strict=True):
        if place < 0:
            raise InvalidInput.at(pointer_to(pointer, name), "Is not one of the columns.")
    return places
