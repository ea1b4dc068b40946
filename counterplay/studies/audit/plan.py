"""From an audit's request to its game, with every check that needs no fit."""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, TypeAdapter

from counterplay.errors import InvalidInput
from counterplay.games.build import Problem
from counterplay.games.rows import DIRECTIONS
from counterplay.model.live import live_model
from counterplay.solving.checks import NO_LIMITS, SpecLimits, check_spec
from counterplay.specs.audit import AuditRequest
from counterplay.specs.fields import show
from counterplay.specs.further import Tables
from counterplay.specs.practical import PRACTICAL, cheats_of_reach
from counterplay.specs.priors import Prior
from counterplay.tables.table import Table
from solvers.outcome import Model, Notice

Section = TypeVar("Section", bound=BaseModel)

_LEAST_ROWS, _LEAST_OF_A_LABEL = 10, 3
_PRIOR: TypeAdapter[Prior] = TypeAdapter(Prior)
_PRIOR_IGNORED = Notice(
    "prior_ignored",
    "A prior in relative units says nothing of how far cheats go, so a reach was used in its "
    'place. Give a reach, or a prior with prior_units "reach".',
)


@dataclass(frozen=True, eq=False)
class Plan:
    problem: Problem
    table: Table | None
    model: Model | None  # the user's own
    notices: list[Notice]


def make_plan(request: AuditRequest, tables: Tables, limits: SpecLimits = NO_LIMITS) -> Plan:
    notices, table = [], tables.get("data")
    if request.adversary.prior is not None and request.adversary.prior_units == "relative":
        request, notices = request.with_adversary(prior=None), [_PRIOR_IGNORED]
    try:
        problem = check_spec(_completed(request), table, limits)
    except InvalidInput as error:
        raise _reworded(error, request) from None
    _check_rows(problem)
    with np.errstate(all="ignore"):
        mean = np.mean(problem.game.prior.moments()[0])
    if not 0 < mean < np.inf:
        detail = (
            "An audit needs a prior whose mean is finite and above 0. Remove it for the default."
        )
        raise InvalidInput.at("/adversary/prior", detail)
    model = None if request.model is None else live_model(problem, request.model)
    return Plan(problem, table, model, notices)


def _completed(request: AuditRequest) -> AuditRequest:
    """With the practical set-up wherever the request is silent."""
    adversary = request.adversary
    directed = isinstance(adversary.target, str) and adversary.target.casefold() in DIRECTIONS
    is_linear = adversary.loss == "linear" or (adversary.loss is None and directed)
    loss = "squared" if is_linear and request.data.positive is None else "logistic"
    learner = _filled(request.learner, loss=loss, **PRACTICAL["learner"])
    classify = learner.loss != "squared"
    cheats = cheats_of_reach(request.reach or "serious", classify)
    adversary = _filled(adversary, moves=cheats["moves"], share=PRACTICAL["adversary"]["share"])
    changes = {"loss": adversary.loss or cheats["loss"]}
    if adversary.prior is None:
        changes |= {"prior": _PRIOR.validate_python(cheats["prior"]), "prior_units": "reach"}
    sections = {"learner": learner, "adversary": adversary.model_copy(update=changes)}
    return _filled(request, standardize=PRACTICAL["standardize"]).model_copy(update=sections)


def _filled(section: Section, **defaults: Any) -> Section:
    absent = defaults.keys() - section.model_fields_set
    return section.model_copy(update={name: defaults[name] for name in absent})


def _reworded(error: InvalidInput, request: AuditRequest) -> InvalidInput:
    """The user never chose the loss that a complaint about the labels speaks of."""
    first = error.errors[0]
    about_labels = first.pointer in ("/data/y", "/data/label") and "logistic" in first.detail
    if not about_labels or "loss" in request.learner.model_fields_set:
        return error
    return InvalidInput.at(
        first.pointer,
        "This target asks for a label, but there are not just two. For a quantity, set the target "
        'to "higher" or "lower". To play one class against the rest, name it in data.positive.',
    )


def _check_rows(problem: Problem) -> None:
    y, labels = problem.game.y, problem.labels
    if len(y) < _LEAST_ROWS:
        detail = f"An audit holds rows out, so it needs at least {_LEAST_ROWS}, and there are"
        raise InvalidInput.at("/data", f"{detail} {len(y)}. Give more rows.")
    if labels is None or not problem.game.learner_loss.margin:
        return
    for name, count in ((labels.negative, np.sum(y < 0)), (labels.positive, np.sum(y > 0))):
        if count < _LEAST_OF_A_LABEL:
            detail = f"An audit needs at least {_LEAST_OF_A_LABEL} rows of each label, and"
            raise InvalidInput.at(
                problem.source.label_pointer, f"{detail} {show(name)} has {count}. Give more rows."
            )
