"""What a user can say about how to read a file, and how much may be read."""

import codecs
from dataclasses import dataclass
from typing import Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, field_validator

from counterplay.errors import LimitExceeded

Format: TypeAlias = Literal[
    "csv", "excel", "parquet", "arff", "libsvm", "npy", "npz", "json", "stata", "sas"
]
WHITESPACE = "whitespace"
_DELIMITER_NAMES = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "pipe": "|",
    "space": WHITESPACE,
    " ": WHITESPACE,
    WHITESPACE: WHITESPACE,
}


class ReadOptions(BaseModel):
    """Whatever is not set is worked out from the file."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    format: Format | None = Field(
        default=None, description="The kind of file. `csv` stands for any delimited text."
    )
    delimiter: str | None = Field(
        default=None,
        description="What separates cells: one character, or comma, semicolon, tab, pipe or "
        "whitespace.",
    )
    quote: Literal['"', "'", "none"] | None = Field(
        default=None, description="The character around cells that hold the delimiter, or none."
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark. It settles what 1.234 and 1,234 mean."
    )
    encoding: str | None = Field(
        default=None, description="The text encoding, such as utf-8, cp1251 or shift_jis."
    )
    header: bool | None = Field(
        default=None, description="Whether the first row holds column names."
    )
    skip_rows: int | None = Field(
        default=None,
        ge=0,
        le=100_000,
        description="How many lines or sheet rows lie above the table.",
    )
    sheet: str | None = Field(
        default=None, description="The sheet of a workbook, by name or by index from 0."
    )
    missing_values: list[str] = Field(
        default=[], description="More spellings of a missing value, such as -999."
    )
    text_columns: list[str] = Field(
        default=[], description="Columns to read as text, by name or by index from 0."
    )
    keep_case: bool = Field(
        default=False, description="Keep categories apart that differ only in letter case."
    )
    trim: str = Field(
        default="",
        max_length=20,
        description="Characters to remove from both ends of text, such as a full stop.",
    )
    row_names: bool | None = Field(
        default=None,
        description="Whether rows begin with a cell that the header has no name for, so that "
        "each name belongs one column further right.",
    )
    new_rows: bool = Field(
        default=False,
        description="The rows are for `/predict` or `/attack`, so the model settles what 1.234 "
        "means where the file does not.",
    )

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        if value is None or value.lower() in _DELIMITER_NAMES:
            return value and _DELIMITER_NAMES[value.lower()]
        if len(value) != 1 or not value.isascii() or value.isalnum() or value in "\"'\r\n\0":
            raise ValueError(
                "Give one punctuation character, or comma, semicolon, tab, pipe or whitespace."
            )
        return value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        if value is None:
            return None
        try:
            "a".encode(value)
        except (LookupError, ValueError):
            raise ValueError("Give the name of a text encoding, such as utf-8 or cp1252.") from None
        return codecs.lookup(value).name


@dataclass(frozen=True)
class ReadLimits:
    max_decompressed_bytes: int = 4 * 2**30
    max_cells: int = 250_000_000  # of a sparse table, only the stored entries count
    max_columns: int = 2_000_000

    def check_bytes(self, size: int) -> None:
        if size > self.max_decompressed_bytes:
            raise LimitExceeded(
                f"The file unpacks to more than {self.max_decompressed_bytes:,} bytes. "
                "Send a smaller one, or raise COUNTERPLAY_MAX_DECOMPRESSED_BYTES."
            )

    def check_size(self, cells: int, columns: int = 0) -> None:
        if columns > self.max_columns:
            raise LimitExceeded(
                f"The table has {columns:,} columns, and the limit is {self.max_columns:,}. "
                "Send fewer, or raise COUNTERPLAY_MAX_COLUMNS."
            )
        if cells > self.max_cells:
            raise LimitExceeded(
                f"The table has more than {self.max_cells:,} cells. "
                "Send fewer rows or columns, or raise COUNTERPLAY_MAX_CELLS."
            )

    def check_grid(self, rows: int, columns: int) -> None:
        """For formats that are read one column at a time, where each has a cost of its own."""
        self.check_size(rows * columns, columns)
        if columns > _MOST_GRID_COLUMNS:
            raise LimitExceeded(
                f"The table has {columns:,} columns, and this format can have "
                f"{_MOST_GRID_COLUMNS:,}. Send it as npz or LIBSVM."
            )


_MOST_GRID_COLUMNS = 100_000
