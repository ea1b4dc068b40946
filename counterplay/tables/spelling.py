"""How people write numbers and missing values. The patterns suit both `re` and RE2."""

import re
from collections.abc import Iterable

MISSING = frozenset(
    ["", "?", "NA", "na", "N/A", "n/a", "N/a", "#N/A", "<NA>", "NaN", "nan", "NAN", "-nan", "\\N"]
) | {"NULL", "Null", "null"}
# In a number column these stand for a missing value, or maybe for zero, so they are reported.
PLACEHOLDERS = frozenset(
    ["-", "--", "---", "–", "—", ".", "..", "...", "none", "nil", "n.a.", "missing"]
) | {"inf", "+inf", "-inf", "infinity", "-infinity", "#div/0!", "#value!", "#ref!", "#num!"}

CURRENCY = "R\\$|US\\$|[$€£¥₹₩₽₺]|USD|EUR|GBP|CHF"
SPACE = " \u00a0\u202f\u2009"
BLANKS = SPACE + "\t\r\n\u3000\u200b\ufeff\x1a\0"
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
# Anything that might be a number under some convention.
NUMERAL = (
    f"^(?:[-+−–('{SPACE}]|{CURRENCY})*[.,]?[0-9０-９][0-9０-９.,．，'’{SPACE}]*(?:[eEdD][-+−]?[0-9]+)?"
    f"(?:[-)%{SPACE}]|{CURRENCY})*$"
)
WITH_POINT = (
    r"^[+-]?(?:(?:[0-9]+|[1-9][0-9]{0,2}(?:,[0-9]{3})+|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3})"
    rf"(?:\.[0-9]*)?|\.[0-9]+){_EXPONENT}$"
)
WITH_COMMA = (
    rf"^[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:\.[0-9]{{3}})+)(?:,[0-9]+)?|,[0-9]+){_EXPONENT}$"
)
# A number under both conventions, and a thousand times larger under one of them.
_DOUBTFUL = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
PADDED = "^'?0[0-9]+$"
_PADDED = re.compile(PADDED)
_CURRENCY_SIGNS = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£"}
_NUMERAL = re.compile(NUMERAL)
_DOTTED_DATE = re.compile(r"\d+\.\d\d?\.\d+")
_WITH_UNIT = re.compile(r"[-+]?[0-9][0-9.,]*(?: [^\d\s]{1,8}|[kcm]?[gml]|[kKM]|°[CF]?)")


def is_numeral(cell: str) -> bool:
    return len(cell) < 400 and bool(_NUMERAL.match(cell)) and not _DOTTED_DATE.fullmatch(cell)


def is_word(cell: str) -> bool:
    return cell not in MISSING and cell.lower() not in PLACEHOLDERS and not is_numeral(cell)


def has_unit(cell: str) -> bool:
    return bool(_WITH_UNIT.fullmatch(cell))


def is_doubtful(cell: str) -> bool:
    return bool(_DOUBTFUL.fullmatch(cell))


def has_prose(cells: Iterable[str]) -> bool:
    """Whether a row has several words in a cell, as a message does and a header seldom."""
    return any(" " in cell for cell in cells)


def is_padded(cell: str) -> bool:
    return bool(_PADDED.fullmatch(cell))


def same_currency(one: str, other: str) -> bool:
    return _CURRENCY_SIGNS.get(one, one) == _CURRENCY_SIGNS.get(other, other)


def is_absent(value: object) -> bool:
    """None, or one of pandas' own missing values, known without importing it."""
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def cell_text(value: object) -> str:
    """A typed cell as text that reads back as the same value under either decimal mark."""
    if is_absent(value):
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        return text + "0" if is_doubtful(text) else text
    return str(value)
