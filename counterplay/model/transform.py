"""The training rows as the adversary moves them: as a JSON page, a CSV file or a .npy file."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import orjson

from counterplay.errors import InvalidInput
from counterplay.games.build import build_problem
from counterplay.model import moves
from counterplay.model.fitted import Fitted
from counterplay.model.records import Record, Records
from counterplay.specs.requests import TransformQuery
from counterplay.specs.spec import Spec
from counterplay.tables.table import Table
from solvers.adversaries.attacks import Attack
from solvers.arrays import Array
from solvers.outcome import PAGE_CELLS

_BLOCK = 200_000  # numbers of a stream that are in memory at once
_FORMULA_STARTS = ("=", "+", "-", "@")


class Transform:
    """Everything that can be refused is refused on construction, before a stream begins."""

    def __init__(
        self, fitted: Fitted, spec: Spec, table: Table | None, query: TransformQuery
    ) -> None:
        if query.form == "rank_one" and query.format != "json":
            raise InvalidInput.at("/form", "The rank-one form comes as JSON only. Remove format.")
        if query.form == "records" and query.format == "npy":
            raise InvalidInput.at("/form", "Records come as JSON or as CSV. Change format.")
        problem = build_problem(spec, table)
        game, self._kept = problem.game, problem.source.training.kept
        self._X = game.X
        self._records = Records(fitted, table).require_whole() if query.form == "records" else None
        if (seed := moves.seed_of(query)) is not None:
            game = moves.with_drawn_c(game, seed)
        self._fitted, self._query = fitted, query
        self._total, self._width = map(int, game.X.shape)
        self._page = page = self._choose_rows()
        self._strategy = fitted.strategy if query.c is None and seed is None else None
        self._response: Attack | None = None
        self._first = 0  # the row of the data with which the response starts
        if self._strategy is not None:
            moves.check_choice(query.atom, None, len(self._strategy.probabilities))
            return
        if not game.feasible_set.couples_rows:
            self._first = min(page.start, self._total - 1)
            game = game.take(slice(self._first, max(page.stop, self._first + 1)))
        self._response = moves.respond(game, fitted.model, query.atom, query.c)

    def page(self) -> dict[str, Any]:
        page, form = self._page, self._query.form
        if form == "rank_one":
            first = self._first
            content: Any = moves.rank_one_of(self._response, page.start - first, page.stop - first)
        elif form == "records":
            content = list(self.records())
        else:
            content = moves.require_finite(self.array()).tolist()
        return moves.as_page(self._fitted.feature_names, page, self._total, form, content)

    def array(self) -> Array:
        return self._rows(self._page) if self._page else np.empty((0, self._width))

    def records(self) -> Iterator[Record]:
        for block in self._record_blocks():
            yield from block

    def csv(self) -> Iterator[bytes]:
        names = self._fitted.feature_names if self._records is None else self._records.names
        yield _as_csv([names])
        if self._records is not None:
            for records in self._record_blocks():
                yield _as_csv([record.get(name, 0) for name in names] for record in records)
            return
        for block in self._blocks():
            # JSON's numbers are CSV's too, and orjson writes them many times faster than Python.
            rows = orjson.dumps(block, option=orjson.OPT_SERIALIZE_NUMPY)
            yield rows[2:-2].replace(b"],[", b"\r\n") + b"\r\n"

    def npy(self) -> Iterator[bytes]:
        header = io.BytesIO()
        shape = (len(self._page), self._width)
        np.lib.format.write_array_header_1_0(
            header, {"descr": "<f8", "fortran_order": False, "shape": shape}
        )
        yield header.getvalue()
        for block in self._blocks():
            yield block.astype("<f8", copy=False).tobytes()

    def _choose_rows(self) -> range:
        query, total = self._query, self._total
        if query.format != "json":
            return range(total)[query.offset : query.offset + (query.limit or total)]
        if query.form == "rank_one":
            return moves.page_of(query.offset, query.limit, (total, 1), moves.LARGEST_PAGE)
        return moves.page_of(query.offset, query.limit, (total, self._width), PAGE_CELLS)

    def _parts(self) -> Iterator[range]:
        step = max(1, _BLOCK // self._width)
        return (self._page[start : start + step] for start in range(0, len(self._page), step))

    def _blocks(self) -> Iterator[Array]:
        return (np.ascontiguousarray(self._rows(rows)) for rows in self._parts())

    def _record_blocks(self) -> Iterator[list[Record]]:
        assert self._records is not None
        for rows in self._parts():
            X = self._X[rows.start : rows.stop]
            places = np.array(rows) if self._kept is None else self._kept[rows.start : rows.stop]
            unmoved = X if isinstance(X, np.ndarray) else X.toarray()
            yield self._records.of(places, unmoved, moves.require_finite(self._rows(rows)))

    def _rows(self, rows: range) -> Array:
        if self._response is not None:
            return self._response.rows(rows.start - self._first, rows.stop - self._first)
        assert self._strategy is not None
        matrices = self._strategy.matrices[:, rows.start : rows.stop]
        if self._query.atom is None:
            return np.tensordot(self._strategy.probabilities, matrices, 1)
        return np.asarray(matrices[self._query.atom])


def _as_csv(rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(
        [as_spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row]
        for row in rows
    )
    return text.getvalue().encode()


def as_spreadsheet_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running a cell as a formula."""
    is_formula = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula else text
