"""`--predict`: a table of new rows in, a CSV file of their scores out."""

import csv
import sys
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from counterplay.cli import printable
from counterplay.cli.flags import with_flags
from counterplay.errors import InvalidInput
from counterplay.local import Model, with_warnings
from counterplay.model.outline import outline_of
from counterplay.model.transform import as_spreadsheet_text
from counterplay.specs.parsing import parse
from counterplay.tables.description import about_reading
from counterplay.tables.new_files import NewFile, read_new_file
from counterplay.tables.options import ReadOptions
from counterplay.tables.reading import read_table
from counterplay.tables.restoring import with_empty_rows
from counterplay.tables.spelling import is_numeral
from counterplay.tables.table import Table


@dataclass(frozen=True)
class Scoring:
    path: Path
    file: NewFile
    kept: dict[str, list[str]]
    output: Path | None  # None for standard output
    prefix: str = ""  # of its warnings

    @classmethod
    def of(
        cls,
        path: Path,
        output: Path,
        training: Table | None,
        reading: Mapping[str, Any],
        keep: Sequence[str | int],
    ) -> "Scoring":
        """`reading` holds the options with which the `training` table was read."""
        parse(ReadOptions, reading)
        try:
            file = read_new_file(path, training, reading)
        except InvalidInput as error:
            raise InvalidInput.at("--predict", error.errors[0].detail) from None
        return cls(path, file, _kept_columns(path, file, keep), output, "--predict: ")

    @classmethod
    def as_told(
        cls,
        path: Path,
        output: Path | None,
        model: Model,
        reading: Mapping[str, Any],
        keep: Sequence[str | int],
    ) -> "Scoring":
        """`reading` holds options for this very file."""
        if reading:
            options = {**reading, "new_rows": True}
            table, description = read_table(path, path.name, parse(ReadOptions, options))
            file = NewFile(table, description.warnings, options)
        else:
            file = read_new_file(path, outline_of(model._fitted.encoder), {})
        return cls(path, file, _kept_columns(path, file, keep), output)

    def save(self, prediction: dict[str, Any]) -> None:
        _write(prediction, self.kept, self.output)
        for warning in with_warnings(prediction, about_reading(self.file.notices))["warnings"]:
            message = printable(with_flags(warning["message"]))
            print(f"counterplay: warning: {self.prefix}{message}", file=sys.stderr)


def _kept_columns(path: Path, new: NewFile, keys: Sequence[str | int]) -> dict[str, list[str]]:
    """The columns to copy into the output, read again as text so that 007 stays 007."""
    if not keys:
        return {}
    indices = [new.table.find(key, "--keep") for key in keys]
    names = [new.table.names[index] for index in indices]
    options = parse(ReadOptions, new.options | {"text_columns": names, "keep_case": True})
    table = with_empty_rows(read_table(path, path.name, options)[0])
    return {
        name: [cell or "" for cell in table.text(index).tolist()]
        for name, index in zip(names, indices, strict=True)
    }


def _write(prediction: Mapping[str, Any], kept: Mapping[str, list[str]], path: Path | None) -> None:
    answers = {"score": prediction["scores"]}
    if (labels := prediction["labels"]) is not None:
        answers["label"] = [as_spreadsheet_text(x) if isinstance(x, str) else x for x in labels]
    if prediction["probabilities"] is not None:
        answers["probability"] = prediction["probabilities"]
    columns = {}
    for name, cells in kept.items():
        if len(cells) != len(answers["score"]):
            raise InvalidInput.at("--keep", "The first row may be names or data. Set header.")
        while name in answers or name in columns:
            name = f"input_{name}"
        columns[name] = [cell if is_numeral(cell) else as_spreadsheet_text(cell) for cell in cells]
    columns |= answers
    with path.open("w", newline="", encoding="utf-8") if path else nullcontext(sys.stdout) as file:
        writer = csv.writer(file, lineterminator="\r\n" if path else "\n")
        writer.writerow(map(as_spreadsheet_text, columns))
        writer.writerows(zip(*columns.values(), strict=True))
