"""All that can be settled, and refused, before anything is estimated."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from counterplay.errors import InvalidInput
from counterplay.games.build import Problem
from counterplay.games.further import FurtherRows, further_rows
from counterplay.games.rows import DIRECTIONS
from counterplay.games.valid_moves import build_moves
from counterplay.model.live import LARGEST_SCORE, live_model
from counterplay.solving.checks import NO_LIMITS, SpecLimits, check_spec
from counterplay.specs.calibrate import KINDS, CalibrateRequest
from counterplay.specs.fields import Fault, show
from counterplay.specs.further import Tables
from counterplay.specs.priors import PointPrior
from counterplay.specs.spec import Solver
from counterplay.studies.calibrate.columns import Columns, columns_of
from counterplay.studies.calibrate.moves import has_whole_switches
from counterplay.studies.calibrate.pairs import MOST_COMPARED_CELLS, pair_up
from counterplay.tables.wording import counted
from solvers.calibration.evidence import Evidence
from solvers.errors import InvalidGame
from solvers.game.game import Game
from solvers.outcome import Model, Notice
from solvers.validation import check_adversary

_FEWEST_ROWS = {"data": 20, "observed": 20, "verified": 10}
_MOST_PAIRS = 5000


class Wish(NamedTuple):
    direction: float  # 1 if cheats want higher scores, else −1
    score: float | None  # what a squared adversary aims at, if the user said


class Setting(NamedTuple):
    """Free or valid moves, and the kinds of adversary that can make them, the likeliest first."""

    moves: str
    game: Game
    kinds: list[str]


@dataclass(frozen=True, eq=False)
class Plan:
    request: CalibrateRequest
    problem: Problem
    evidence: Evidence
    columns: Columns
    wish: Wish
    setting: Setting
    fallback: Setting | None  # valid moves, in case free ones prove wrong
    notices: list[Notice]


def make_plan(request: CalibrateRequest, tables: Tables, limits: SpecLimits = NO_LIMITS) -> Plan:
    # Any adversary will do to read the rows, and this one takes every limit on its moves.
    stand_in = request.with_adversary(
        loss="linear",
        target="higher",
        prior=PointPrior(type="point", value=1.0),
        prior_units="absolute",
    ).model_copy(update={"solver": Solver(seed=request.solver.seed), "equilibrium": "stackelberg"})
    problem = check_spec(stand_in, tables.get("data"), limits)
    _require_rows("data", len(problem.game.y))
    model, columns = live_model(problem, request.model), columns_of(problem)
    wish = _wish(request, problem, model)
    observed = _traffic(problem, model, "observed", tables, limits)
    notices = [*problem.notices, *observed.notices]
    audits = None
    if request.verified is not None:
        _require_room_for_pairs(problem, observed)
        verified = _traffic(problem, model, "verified", tables, limits)
        audits, about_pairs = pair_up(problem, observed, verified, request.key)
        notices += about_pairs
    evidence = Evidence(problem.game, model, wish.direction, columns.spans, observed.X, audits)
    if not (
        evidence.leverage @ (1 / evidence.costs) > 0 and np.any(problem.game.adversary_weights)
    ):
        raise _nothing_to_game(problem, model)
    if audits is not None and not evidence.pairs_line_up():
        notices.append(_out_of_line(request))
    setting, fallback = _settings(request, problem, evidence, wish)
    return Plan(request, problem, evidence, columns, wish, setting, fallback, notices)


def _require_rows(field: str, count: int) -> None:
    if count < _FEWEST_ROWS[field]:
        raise InvalidInput.at(
            f"/{field}",
            f"Has {counted(count, 'row')}, too few to tell gaming from chance. Give at least "
            f"{_FEWEST_ROWS[field]}, and some hundreds if you can.",
        )


def _traffic(
    problem: Problem, model: Model, field: str, tables: Tables, limits: SpecLimits
) -> FurtherRows:
    if (inline := getattr(problem.spec, field).X) is not None:
        limits.enforce("max_features", inline.shape[1], f"The number of columns of {field}")
    rows = further_rows(problem, field, tables, labelled=False)
    limits.enforce("max_cells", rows.X.size, f"The number of cells of {field}")
    _require_rows(field, rows.X.shape[0])
    with np.errstate(all="ignore"):
        sizes = np.nan_to_num(np.abs(rows.X @ model.weights), nan=np.inf)
    if sizes.max() > LARGEST_SCORE:
        detail = f"Row {sizes.argmax() + 1}, counting from 1, has a score too large to work with."
        raise InvalidInput.at(f"/{field}", f"{detail} Mend or remove it.")
    return rows


def _require_room_for_pairs(problem: Problem, observed: FurtherRows) -> None:
    rows, width = problem.game.X.shape
    if min(max(rows, observed.X.shape[0]), _MOST_PAIRS) * width > MOST_COMPARED_CELLS:
        detail = f"Audits are compared cell by cell, and {width:,} features are too many for that."
        raise InvalidInput.at("/verified", f"{detail} Use fewer, or the traffic alone.")


def _nothing_to_game(problem: Problem, model: Model) -> InvalidInput:
    if not np.any(problem.game.adversary_weights):
        return InvalidInput.at(
            "/adversary/row_weights", "All are 0, so no row can cheat. Remove it."
        )
    if not model.weights.any() or not problem.spec.adversary.immutable:
        return InvalidInput.at("/model", "All its weights are 0, so there is nothing to game.")
    return InvalidInput.at(
        "/adversary/immutable",
        "The model has no weight on a column that can move, so it cannot be gamed. To test whether "
        "these columns are really fixed, remove them here.",
    )


def _out_of_line(request: CalibrateRequest) -> Notice:
    """A key is trusted, since cheats may really have changed everything."""
    finding = "The verified rows are no more like their own observed rows than like the others."
    if request.key is None:
        remedy = "Put them in the same order, or name the column that joins them in key."
        raise InvalidInput.at("/verified", f"{finding} {remedy}")
    remedy = f"Check that {show(request.key)} names the same rows in both tables."
    return Notice("pairs_unlike", f"{finding} {remedy}")


def _wish(request: CalibrateRequest, problem: Problem, model: Model) -> Wish:
    target, labels, game = request.adversary.target, problem.labels, problem.game
    assert isinstance(target, float | str)
    is_squared = request.adversary.loss == "squared"
    word = target.casefold() if isinstance(target, str) else None
    if word in DIRECTIONS and (labels is None or target not in labels.names):
        return Wish(DIRECTIONS[word], None)
    # As in any spec, a number is a score unless the game has a line to cross.
    if isinstance(target, float) and (is_squared or not game.learner_loss.margin):
        middle = np.mean(game.X @ model.weights) + model.intercept
        return Wish(1.0 if target > middle else -1.0, target)
    if labels is None:
        detail = f'Must be "higher", "lower" or a score, not {show(target)}.'
        raise InvalidInput.at("/adversary/target", detail)
    try:
        code = labels.code_of(target)
    except Fault as fault:
        raise InvalidInput.at("/adversary/target", fault.detail) from None
    return Wish(1.0 if code > labels.threshold else -1.0, code if is_squared else None)


def _settings(
    request: CalibrateRequest, problem: Problem, evidence: Evidence, wish: Wish
) -> tuple[Setting, Setting | None]:
    adversary = request.adversary
    kinds = [kind for kind in KINDS if kind != "step" or problem.game.learner_loss.margin]
    kinds = [adversary.loss] if adversary.loss else kinds[:: 1 if wish.score is None else -1]
    given = _setting(request, problem, adversary.moves, problem.game, kinds)
    if "moves" in adversary.model_fields_set:
        return given, None
    moves = build_moves(adversary.model_copy(update={"moves": "valid"}), problem.source)
    assert moves is not None
    try:
        valid = _setting(request, problem, "valid", replace(problem.game, moves=moves), kinds)
    except InvalidInput:
        return given, None
    return (valid, None) if has_whole_switches(problem, moves, evidence) else (given, valid)


def _setting(
    request: CalibrateRequest, problem: Problem, moves: str, game: Game, kinds: list[str]
) -> Setting:
    """Without the kinds that what the user gave rules out."""
    refusals = {}
    for kind in kinds:
        try:
            check_adversary(
                replace(game, adversary=kind, prior_units=request.adversary.prior_units)
            )
        except InvalidGame as error:
            refusals[kind] = error
    if len(refusals) == len(kinds):
        raise problem.explain(refusals[kinds[0]])
    return Setting(moves, game, [kind for kind in kinds if kind not in refusals])
