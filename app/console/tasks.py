"""What the console shows that the API does not tell. Each is a task for a child process."""

from dataclasses import replace
from typing import Any

import numpy as np
import orjson

from app.processes.workspace import Workspace
from app.storage.parts import Part
from app.tasks.bodies import Body, parse_body
from app.tasks.jobs import load_request, load_table, to_json
from app.tasks.models import NewVersion
from counterplay.errors import LimitExceeded, NotFound
from counterplay.games.build import build_problem
from counterplay.model import moves
from counterplay.model.copies import copy_of
from counterplay.model.files import from_document
from counterplay.model.fitted import Fitted
from counterplay.specs.packing import as_json, map_bulk
from counterplay.tables.columns import TextColumn
from counterplay.tables.table import Table
from solvers.arrays import weighted_sum
from solvers.game.game import Game
from solvers.outcome import Model

_MOST_SCORES = 5000
# How many labels are offered to choose one class from. setup/draft.js has the first number too.
_MOST_TEXT_LABELS = 50
_MOST_NUMERIC_LABELS = 10
_MOST_REQUEST_NUMBERS = 5_000_000


def summarize_column(workspace: Workspace, part: Part, index: int) -> dict[str, Any]:
    """Enough to suggest a target: a column's labels with their counts, or its spread."""
    table = Table.unpack(*part.unpack(workspace.blobs))
    if index >= len(table.names):
        raise NotFound(f"The table has {len(table.names):,} columns.")
    column, spread = table.column(index), None
    if isinstance(column, TextColumn):
        values: Any = column.levels
        counts = np.bincount(column.codes[column.codes >= 0], minlength=len(values))
    else:
        present = column[~np.isnan(column)]
        values, counts = np.unique(present, return_counts=True)
        if len(values):
            with np.errstate(all="ignore"):
                spread = {"min": values[0], "max": values[-1], "std": present.std()}
    most = _MOST_TEXT_LABELS if isinstance(column, TextColumn) else _MOST_NUMERIC_LABELS
    pairs = zip(values, counts, strict=True) if len(values) <= most else ()
    labels = [{"value": value, "rows": rows} for value, rows in pairs]
    summary = {
        "distinct": len(values),
        "labels": labels if len(labels) == 2 else None,
        "poolable": labels if len(labels) > 2 else None,
        "spread": spread,
    }
    return dict(orjson.loads(to_json(summary)))


def attack_scores(
    workspace: Workspace, kind: str, model: Part, result: Part, spec: Part, table: Part | None
) -> dict[str, Any]:
    """Both models' scores of the rows that attack, when each row draws its c once.

    Expected scores would put every row part of the way to its target, which none of them is.
    """
    game, ours, ordinary = _open_solve(workspace, kind, model, result, spec, table)
    rng, total = np.random.default_rng(0), len(game.y)
    if total > _MOST_SCORES and not game.feasible_set.couples_rows:
        game = game.take(np.sort(rng.choice(total, _MOST_SCORES, replace=False)))
    rows = len(game.y)
    drawn = moves.with_drawn_c(game, seed=1)
    c = drawn.prior.moments()[0] * drawn.adversary_weights
    shown = rng.permutation(np.flatnonzero(c > 0))[:_MOST_SCORES]

    answer = {"rows": rows, "total_rows": total, "attacking": int(np.count_nonzero(c))}
    scores: dict[str, Any] = {"target": game.target[shown].tolist()}
    for name, each in (("ordinary", ordinary), ("learner", ours)):
        response = moves.respond(drawn, each, None, None)
        scores[name] = {
            "before": response.scores_before[shown].tolist(),
            "after": response.scores_after[shown].tolist(),
        }
    return answer | scores


def clean_loss_excess(
    workspace: Workspace, kind: str, model: Part, result: Part, spec: Part, table: Part | None
) -> dict[str, float]:
    """The least `max_clean_loss` that the model keeps to. Only a lower one would change it."""
    game, *models = _open_solve(workspace, kind, model, result, spec, table)
    scores = (game.X @ each.weights + each.intercept for each in models)
    ours, ordinary = (
        weighted_sum(game.learner_weights, game.learner_loss.value(each, game.y)) for each in scores
    )
    return {"excess": ours / ordinary - 1 if ordinary else 0.0}


def _open_solve(
    workspace: Workspace, kind: str, model: Part, result: Part, spec: Part, table: Part | None
) -> tuple[Game, Model, Model]:
    """The game, its answer, and the ordinary fit."""
    game = build_problem(load_request(workspace, kind, spec), load_table(workspace, table)).game
    ours = Fitted.unpack(*model.unpack(workspace.blobs)).model
    fit = orjson.loads(result.open(workspace.blobs)[:])["ordinary"]
    return game, ours, replace(ours, weights=np.array(fit["weights"]), intercept=fit["intercept"])


def whole_request(workspace: Workspace, kind: str, spec: Part) -> bytes:
    """The request with its inline data, so that it can be sent again."""
    numbers = 0

    def spell_out(array: Any, _: object) -> Any:
        nonlocal numbers
        numbers += len(array) if isinstance(array, TextColumn) else array.size
        if numbers > _MOST_REQUEST_NUMBERS:
            raise LimitExceeded(
                f"This job has more than {_MOST_REQUEST_NUMBERS:,} numbers inline, which is too "
                "many for a browser. Upload the data as a file, or use the Python client."
            )
        return as_json(array)

    return to_json(map_bulk(load_request(workspace, kind, spec), spell_out))


def weights_of_file(workspace: Workspace, body: Body) -> bytes:
    """A model file as the `model` of an audit."""
    return to_json(copy_of(from_document(parse_body(NewVersion, body, workspace.settings).model)))
