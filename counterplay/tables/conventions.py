"""How a table's numbers and missing values were written."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, TypeAlias

from counterplay.tables.matching import as_number

Mark: TypeAlias = Literal[".", ","]


@dataclass(frozen=True)
class NumberFormat:
    decimal: Mark | None = None  # None if nothing shows which mark the writer uses
    percent: bool = False  # cells such as 5%, which became 0.05
    currency: str | None = None


@dataclass(frozen=True)
class Conventions:
    decimal: Mark | None = None  # of the whole file
    is_declared: bool = False  # the decimal mark was given, not worked out
    missing_values: Sequence[str] = ()  # besides the usual spellings
    trim: str = ""  # characters that were removed from the ends of text
    formats: Mapping[int, NumberFormat] = field(default_factory=dict)  # where not the file's
    # Columns of new rows that only a model can settle, each with the refusal if it cannot.
    doubts: Mapping[int, str] = field(default_factory=dict)

    def format_of(self, column: int) -> NumberFormat:
        return self.formats.get(column) or NumberFormat(self.decimal)

    @property
    def missing_codes(self) -> list[float]:
        return [code for code in map(as_number, self.missing_values) if code is not None]

    def pack(self) -> dict[str, Any]:
        return {
            "decimal": self.decimal,
            "is_declared": self.is_declared,
            "missing_values": list(self.missing_values),
            "trim": self.trim,
            "formats": [[index, asdict(format)] for index, format in self.formats.items()],
            "doubts": [[index, refusal] for index, refusal in self.doubts.items()],
        }

    @classmethod
    def unpack(cls, document: Mapping[str, Any] | None) -> "Conventions":
        """Version 1 stored none."""
        if document is None:
            return cls()
        return cls(
            decimal=document["decimal"],
            is_declared=document["is_declared"],
            missing_values=document["missing_values"],
            trim=document["trim"],
            formats={index: NumberFormat(**format) for index, format in document["formats"]},
            doubts=dict(document["doubts"]),
        )
