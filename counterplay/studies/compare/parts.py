"""The games of one split, in the units that its training part sets."""

from dataclasses import replace
from typing import NamedTuple

from counterplay.games.further import further_rows
from counterplay.studies.compare.plan import Plan
from solvers.game.game import Game
from solvers.outcome import Notice
from solvers.scoring.holdout import Units, as_part_of, learn_units


class Parts(NamedTuple):
    training: Game
    units: Units
    notices: list[Notice]
    test: Game | None = None  # as posted; None if every row trains
    actual: Game | None = None  # the same rows, as they really are
    true_units: Units | None = None  # of a true_adversary
    gamed: Game | None = None  # of which only X and y count


def make_parts(plan: Plan, split: int) -> Parts:
    request, n = plan.request, len(plan.splitter.rows)
    training_rows, test_rows = plan.splitter.split(split)
    problem = plan.rules.problem_on(request, plan.tables.get("data"), training_rows)
    training = as_part_of(problem.game, n)
    units, notices = learn_units(training)
    # The others speak of the posted prior, which a sweep may replace.
    notices = [each for each in notices if each.code == "relative_prior_undefined"]
    parts = Parts(units.fix_prior(training), units, notices)
    if request.test is not None:
        gamed = further_rows(problem, "test", plan.tables, labelled=True)
        assert gamed.y is not None
        parts = parts._replace(gamed=replace(training, X=gamed.X, y=gamed.y))
    if not len(test_rows):
        return parts

    test, true_units = problem.game_for(test_rows), None
    actual = as_part_of(plan.truth.game_on(problem, test, test_rows), n)
    if request.true_adversary is not None:
        true_training = plan.truth.game_on(problem, problem.game, training_rows)
        true_units = learn_units(as_part_of(true_training, n))[0]
    return parts._replace(
        test=units.fix_prior(as_part_of(test, n)),
        actual=(true_units or units).fix_prior(actual),
        true_units=true_units,
    )
