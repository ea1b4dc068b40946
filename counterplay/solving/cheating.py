"""What people ask of a result: who gets through, what honest rows pay, and how rows cheat."""

from dataclasses import replace
from typing import Any

import numpy as np

from counterplay.games.build import Problem
from counterplay.model import moves
from counterplay.model.fitted import Fitted
from counterplay.model.records import Record, Records, plain
from counterplay.tables.table import Table
from solvers.adversaries import adversary_of
from solvers.arrays import Array, Indices, Mask
from solvers.attack import attack
from solvers.errors import SolverError
from solvers.game.priors import Point
from solvers.outcome import Scores, SolveResult

_EXAMPLES, _CANDIDATES, _MOST_RANKED, _MOST_CHANGES = 3, 64, 16_384, 12
# A wider table's examples go by feature, which needs no pass over its columns.
_MOST_COLUMNS = 5_000


def describe_cheating(
    problem: Problem, outcome: SolveResult, fitted: Fitted, table: Table | None
) -> dict[str, Any]:
    game, labels = problem.game, problem.labels
    assert outcome.scores is not None
    ours, ordinary = outcome.scores
    cheats = np.full(len(game.y), game.adversary_weights > 0)

    def shift(scores: Scores) -> float:
        moved = _mean(np.abs(scores.after - scores.before), cheats)
        return moved / game.share if moved and game.share else 0.0

    answer: dict[str, Any] = {
        "wanted": None,
        "getting_through": None,
        "honest_refused": None,
        "score_shift": {"model": shift(ours), "ordinary": shift(ordinary)},
    }
    if labels is None:
        if adversary_of(game).directed:
            answer["wanted"] = "higher" if game.target[0] > 0 else "lower"
        return answer | {"examples": _examples(problem, outcome, fitted, table, cheats)}

    upper = moves.wants_upper(game, labels)
    if upper.all() or not upper.any():
        answer["wanted"] = labels.positive if upper[0] else labels.negative
    deserving = (game.y > labels.threshold) == upper
    passed, passed_ordinary = ((each.before > labels.threshold) == upper for each in outcome.scores)
    if ours.chances is not None and ordinary.chances is not None and not deserving.all():
        answer["getting_through"] = {
            "clean": _mean(passed, ~deserving),
            "attacked": _mean(moves.to_pass(ours.chances, upper), ~deserving),
            "ordinary_clean": _mean(passed_ordinary, ~deserving),
            "ordinary_attacked": _mean(moves.to_pass(ordinary.chances, upper), ~deserving),
        }
    if deserving.any():
        answer["honest_refused"] = {
            "model": _mean(~passed, deserving),
            "ordinary": _mean(~passed_ordinary, deserving),
        }
    telling = cheats & ~deserving & ~passed
    shown = telling if telling.any() else cheats
    return answer | {"examples": _examples(problem, outcome, fitted, table, shown)}


def _mean(values: Array | Mask, rows: Mask) -> float:
    total = np.count_nonzero(values * rows) if values.dtype == bool else values.dot(rows)
    return float(total) / max(int(np.count_nonzero(rows)), 1)


def _examples(
    problem: Problem, outcome: SolveResult, fitted: Fitted, table: Table | None, among: Mask
) -> list[dict[str, Any]]:
    try:
        with np.errstate(all="ignore"):
            rows, moved = _typical_moves(problem, outcome, np.flatnonzero(among))
    except SolverError:  # the mean of a wild prior can overflow where its expectations do not
        return []
    return describe_moves(problem, fitted, table, rows, moved)


def describe_moves(
    problem: Problem, fitted: Fitted, table: Table | None, rows: Indices, moved: Array
) -> list[dict[str, Any]]:
    """What changes between these rows of the game and `moved`, for those where anything does."""
    if not len(rows):
        return []
    X, kept, labels = problem.game.X[rows], problem.source.training.kept, problem.labels
    unmoved = X if isinstance(X, np.ndarray) else X.toarray()
    places = rows if kept is None else kept[rows]
    records = Records(fitted, table if table and len(table.names) <= _MOST_COLUMNS else None)
    whole = None
    if records.names is not fitted.feature_names and not records.fractional_columns:
        whole = records.of(places, unmoved, unmoved), records.of(places, unmoved, moved)
    examples = []
    for at, place in enumerate(places.tolist()):
        pair = np.array([unmoved[at], moved[at]])
        if whole is None:
            before, after, count = _changed_features(fitted, *pair)
        else:
            effects = np.abs((pair[1] - pair[0]) * fitted.model.weights)
            before, after, count = _changed_cells(fitted, whole[0][at], whole[1][at], effects)
        scores = pair @ fitted.model.weights + fitted.model.intercept
        named = [None, None] if labels is None else labels.of_scores(scores)
        examples.append(
            {
                "row": place,
                "before": before,
                "after": after,
                "changes": count,
                "score_before": float(scores[0]),
                "score_after": float(scores[1]),
                "label_before": named[0],
                "label_after": named[1],
            }
        )
    return [each for each in examples if each["changes"]]


def _typical_moves(problem: Problem, outcome: SolveResult, rows: Indices) -> tuple[Indices, Array]:
    """A few of the rows, and where they go at the prior's mean."""
    game, labels, first = problem.game, problem.labels, outcome.first_rows
    assert outcome.scores is not None
    if outcome.strategy is not None or game.feasible_set.couples_rows:
        # No row's move can be worked out alone, so these are expected moves.
        rows = rows[rows < len(first)][:_EXAMPLES]
        return rows, first[rows]
    if not len(rows) or not game.share:
        return rows[:0], first[:0]
    if len(rows) > _CANDIDATES and labels is not None:
        rows = _spread(rows, _MOST_RANKED)
        distances = np.abs(outcome.scores[0].before[rows] - labels.threshold)
        nearest = np.argpartition(distances, len(rows) // 4)[: max(len(rows) // 4, 1)]
        rows = rows[np.sort(nearest)]
    some = game.take(rows := _spread(rows, _CANDIDATES))
    typical = np.minimum(some.prior.moments()[0], 1e100)
    response = attack(replace(some, prior=Point(typical), share=1.0), outcome.model)
    before, after = response.scores_before, response.scores_after
    telling = after != before
    if labels is not None:
        crossed = (before > labels.threshold) != (after > labels.threshold)
        telling = crossed if crossed.any() else telling
    order = np.flatnonzero(telling)[np.argsort(-np.abs(after - before)[telling], kind="stable")]
    chosen = _spread(order, _EXAMPLES)
    return rows[chosen], np.array([response.rows(at, at + 1)[0] for at in chosen.tolist()])


def _spread(rows: Indices, most: int) -> Indices:
    return rows if len(rows) <= most else rows[np.arange(most) * len(rows) // most]


def _changed_features(fitted: Fitted, unmoved: Array, moved: Array) -> tuple[Record, Record, int]:
    changed = (moved != unmoved).nonzero()[0]
    effects = np.abs((moved - unmoved) * fitted.model.weights)[changed]
    shown = changed[(-effects).argsort(kind="stable")[:_MOST_CHANGES]]
    names = [fitted.feature_names[at] for at in shown.tolist()]
    before, after = (
        dict(zip(names, map(plain, row[shown].tolist()), strict=True)) for row in (unmoved, moved)
    )
    return before, after, len(changed)


def _changed_cells(
    fitted: Fitted, before: Record, after: Record, effects: Array
) -> tuple[Record, Record, int]:
    changed = [name for name in before if before[name] != after[name]]
    sizes = {g.column: effects[g.features.start] for g in fitted.groups if g.kind == "number"}
    # A lie about a category is the one to see, and then what moves the score most.
    shown = sorted(changed, key=lambda name: -sizes.get(name, np.inf))[:_MOST_CHANGES]
    return {k: before[k] for k in shown}, {k: after[k] for k in shown}, len(changed)
