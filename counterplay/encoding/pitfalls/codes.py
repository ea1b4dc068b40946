"""Numbers such as -9999 that stand for a missing value."""

import json

import numpy as np

from counterplay.encoding import matrix
from counterplay.encoding.pitfalls.training import Training
from counterplay.tables.wording import MOST_LISTED, counted, listed, number_text, quoted
from solvers.arrays import Array, Indices, Mask
from solvers.outcome import Notice

_REPEATS = [int(digit * length) for digit in "6789" for length in range(2, 13)]
_NEARLY_NINES = [10**length - less for length in range(2, 13) for less in (2, 3, 4)]
_WITH_DECIMALS = [99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99, 99999.9, 99999.99, 999.25]
_LARGEST_INTEGERS = [32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1]
_SIZES = [*_REPEATS, *_NEARLY_NINES, *_WITH_DECIMALS, *_LARGEST_INTEGERS]
_SMALL = [-1, -7, -8, -9]
_CODES = np.sort(np.array([*_SIZES, *np.negative(_SIZES), *_SMALL], dtype=np.float64))
_MOST_EXAMINED = 100
_SAMPLE_ROWS = 20_000
_FEWEST_OTHERS = 10


def code_notices(training: Training) -> list[Notice]:
    ranges, names = training.ranges, training.names
    # A code lies beyond all real values, so only the ends of each range need a look.
    at_an_end = _is_code(ranges.low) | _is_code(ranges.high)
    # Many tables are scaled to run from -1 to 1.
    scaled = (ranges.low == -1) & (ranges.high == 1)
    suspects = np.flatnonzero(at_an_end & ~ranges.two_valued & ~scaled)[:_MOST_EXAMINED]
    columns = (
        (names[training.source_of(feature)], matrix.dense_column(training.X, feature))
        for feature in suspects.tolist()
    )
    found = {name: codes for name, values in columns if (codes := _codes_in(values))}
    label = training.encoder.label or "y"
    is_quantity = training.upper is None
    if is_quantity and _is_code(np.array([training.y.min(), training.y.max()])).any():
        found |= {label: codes} if (codes := _codes_in(training.y)) else {}
    if not found:
        return []
    cells = (
        f"{quoted(name)} has {' and '.join(map(number_text, codes))} in "
        + counted(sum(codes.values()), "row")
        for name, codes in found.items()
    )
    message = (
        f"{listed(cells, len(found))}, apart from the other values. That looks like a code for a "
        f"missing value, but was used as a number. {_remedy(training, found)}"
    )
    return [Notice("missing_code", message)]


def _is_code(values: Array) -> Mask:
    return np.asarray(_CODES.take(_CODES.searchsorted(values), mode="clip") == values)


def _remedy(training: Training, found: dict[str, dict[float, int]]) -> str:
    if training.table is None:
        return "If it is one, fill those cells in, or send a dataset with data.missing_codes."
    name = next(iter(found))
    pairs = [
        f"{column[:40]}={number_text(code)}"
        for column in list(found)[:MOST_LISTED]
        for code in found[column]
    ]
    key, values = (
        json.dumps(name[:40], ensure_ascii=False),
        ", ".join(map(number_text, found[name])),
    )
    return (
        f"If it is one, add it to data.missing_codes, as in {{{key}: [{values}]}} "
        f"(--missing-codes {','.join(pairs)}), or for every column to the file's missing_values "
        "(--missing-values)."
    )


def _codes_in(values: Array) -> dict[float, int]:
    """Each code, with how many rows have it."""
    sample = values[matrix.some_rows(len(values), _SAMPLE_ROWS)]
    ends = [values.min(), values.max()]
    distinct, counts = np.unique(np.append(sample, np.setdiff1d(ends, sample)), return_counts=True)
    is_code = _is_code(distinct)
    if is_code.all():
        return {}
    below, above = int(is_code.argmin()), int(is_code[::-1].argmin())
    found: list[float] = []
    # The innermost of several may be a real value: an age of 99 beside the code 999.
    for count in range(below, 0, -1):
        real = slice(count, len(distinct) - above)
        if _lies_apart(distinct[count - 1], counts[:count].sum(), distinct[real], counts[real]):
            found += distinct[:count].tolist()
            break
    for count in range(above, 0, -1):
        real = slice(len(found), len(distinct) - count)
        if _lies_apart(distinct[-count], counts[-count:].sum(), distinct[real], counts[real]):
            found += distinct[-count:].tolist()
            break
    return {code: int(np.count_nonzero(values == code)) for code in found}


def _lies_apart(code: float, rows: int, others: Array, counts: Indices) -> bool:
    """`others` are the column's other values in order, and `counts` how often each occurs."""
    if len(others) < 2 or counts.sum() < _FEWEST_OTHERS:
        return False
    low, high = others[0], others[-1]
    is_only_negative = code < 0 <= low
    if code in _SMALL:
        # On a scale that runs through -1, the value is one step from the next and no commoner.
        stands_out = low - code > 2 * np.median(np.diff(others[:20])) or rows > 2 * counts[0] + 5
        return bool(is_only_negative and rows >= 3 and len(others) >= 5 and stands_out)
    if is_only_negative:
        return True
    with np.errstate(all="ignore"):
        mean = others @ (counts / counts.sum())
        gap, tail = (low - code, mean - low) if code < low else (code - high, high - mean)
        # The longer the tail on the code's side, the further out a real value may be.
        skew = tail / (high - low - tail)
        return bool(gap > (high - low) * np.clip(skew / 2, 1, 8) * (1 if rows > 1 else 3))
