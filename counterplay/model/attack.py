"""How the adversary would move new rows against a fitted model."""

from dataclasses import asdict
from typing import Any

import numpy as np

from counterplay.errors import InvalidInput
from counterplay.games.priors import build_prior
from counterplay.games.rows import Rows, as_numbers
from counterplay.model import moves
from counterplay.model.fitted import Fitted
from counterplay.model.new_rows import NewRows, read_new_rows
from counterplay.model.records import Records
from counterplay.specs.fields import Fault, name_cell, pointer_to, show
from counterplay.specs.priors import PointPrior, parameters_of
from counterplay.specs.requests import AttackRequest
from counterplay.specs.values import AT_LEAST_ZERO, ByLabel, FromColumn, Shift, Target
from counterplay.tables.columns import Column, TextColumn
from counterplay.tables.table import Table
from solvers.adversaries import ADVERSARIES
from solvers.adversaries.attacks import Attack
from solvers.arrays import Array
from solvers.errors import InvalidGame
from solvers.game.game import Game
from solvers.game.losses import LOSSES
from solvers.outcome import PAGE_CELLS, Notice

_REMEDIES = {
    "target": "target",
    "row_weights": "row_weights (1 lets every row attack)",
    "prior": "prior or c",
}


def respond_to_rows(
    fitted: Fitted, request: AttackRequest, table: Table | None = None
) -> tuple[NewRows, Attack]:
    rows = read_new_rows(fitted, request, table)
    return rows, _respond(fitted, request, rows, _game(fitted, request, rows), None)


def _respond(
    fitted: Fitted, request: AttackRequest, rows: NewRows, game: Game, threshold: float | None
) -> Attack:
    if (seed := moves.seed_of(request)) is not None:
        game = moves.with_drawn_c(game, seed)
    try:
        return moves.respond(game, fitted.model, request.atom, request.c, threshold)
    except InvalidGame as error:
        detail = error.message
        if error.cell is not None:
            row, feature = error.cell
            detail = f"{name_cell(row, fitted.feature_names[feature])}: {detail}"
        raise InvalidInput.at(rows.pointer, detail) from None


def attack(fitted: Fitted, request: AttackRequest, table: Table | None = None) -> dict[str, Any]:
    rows, labels = read_new_rows(fitted, request, table), fitted.labels
    game = _game(fitted, request, rows)
    is_average = (request.atom, request.c, moves.seed_of(request)) == (None, None, None)
    threshold = labels.threshold if labels is not None and is_average else None
    response, chances = _respond(fitted, request, rows, game, threshold), None
    if labels is not None and response.chances is not None:
        chances = moves.to_pass(response.chances, moves.wants_upper(game, labels)).tolist()
    total, width = map(int, rows.X.shape)
    if request.form == "rank_one":
        page = moves.page_of(request.offset, request.limit, (total, 1), total)
        content: Any = moves.rank_one_of(response, page.start, page.stop)
    else:
        # Dense rows all come back; sparse ones are not blown up beyond what was sent.
        numbers = max(PAGE_CELLS, rows.X.size)
        page = moves.page_of(request.offset, request.limit, (total, width), numbers)
        moved = moves.require_finite(response.rows(page.start, page.stop)) if page else np.empty(0)
        if request.form == "records":
            records = Records(fitted, rows.table, request.records).require_whole()
            unmoved = response.unmoved_rows(page.start, page.stop)
            content = records.of(np.array(page), unmoved, moved) if page else []
        else:
            content = moved.tolist()
    notices = rows.notices
    if fitted.constraint is not None and fitted.constraint.couples_rows:
        message = "The matrix ball holds these rows together, so each move depends on the others."
        notices = [*notices, Notice("rows_share_a_ball", message)]
    return {
        **moves.as_page(fitted.feature_names, page, total, request.form, content),
        "scores_before": moves.require_finite(response.scores_before).tolist(),
        "scores_after": response.scores_after.tolist(),
        "labels_before": None if labels is None else labels.of_scores(response.scores_before),
        "labels_after": None if labels is None else labels.of_scores(response.scores_after),
        "chance_to_pass": chances,
        "warnings": [asdict(notice) for notice in notices],
    }


def _game(fitted: Fitted, request: AttackRequest, new: NewRows) -> Game:
    """The job's game on the new rows, with the request's fields in place of the spec's."""
    adversary, count = fitted.adversary, new.X.shape[0]
    at = {
        field: f"/adversary/{field}" if getattr(request, field) is None else f"/{field}"
        for field in _REMEDIES
    }
    target = adversary.target if request.target is None else request.target
    weights = adversary.row_weights if request.row_weights is None else request.row_weights
    prior = request.prior or adversary.prior
    if request.c is not None:
        prior = PointPrior(type="point", value=request.c)

    needs = _Needs(fitted, request, new)
    needs.add("target", at["target"], target)
    needs.add("row_weights", at["row_weights"], weights)
    for pointer, value, _ in parameters_of(prior, at["prior"]):
        needs.add("prior", pointer, value)
    y = np.zeros(count) if needs.y is None else needs.y
    rows = Rows(count, None, y, fitted.labels, needs.columns, needs.uncoded)

    kind = ADVERSARIES[adversary.loss or fitted.learner_loss]
    return Game(
        X=new.X,
        y=y,
        target=rows.target(target, at["target"], kind),
        prior=build_prior(prior, rows, at["prior"]),
        learner_loss=LOSSES[fitted.learner_loss],
        adversary=kind.name,
        adversary_weights=rows.numbers(weights, at["row_weights"], AT_LEAST_ZERO),
        intercept=fitted.intercept,
        feature_costs=fitted.feature_costs,
        constraint=fitted.constraint,
        moves=fitted.moves,
        share=adversary.share,
        prior_units=adversary.prior_units,
        standardize=fitted.standardize,
    )


class _Needs:
    """Finds the labels and columns that values for each row depend on, or says what to send."""

    def __init__(self, fitted: Fitted, request: AttackRequest, rows: NewRows) -> None:
        self._fitted, self._request, self._rows = fitted, request, rows
        self.y: Array | None = None
        self.uncoded: Column | None = None
        self.columns: dict[str, Column] = {}

    def add(self, field: str, pointer: str, value: Target) -> None:
        is_inherited = pointer.startswith("/adversary")
        remedy = _REMEDIES[field]
        if isinstance(value, np.ndarray | TextColumn) and is_inherited:
            detail = f"The job's adversary.{field} has a value for each training row."
            raise InvalidInput.at(f"/{field}", f"{detail} Give {remedy} for these rows.")
        if isinstance(value, ByLabel | Shift) and self.y is None:
            self.y = self._labels(f"{field} depends on each row's label. Give y, or {remedy}.")
        if isinstance(value, FromColumn):
            key = f"{pointer}/column"
            name = self._fitted.column_names[key] if is_inherited else str(value.column)
            if (column := self._rows.column(name)) is None:
                detail = f"Comes from the column {show(name)}, which these rows lack."
                raise InvalidInput.at(f"/{field}", f"{detail} Add it, or give {remedy}.")
            self.columns[key] = column

    def _labels(self, why: str) -> Array:
        y, encoder, labels = self._request.y, self._fitted.encoder, self._fitted.labels
        if y is None and encoder is not None and encoder.label is not None:
            y = self._rows.column(encoder.label)
        if y is None:
            raise InvalidInput.at("/y", f"Is missing, and the adversary's {why}")
        if len(y) != (count := self._rows.X.shape[0]):
            detail = f"Has {len(y)} labels, but there are {count} rows. Give one for each."
            raise InvalidInput.at("/y", detail)
        self.uncoded = y
        try:
            return labels.code(y) if labels is not None and labels.are_recoded else as_numbers(y)
        except Fault as fault:
            if self._request.y is not None:
                raise InvalidInput.at(pointer_to("/y", *fault.path), fault.detail) from None
            place = f"The label of row {int(fault.path[0]) + 1}, counting from 1"
            raise InvalidInput.at(self._rows.pointer, f"{place}: {fault.detail}") from None
