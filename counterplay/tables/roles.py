"""Recognise columns that would mislead a model: row numbers, identifiers, dates and free text."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from counterplay.tables.columns import Column, TextColumn
from counterplay.tables.table import LeftOut
from counterplay.tables.wording import listed, quoted
from solvers.arrays import Array
from solvers.outcome import Notice

_MOST_CATEGORIES = 1_000
# With fewer rows than this, values can count upwards or all differ by chance.
_FEWEST_ROWS = 8
_COUNTER_NAME = re.compile(
    r"(?i:#|no\.?|nr\.?|n°|idx|index|row(?:[ _.]?(?:names?|num|number|no))?|unnamed: ?\d+"
    r"|s[lr]?[ ._]*no\.?|serial[ _]?(?:no\.?|number)|__index_level_\d+__)"
)
_IDENTIFIER_NAME = re.compile(r"(?i:(?:.*[ _.-])?(?:id|uuid|guid)|id[ _.-].*)|.*[a-z](?:Id|ID)")
# Ends the name of a measurement, whatever it is a measurement of, as in id_check_score.
_MEASURE_NAME = re.compile(
    r"(?i:.*[ _.-](?:score|count|age|amount|rate|ratio|length|size|total|risk|confidence|attempts"
    r"|checks|errors|matches|days|months|years|seconds|ms))"
)
# Names that only suggest an identifier, so the values must look like one too.
_KEY_NAME = re.compile(
    r"(?i:(?:.*[ _.-])?(?:number|num|nbr|no\.?|nr\.?|key|ref|reference|code|ssn|phone|mobile)"
    r"|.*(?:#|nummer|kundennr\.?)|policy|account|customer|client|invoice|order|ticket|member|patient"
    r"|contract|case|serial)|.*[a-z](?:Number|Num|No|Nr|Key|Ref|Code)"
)
_DATE_NAME = re.compile(r"(?i:(?<![a-z])(?:date|datum|timestamp)(?![a-z]))|[a-z]Date")
# Dates as a spreadsheet's serial numbers, as yyyymmdd, and as Unix seconds and milliseconds.
_DATE_RANGES = [(10_000, 80_000), (18_000_101, 22_001_231), (1e8, 5e9), (1e11, 5e12)]
_MONTH = r"(?:jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_TIME = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)? ?(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d\d){1,2}|\d{4}年\d\d?月\d\d?日"
    r"|(?:19|20)\d\d[-/](?:0\d|1[012])|\d{8}t\d{6}z?"
    r"|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[ -](?:\d\d){1,2}"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[ -]?{_MONTH},?[ -]?\d{{2,4}}"
    rf"|{_MONTH} \d\d?(?:st|nd|rd|th)?,? \d{{4}})"
    rf"(?:(?:t|,? ){_TIME})?|{_TIME}",
    re.IGNORECASE,
)
_DESCRIPTIONS: dict[LeftOut, str] = {
    "row_number": "row numbers",
    "identifier": "identifiers",
    "date": "dates or times",
    "free_text": "free text",
    "many_categories": f"having over {_MOST_CATEGORIES:,} categories",
    "empty": "empty",
}


def reason_to_leave_out(name: str | None, column: Column, is_first: bool) -> LeftOut | None:
    """`name` is None in a table without a header."""
    if isinstance(column, TextColumn):
        return _text_reason(name, column)
    return _number_reason(name, column, is_first)


def names_a_key(name: str) -> bool:
    return _names_identifier(name) or bool(
        _COUNTER_NAME.fullmatch(name) or _KEY_NAME.fullmatch(name)
    )


def _names_identifier(name: str | None) -> bool:
    return bool(name and _IDENTIFIER_NAME.fullmatch(name) and not _MEASURE_NAME.fullmatch(name))


def left_out_notices(names: Sequence[str], left_out: Mapping[int, LeftOut]) -> list[Notice]:
    notices = []
    for reason, description in _DESCRIPTIONS.items():
        if chosen := [names[index] for index in sorted(left_out) if left_out[index] == reason]:
            remedy = "" if reason == "empty" else " To use such a column, list it in data.features."
            if reason == "free_text":
                remedy = " To use its words, list such a column in data.words (--words)."
            which = listed(map(quoted, chosen), len(chosen))
            message = f"Left out of the features as {description}: {which}.{remedy}"
            notices.append(Notice("column_left_out", message))
    return notices


def _number_reason(name: str | None, values: Array, is_first: bool) -> LeftOut | None:
    head = values[:100]
    if np.isnan(head).all() and np.isnan(values).all():
        return "empty"
    if (head % 1 > 0).any():
        return None
    if name and _DATE_NAME.search(name):
        low, high = np.nanmin(values), np.nanmax(values)
        if any(first <= low and high <= last for first, last in _DATE_RANGES):
            return "date"
    # pandas and R leave the name of their index blank, and its order is lost in a shuffle.
    named_counter = bool(_COUNTER_NAME.fullmatch(name or "")) or (name == "" and is_first)
    named_identifier = _names_identifier(name)
    unnamed_first = name is None and is_first
    enough = len(values) >= _FEWEST_ROWS
    if named_counter or named_identifier or unnamed_first:
        values = values[~np.isnan(values)]
        distinct = len(np.unique(values))
        if named_identifier and (distinct > 20 or distinct == len(values) > 2):
            return "identifier"
        if named_counter and distinct == len(values) > 2:
            return "row_number"
        # Record numbers often lead a file that has no header.
        if unnamed_first and enough and distinct > 0.9 * len(values) and np.median(values) > 1e5:
            return "identifier"
    counts_up = values[0] in (0, 1) and (head[1:] == head[:-1] + 1).all()
    if enough and (is_first or len(values) > 20) and counts_up and (np.diff(values) == 1).all():
        return "row_number"
    return "identifier" if name and _are_serial_numbers(name, values) else None


def _are_serial_numbers(name: str, values: Array) -> bool:
    """Whole numbers that tell rows apart, by their name and their look."""
    is_named = bool(_KEY_NAME.fullmatch(name))
    if not is_named and not (values[:100] >= 10_000).all():
        return False
    values = values[~np.isnan(values)]
    if len(values) < _FEWEST_ROWS or (values % 1 > 0).any() or (low := values.min()) < 0:
        return False
    high = values.max()
    is_one_length = low >= 10_000 and len(f"{low:.0f}") == len(f"{high:.0f}")
    if is_named:
        distinct = len(np.unique(values))
        is_long = is_one_length and distinct > max(20, len(values) / 4)
        return bool(is_long or (distinct == len(values) and (is_one_length or distinct > 20)))
    if not is_one_length or len(values) <= 20:
        return False
    # Issued one after another, or longer than any amount that keeps one length.
    is_issued = high < 1.1 * low and (np.diff(values) > 0).all()
    return bool(is_issued or (low >= 1e9 and len(np.unique(values)) == len(values)))


def _text_reason(name: str | None, column: TextColumn) -> LeftOut | None:
    distinct, present = len(column.levels), int((column.codes >= 0).sum())
    if not distinct:
        return "empty"
    sample = column.levels[:: max(1, distinct // 100)]
    if sum(bool(_DATE.fullmatch(level)) for level in sample) >= 0.8 * len(sample):
        return "date"
    named_identifier = _names_identifier(name)
    if (
        (distinct > 20 and (distinct > present / 2 or named_identifier))
        or distinct == present >= _FEWEST_ROWS
        or (named_identifier and distinct == present > 2)
    ):
        words = sum(len(level.split()) for level in sample) / len(sample)
        return "free_text" if words > 2 else "identifier"
    return "many_categories" if distinct > _MOST_CATEGORIES else None
