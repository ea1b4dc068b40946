"""Read a file of new rows, which may or may not be laid out as the training file was."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from counterplay.errors import InvalidInput
from counterplay.tables.columns import TextColumn
from counterplay.tables.matching import match_names
from counterplay.tables.options import ReadOptions
from counterplay.tables.reading import read_table
from counterplay.tables.spelling import has_prose
from counterplay.tables.table import Table
from solvers.outcome import Notice

# The options that describe one file. The model itself applies those that say what cells mean.
_LAYOUT = ("skip_rows", "header", "sheet", "delimiter", "quote", "format", "row_names")
_MEANING = ("decimal", "missing_values", "trim")


@dataclass(frozen=True, eq=False)
class NewFile:
    table: Table
    notices: list[Notice]
    options: dict[str, Any]  # with which it was read


def read_new_file(path: Path, training: Table | None, options: Mapping[str, Any]) -> NewFile:
    """Each of the training file's `options` is used only if this file is the better for it."""
    layout = {name: options[name] for name in _LAYOUT if name in options}
    # A model of inline data has no training table to learn these from.
    meaning = {name: options[name] for name in _MEANING if name in options and training is None}
    attempts: list[NewFile] = []
    refusal = None
    for each in _layouts(layout, training):
        try:
            new = _read(path, each | meaning, options.get("encoding"))
        except InvalidInput as error:
            refusal = error if refusal is None or not each else refusal
            continue
        if training is None or 2 * _shared_names(new.table, training) > _fewer(new.table, training):
            return new
        attempts.append(new)
    if training is None or not attempts:
        assert refusal is not None
        raise refusal
    return max(attempts, key=lambda new: _fit(new, training))


def _layouts(given: dict[str, Any], training: Table | None) -> Iterator[dict[str, Any]]:
    layouts = [given, {}]
    layouts += [{name: given[name] for name in given if name != left} for left in given]
    layouts += [{name: value} for name, value in given.items()]
    if training is not None and not training.named and training.apart and not training.indexed:
        # Detection has little to go by in a few lines of text.
        layouts += [{"header": False}, {"header": False, "delimiter": "tab"}]
    return (each for at, each in enumerate(layouts) if each not in layouts[:at])


def _read(path: Path, layout: dict[str, Any], encoding: str | None) -> NewFile:
    def read(**more: Any) -> NewFile:
        options = {**layout, **more, "new_rows": True}
        table, description = read_table(path, path.name, ReadOptions(**options))
        return NewFile(table, description.warnings, options)

    if encoding is None:
        return read()
    # Valid UTF-8 is hardly ever an accident, while a code page takes any bytes.
    with suppress(InvalidInput):
        new = read()
        if all(notice.code != "encoding_guessed" for notice in new.notices):
            return new
    return read(encoding=encoding)


def _shared_names(new: Table, training: Table) -> int:
    if not new.named or not training.named:
        return 0
    return sum(index >= 0 for index in match_names(new.names, training.names))


def _fewer(new: Table, training: Table) -> int:
    return min(len(new.names), len(training.names))


def _fit(new: NewFile, training: Table) -> tuple[int, ...]:
    """Larger for a reading that looks more like the training table, and that loses fewer rows."""
    table = new.table
    texts, trained_texts = _texts(table), _texts(training)
    has_numbers = len(trained_texts) < len(training.names)
    return (
        _shared_names(table, training),
        len(table.names) <= len(training.names),
        has_numbers and len(texts) < len(table.names),
        -sum(notice.code == "short_rows" for notice in new.notices),
        len(table.names),
        -len(texts) - len(table.strays),
        table.rows - (not has_numbers and _begins_with_names(table, training)),
        table.named != _is_known(list(table.names), training),
    )


def _texts(table: Table) -> dict[int, TextColumn]:
    return {index: each for index, each in table.apart.items() if isinstance(each, TextColumn)}


def _begins_with_names(table: Table, training: Table) -> bool:
    """Among text, a header taken as data shows as a row of unknown categories."""
    first = [column.take(slice(1)).tolist()[0] or "" for column in _texts(table).values()]
    is_message = "free_text" in training.left_out.values() and has_prose(first)
    return not table.named and not is_message and not _is_known(first, training)


def _is_known(cells: list[str], training: Table) -> bool:
    return any(
        max(match_names(cells, column.levels), default=-1) >= 0
        for index, column in _texts(training).items()
        if index not in training.left_out
    )
