"""Audited rows, each beside the observed row whose true values it holds."""

import numpy as np

from counterplay.errors import InvalidInput
from counterplay.games.build import Problem
from counterplay.games.further import FurtherRows
from counterplay.specs.fields import show, show_some
from counterplay.tables.columns import TextColumn, is_missing
from counterplay.tables.matching import match_levels, match_names, suggest
from counterplay.tables.table import Table
from counterplay.tables.wording import counted
from solvers.arrays import Indices, Matrix
from solvers.calibration.evidence import Audits, dense
from solvers.outcome import Notice

MOST_COMPARED_CELLS = 50_000_000


def pair_up(
    problem: Problem, observed: FurtherRows, verified: FurtherRows, key: str | None
) -> tuple[Audits, list[Notice]]:
    count = observed.X.shape[0]
    if key is not None:
        rows = _joined(
            _keys(observed.table, key, "observed"), _keys(verified.table, key, "verified")
        )
    elif verified.X.shape[0] == count:
        rows = np.arange(count)
    else:
        raise InvalidInput.at(
            "/verified",
            f"Has {counted(verified.X.shape[0], 'row')}, but observed has {count:,}. Give the same "
            "rows in the same order, or name the column that joins them in key.",
        )
    true, unchecked = _without_blanks(problem, verified, observed.X, rows)
    if not unchecked:
        return Audits(true, rows), verified.notices
    message = f"In verified: took {counted(unchecked, 'blank cell')} to be as they were observed."
    others = [each for each in verified.notices if each.code != "verified_missing_values"]
    return Audits(true, rows), [*others, Notice("verified_missing_values", message)]


def _keys(table: Table, key: str, field: str) -> TextColumn:
    if (index := match_names([key], table.names)[0]) < 0:
        detail = f"{field} has no column {show(key)}. {suggest(key, table.names)}"
        raise InvalidInput.at("/key", detail)
    return table.text(index)


def _joined(observed: TextColumn, verified: TextColumn) -> Indices:
    """Observed rows that were not audited may have any key, or none."""
    if (blank := verified.codes < 0).any():
        detail = f"Row {blank.argmax() + 1} of verified, counting from 1, has no key."
        raise InvalidInput.at("/key", f"{detail} Fill it in, or remove the row.")
    codes = np.array(match_levels(verified.levels, observed.levels), np.intp)[verified.codes]
    tally = np.bincount(observed.codes + 1, minlength=len(observed.levels) + 1)[1:]
    found = np.append(tally, 0)[codes]
    faults = {
        "observed has no row with {}. Add those rows, or remove them from verified.": found == 0,
        "observed has several rows with {}. Use a key that tells rows apart.": found > 1,
        "verified has several rows with {}. Keep one of each.": np.bincount(codes + 1)[codes + 1]
        > 1,
    }
    for detail, wrong in faults.items():
        if wrong.any():
            keys = verified.take(np.flatnonzero(wrong)).levels
            noun = "the key" if len(keys) == 1 else "the keys"
            raise InvalidInput.at("/key", detail.format(f"{noun} {show_some(keys)}"))
    row_of = np.zeros(len(observed.levels) + 1, np.intp)
    row_of[observed.codes] = np.arange(len(observed))
    return np.asarray(row_of[codes])


def _without_blanks(
    problem: Problem, verified: FurtherRows, observed: Matrix, rows: Indices
) -> tuple[Matrix, int]:
    """A cell that an audit left blank was not checked. A mean in its place would pass for a lie."""
    encoder, true = problem.source.encoder, verified.X
    has_gaps = any(each.code == "verified_missing_values" for each in verified.notices)
    if encoder is None or not has_gaps or encoder.is_encoded(verified.table):
        return true, 0
    if true.shape[0] * true.shape[1] > MOST_COMPARED_CELLS:
        return true, 0
    true, said, count = dense(true).copy(), dense(observed[rows]), 0
    found = encoder.schema.align(verified.table, "/verified")[0]
    for index in encoder.schema.sources[found[encoder.schema.sources] >= 0].tolist():
        blank, span = is_missing(verified.table.column(found[index])), encoder.layout.spans[index]
        true[blank, slice(*span)] = said[blank, slice(*span)]
        count += int(blank.sum())
    return true, count
