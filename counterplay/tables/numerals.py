"""Read a column of strings as numbers, if that is what it holds."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from counterplay.tables import spelling
from counterplay.tables.columns import TextColumn, recode
from solvers.arrays import Array, Indices

Strings: TypeAlias = Any  # a pyarrow array of strings, chunked or not
Mark: TypeAlias = Literal[".", ","]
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


@dataclass(frozen=True, eq=False)
class Words:
    codes: NDArray[np.int32]
    levels: Strings
    # If most cells are numbers, the rows that are not.
    odd_rows: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))


def read_column(cells: Strings, missing: Strings, decimal: Mark | None) -> Numerals | Words:
    """`missing` holds the spellings of a missing value."""
    if plain := _read_plain(cells, decimal):
        return plain
    sample = trim(cells.slice(0, _SAMPLE)).drop_null().to_pylist()
    if not any(map(spelling.is_word, sample)) and (
        plain := _read_plain(_blank_out(cells, missing), decimal)
    ):
        return plain
    return _read_levels(to_words(cells, missing), decimal)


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
    return Words(recode(raw.codes, clean.codes), clean.levels)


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
    spelt = pc.replace_substring_regex(levels, _ACCOUNTING_ZERO, "0")
    likely = _matches(spelt, spelling.NUMERAL)
    if not likely.any():
        return words
    tally = np.bincount(codes + 1, minlength=len(levels) + 1)[1:]
    point, comma, percent = (np.full(len(levels), np.nan) for _ in range(3))
    bare, percent[likely] = _strip_signs(spelt.filter(likely))
    scale = np.where(percent[likely], 100.0, 1.0)
    point[likely] = _parse(bare, spelling.WITH_POINT, thousands=",") / scale
    comma[likely] = _parse(bare, spelling.WITH_COMMA, thousands=".") / scale
    if decimal == ".":
        comma[np.isnan(point)] = np.nan
    as_point, as_comma = ~np.isnan(point), ~np.isnan(comma)
    is_number = as_point | as_comma

    placeholder = to_numpy(pc.is_in(pc.utf8_lower(levels), pa.array(sorted(spelling.PLACEHOLDERS))))
    if not _is_number_column(tally[is_number], tally[~is_number & ~placeholder]):
        if tally[is_number].sum() < tally.sum() / 2:
            return words
        return Words(codes, levels, np.flatnonzero(np.append(~is_number, False)[codes]))

    strays = None
    if not is_number.all():
        stray_codes = recode(codes, np.where(is_number, -1, np.cumsum(~is_number) - 1))
        strays = TextColumn.sorted_from(stray_codes, levels.filter(~is_number).to_pylist())
    proofs: dict[Mark, Any] = {".": as_point & ~as_comma, ",": as_comma & ~as_point}
    doubtful = np.append(as_point & as_comma & (point != comma), False)[codes]
    with_comma = np.append(np.where(as_comma, comma, point), np.nan)[codes]
    return Numerals(
        values=np.append(np.where(as_point, point, comma), np.nan)[codes],
        marks=frozenset(mark for mark, proof in proofs.items() if proof.any()),
        with_comma=with_comma if doubtful.any() else None,
        doubtful_row=int(doubtful.argmax()),
        strays=strays,
        has_percent=bool((percent[is_number] == 1).any()),
    )


def _is_number_column(numbers: NDArray[np.int64], words: NDArray[np.int64]) -> bool:
    """Decide from how often each distinct number and each distinct word occurs."""
    if not len(numbers) or not len(words):
        return bool(len(numbers))
    if len(numbers) <= 10 and words.mean() >= 5:
        return False  # a scale such as 0, 1, 2, 3+
    if len(numbers) > 20 and len(words) <= 3:
        return True  # measurements, with a word for "not measured"
    return bool(words.sum() <= max(numbers.sum() / 9, min(2, numbers.sum() / 2)))


def _strip_signs(cells: Strings) -> tuple[Strings, NDArray[np.bool_]]:
    """Numerals without currency, percent signs and spaces, and which were percentages."""
    percent = _matches(cells, "%")
    currencies = pc.extract_regex(cells, f"(?P<sign>{spelling.CURRENCY})").drop_null()
    rewrites = [
        ("[−–]", "-"),
        ("^'|%", ""),
        (r"([0-9])[dD]([-+][0-9])", r"\1e\2"),
    ]
    # Amounts in different currencies are not one scale.
    if len(currencies.field("sign").unique()) == 1:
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
    return pc.replace_with_mask(cells, pa.array(dressed), changed), percent


def _parse(cells: Strings, pattern: str, thousands: str) -> Array:
    """NaN where a cell does not match the pattern, or is too large for a float."""
    valid = _matches(cells, pattern)
    bare = pc.replace_substring(pc.replace_substring(cells.filter(valid), thousands, ""), ",", ".")
    values = np.full(len(cells), np.nan)
    values[valid] = to_numpy(bare.cast(pa.float64()))
    values[np.isinf(values)] = np.nan
    return values
