"""Read a column of strings as numbers, if that is what it holds."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from counterplay.tables import spelling
from counterplay.tables.columns import TextColumn, recode
from counterplay.tables.conventions import Mark
from solvers.arrays import Array, Indices

Strings: TypeAlias = Any  # a pyarrow array of strings, chunked or not
FEW_LEVELS = 2_000  # up to this many distinct cells, a column could be categories
_SAMPLE = 32
_MANY = 2_000
_ODD_MIXER = np.uint64(0x9E3779B97F4A7C15)
_ACCOUNTING_ZERO = f"^(?:(?:{spelling.CURRENCY}) *-|- *(?:{spelling.CURRENCY}))$"
_SPACED_THOUSANDS = f"^[+-]?[0-9]{{1,3}}(?:['’{spelling.SPACE}][0-9]{{3}})+(?:[.,][0-9]+)?$"


@dataclass(frozen=True, eq=False)
class Numerals:
    values: Array  # NaN where missing; a doubtful cell is read with a decimal point
    marks: frozenset[Mark] = frozenset()  # the decimal marks that its cells prove
    # If some cell, such as 1,234, has two readings: the values with a decimal comma, and its row.
    with_comma: Array | None = None
    doubtful_row: int = -1
    strays: TextColumn | None = None
    has_percent: bool = False
    currency: str | None = None
    padded: str | None = None  # a cell with leading zeros
    written: "Words | None" = None  # the cells, if a model might read them otherwise


@dataclass(frozen=True, eq=False)
class Words:
    codes: NDArray[np.int32]
    levels: Strings
    # If most cells are numbers, the rows that are not.
    odd_rows: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    written: "Words | None" = None  # the cells, if words among them were taken as missing


@dataclass(frozen=True, eq=False)
class Readings:
    """Cells as numbers under each decimal mark; NaN where a cell is none."""

    point: Array
    comma: Array
    percent: NDArray[np.bool_]
    currency: str | None

    @property
    def is_doubtful(self) -> NDArray[np.bool_]:
        return (self.point < self.comma) | (self.point > self.comma)

    @property
    def marks(self) -> frozenset[Mark]:
        """The decimal marks that some cell proves."""
        as_point, as_comma = ~np.isnan(self.point), ~np.isnan(self.comma)
        proofs: dict[Mark, Any] = {".": as_point & ~as_comma, ",": as_comma & ~as_point}
        return frozenset(mark for mark, proof in proofs.items() if proof.any())

    def values(self, mark: Mark) -> Array:
        """With `mark` where a cell allows it, and else with the other."""
        first, second = (self.point, self.comma) if mark == "." else (self.comma, self.point)
        return np.where(np.isnan(first), second, first)


def read_column(cells: Strings, missing: Strings, decimal: Mark | None) -> Numerals | Words:
    """`missing` holds the spellings of a missing value."""
    sample = trim(cells.slice(0, _SAMPLE)).drop_null().to_pylist()
    if may_be_codes(sample) or (all(map(str.isdigit, sample)) and _has_padding(cells)):
        return _read_levels(to_words(cells, missing), decimal)
    if plain := _read_plain(cells, decimal):
        return plain
    if not any(map(spelling.is_word, sample)) and (
        plain := _read_plain(_blank_out(cells, missing), decimal)
    ):
        return plain
    return _read_levels(to_words(cells, missing), decimal)


def may_be_codes(sample: Collection[str]) -> bool:
    """Whether the spelling of these numerals may matter: 007, or NA among a few whole numbers."""
    digits = set(sample) - spelling.MISSING
    has_word = any(cell.isalpha() for cell in spelling.MISSING.intersection(sample))
    is_scale = len(digits) <= _SAMPLE / 2 and all(map(str.isdigit, digits))
    return any(map(spelling.is_padded, digits)) or (has_word and is_scale)


def _has_padding(cells: Strings) -> bool:
    with_zero = cells.filter(pc.starts_with(cells, "0"))
    return bool(pc.any(pc.match_substring_regex(with_zero, spelling.PADDED)).as_py())


def trim(cells: Strings) -> Strings:
    return pc.utf8_trim(cells, spelling.BLANKS)


def _blank_out(cells: Strings, missing: Strings) -> Strings:
    cells = trim(cells)
    return pc.if_else(pc.is_in(cells, missing), pa.scalar(None, cells.type), cells)


def to_words(cells: Strings, missing: Strings) -> Words:
    raw = _coded(cells)
    levels = _blank_out(raw.levels, missing)
    if levels.equals(raw.levels):
        return raw
    clean = _coded(levels)
    words = Words(recode(raw.codes, clean.codes), clean.levels)
    if len(levels) > FEW_LEVELS:
        return words
    spelt = _coded(_blank_out(raw.levels, pa.array([""])))
    if len(spelt.levels) == len(clean.levels):
        return words
    return replace(words, written=Words(recode(raw.codes, spelt.codes), spelt.levels))


def _coded(cells: Strings) -> Words:
    cells = cells.cast(pa.large_string())
    if len(cells) > _MANY == len(cells.slice(0, _MANY).unique()) and not cells.null_count:
        cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
        if _ends_all_differ(cells):
            return Words(np.arange(len(cells), dtype=np.int32), cells)
    coded = pc.dictionary_encode(cells)
    if isinstance(coded, pa.ChunkedArray):
        coded = coded.combine_chunks()
    return Words(coded.indices.fill_null(-1).to_numpy(), coded.dictionary)


def _ends_all_differ(cells: Strings) -> bool:
    """Proves identifiers distinct by their first and last 8 bytes, far quicker than hashing."""
    _, offsets, data = cells.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(cells) + 1, 8 * cells.offset)
    padded = np.pad(np.frombuffer(data, np.uint8), 8)
    eight_before = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))
    foreign_bits = 8 * np.maximum(8 - np.diff(bounds), 0).astype(np.uint64)
    first, last = eight_before[bounds[:-1] + 8], eight_before[bounds[1:]]
    keys = np.sort((first << foreign_bits) * _ODD_MIXER + (last >> foreign_bits))
    return bool((keys[1:] != keys[:-1]).all())


def to_numpy(array: Any) -> NDArray[Any]:
    return np.asarray(array.to_numpy(zero_copy_only=False))


def _read_plain(cells: Strings, decimal: Mark | None) -> Numerals | None:
    """The quick way, for columns of bare numbers whose first cells leave no doubt."""
    sample = [cell for cell in cells.slice(0, _SAMPLE).to_pylist() if cell is not None]
    clear = "".join(cell for cell in sample if not spelling.is_doubtful(cell))
    marks: frozenset[Mark] = frozenset()
    try:
        # A failing cast is slow, so the sample goes first.
        for cell in sample:
            float(cell.replace(",", "."))
        if "," in clear:
            if decimal == "." or _has(cells, "."):
                return None
            cells, marks = pc.replace_substring(cells, ",", "."), frozenset([","])
        elif "." in clear:
            marks = frozenset(["."])
        values = to_numpy(cells.cast(pa.float64()))
    except ValueError:
        return None
    if not marks and _has(cells, "."):
        dotted = cells.filter(pc.match_substring(cells, ".")).slice(0, _SAMPLE).to_pylist()
        if all(map(spelling.is_doubtful, dotted)):
            return None
        marks = frozenset(["."])
    return None if np.isinf(values).any() else Numerals(values, marks)


def _has(cells: Strings, character: str) -> bool:
    return bool(pc.any(pc.match_substring(cells, character)).as_py())


def _matches(cells: Strings, pattern: str) -> NDArray[np.bool_]:
    return to_numpy(pc.match_substring_regex(cells, pattern))


def _read_levels(words: Words, decimal: Mark | None) -> Numerals | Words:
    """The thorough way: try each distinct cell under both conventions."""
    codes, levels = words.codes, words.levels
    if len(levels) > max(_MANY, len(codes) / 2):
        spread = levels.take(np.arange(0, len(levels), len(levels) // _MANY))
        if not _matches(spread, spelling.NUMERAL).any():
            return words  # identifiers or free text, too many to try one by one
    both = read_both_ways(levels)
    if decimal == ".":
        both.comma[np.isnan(both.point)] = np.nan
    is_number = ~np.isnan(both.values("."))
    if not is_number.any():
        return words
    tally = np.bincount(codes + 1, minlength=len(levels) + 1)[1:]
    placeholder = to_numpy(pc.is_in(pc.utf8_lower(levels), pa.array(sorted(spelling.PLACEHOLDERS))))
    if not _is_number_column(tally[is_number], tally[~is_number & ~placeholder]):
        if tally[is_number].sum() < tally.sum() / 2:
            return words
        return replace(words, odd_rows=np.flatnonzero(np.append(~is_number, False)[codes]))

    strays = None
    if not is_number.all():
        stray_codes = recode(codes, np.where(is_number, -1, np.cumsum(~is_number) - 1))
        strays = TextColumn.sorted_from(stray_codes, levels.filter(~is_number).to_pylist())
    doubtful = np.append(both.is_doubtful, False)[codes]
    is_open = len(levels) <= FEW_LEVELS or (doubtful.any() and len(both.marks) != 1)
    return Numerals(
        values=np.append(both.values("."), np.nan)[codes],
        marks=both.marks,
        with_comma=np.append(both.values(","), np.nan)[codes] if doubtful.any() else None,
        doubtful_row=int(doubtful.argmax()),
        strays=strays,
        has_percent=bool(both.percent[is_number].any()),
        currency=both.currency,
        padded=None if both.marks else _padded_code(levels, both.point),
        written=(words.written or words) if is_open else None,
    )


def _padded_code(levels: Strings, values: Array) -> str | None:
    """A cell with leading zeros, unless they only pad a quantity to the width of its field."""
    padded = _matches(levels, spelling.PADDED)
    never_full = padded.sum() > 20 and padded[~np.isnan(values)].all()
    # Quantities start from zero. Codes that did would pad it, and some would fill the field.
    is_quantity = 0 in values and (never_full or not padded[values == 0].any())
    return None if is_quantity or not padded.any() else str(levels[int(padded.argmax())].as_py())


def read_both_ways(texts: Strings | Sequence[str]) -> Readings:
    cells = pa.array(list(texts), pa.large_string()) if isinstance(texts, Sequence) else texts
    spelt = pc.replace_substring_regex(cells, _ACCOUNTING_ZERO, "0")
    likely = _matches(spelt, spelling.NUMERAL)
    point, comma = np.full(len(cells), np.nan), np.full(len(cells), np.nan)
    percent, currency = np.zeros(len(cells), dtype=bool), None
    if likely.any():
        bare, percent[likely], currency = _strip_signs(spelt.filter(likely))
        scale = np.where(percent[likely], 100.0, 1.0)
        point[likely] = _parse(bare, spelling.WITH_POINT, thousands=",") / scale
        comma[likely] = _parse(bare, spelling.WITH_COMMA, thousands=".") / scale
    return Readings(point, comma, percent, currency)


def _is_number_column(numbers: NDArray[np.int64], words: NDArray[np.int64]) -> bool:
    """Decide from how often each distinct number and each distinct word occurs."""
    if not len(numbers) or not len(words):
        return bool(len(numbers))
    if len(numbers) <= 10 and words.mean() >= 5:
        return False  # a scale such as 0, 1, 2, 3+
    if len(numbers) > 20 and len(words) <= 3:
        return True  # measurements, with a word for "not measured"
    return bool(words.sum() <= max(numbers.sum() / 9, min(2, numbers.sum() / 2)))


def _strip_signs(cells: Strings) -> tuple[Strings, NDArray[np.bool_], str | None]:
    """Numerals without signs of units and spaces, which were percentages, and the currency."""
    percent = _matches(cells, "%")
    currencies = pc.extract_regex(cells, f"(?P<sign>{spelling.CURRENCY})").drop_null()
    rewrites = [
        ("[−–]", "-"),
        ("^'|%", ""),
        (r"([0-9])[dD]([-+][0-9])", r"\1e\2"),
    ]
    # Amounts in different currencies are not one scale.
    signs = currencies.field("sign").unique().to_pylist()
    currency = (
        signs[0] if signs and all(spelling.same_currency(signs[0], s) for s in signs) else None
    )
    if currency:
        rewrites.append((spelling.CURRENCY, ""))
    space = f"[{spelling.SPACE}]*"
    rewrites += [
        (rf"^{space}\((.*)\){space}$", r"-\1"),
        (rf"^{space}([^-]*[0-9])-{space}$", r"-\1"),
        (f"^{space}([-+]?){space}(.*?){space}$", r"\1\2"),
    ]
    dressed = ~_matches(cells, r"^[-+]?[0-9.,]+$")
    changed = pc.utf8_normalize(cells.filter(dressed), "NFKC")
    for pattern, replacement in rewrites:
        changed = pc.replace_substring_regex(changed, pattern, replacement)
    joined = pc.replace_substring_regex(changed, f"['’{spelling.SPACE}]", "")
    changed = pc.if_else(pc.match_substring_regex(changed, _SPACED_THOUSANDS), joined, changed)
    return pc.replace_with_mask(cells, pa.array(dressed), changed), percent, currency


def _parse(cells: Strings, pattern: str, thousands: str) -> Array:
    """NaN where a cell does not match the pattern, or is too large for a float."""
    valid = _matches(cells, pattern)
    bare = pc.replace_substring(pc.replace_substring(cells.filter(valid), thousands, ""), ",", ".")
    values = np.full(len(cells), np.nan)
    values[valid] = to_numpy(bare.cast(pa.float64()))
    values[np.isinf(values)] = np.nan
    return values
