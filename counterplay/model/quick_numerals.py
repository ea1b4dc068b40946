"""Numbers that come as text, where their spelling leaves no doubt and brings no warning."""

import re
from typing import Any

from counterplay.encoding.encoder import Encoder
from counterplay.model.quick_text import Unusual
from counterplay.tables import spelling

_WHOLE = "0|[1-9][0-9]{0,17}"
_THOUSANDS = r"[1-9][0-9]{0,2}(?:,[0-9]{3}){1,5}(?=\.)"  # the point shows what the commas are
_PLAIN = re.compile(rf"(-?)([$€£¥]?)((?:{_WHOLE}|{_THOUSANDS})(?:\.[0-9]{{1,18}})?)")


def read_numerals(encoder: Encoder, index: int, cells: list[Any]) -> list[Any]:
    """The cells of a number column, with a number in place of each text."""
    formats = encoder.formats
    if formats is None:
        raise Unusual
    gaps = encoder.gap_spellings(index).union(formats.gap_words.get(index, ()))
    currency = encoder.number_format(index).currency
    numbers = list(cells)
    for row, cell in enumerate(cells):
        if type(cell) is not str:
            continue
        if cell in gaps or not (found := _PLAIN.fullmatch(cell)):
            raise Unusual
        sign, own, digits = found.groups()
        currency = currency or own
        if spelling.is_doubtful(digits) or (own and not spelling.same_currency(own, currency)):
            raise Unusual
        numbers[row] = float(sign + digits.replace(",", ""))
    return numbers
