"""The adversary that the test rows really are, where that is not the one that was posted."""

from dataclasses import dataclass, replace
from typing import Any

from counterplay.errors import InvalidInput
from counterplay.games.build import Problem
from counterplay.games.features import build_constraint, feature_costs
from counterplay.games.priors import build_prior
from counterplay.games.valid_moves import build_moves
from counterplay.specs.compare import CompareRequest
from counterplay.specs.values import AT_LEAST_ZERO
from counterplay.studies.compare.rules import FeatureRules
from solvers.adversaries import ADVERSARIES, adversary_of
from solvers.arrays import Indices
from solvers.errors import InvalidGame
from solvers.game.game import Game
from solvers.validation import check_adversary, check_constraint

_AT = "/true_adversary"


@dataclass(frozen=True, eq=False)
class Truth:
    request: CompareRequest
    rules: FeatureRules | None  # None without a true_adversary

    @classmethod
    def checked(cls, request: CompareRequest, whole: Problem, rows: Indices) -> "Truth":
        """`whole` is the posted game on all of `rows`."""
        if request.true_adversary is None:
            _with_true_rows(request, whole, whole.game, rows)
            return cls(request, None)
        adversary, source = request.actual_adversary, whole.source
        try:
            game = replace(
                _with_true_rows(request, whole, whole.game, rows),
                feature_costs=feature_costs(adversary, source, []),
                constraint=build_constraint(adversary, source),
                moves=build_moves(adversary, source),
            )
            true = replace(
                whole, spec=request.model_copy(update={"adversary": adversary}), game=game
            )
            try:
                check_adversary(game)
                check_constraint(game)
            except InvalidGame as error:
                raise true.explain(error) from None
        except InvalidInput as error:
            raise error.moved("/adversary", _AT) from None
        return cls(request, FeatureRules.of(true))

    def game_on(self, problem: Problem, game: Game, rows: Indices) -> Game:
        """`game` is the posted one on `rows`, encoded by `problem`."""
        game = _with_true_rows(self.request, problem, game, rows)
        return game if self.rules is None else self.rules.applied(problem, game)


def _with_true_rows(request: CompareRequest, problem: Problem, game: Game, at: Indices) -> Game:
    """With all of the truth but its rules for features."""
    if not (stated := request.true_fields):
        return game
    adversary, rows, posted = request.actual_adversary, problem.rows_for(at), adversary_of(game)
    true = ADVERSARIES[adversary.loss or request.learner.loss]
    if true.margin and not (posted.margin or game.learner_loss.margin):
        detail = f"The {true.name} adversary wants a label, which takes a classifier. Use the"
        raise InvalidInput.at(
            f"{_AT}/loss", f"{detail} logistic loss for the learner, or linear here."
        )
    changes: dict[str, Any] = {}
    # A wanted label is a direction too.
    keeps_target = all(each.margin or each.directed for each in (posted, true))
    if "target" in stated or not (true is posted or keeps_target):
        pointer = f"{_AT if 'target' in stated else '/adversary'}/target"
        changes["target"] = rows.target(adversary.target, pointer, true)
    if "prior" in stated:
        changes["prior"] = build_prior(adversary.prior, rows, request.true_prior_pointer)
    if "row_weights" in stated:
        weights = rows.numbers(adversary.row_weights, f"{_AT}/row_weights", AT_LEAST_ZERO)
        changes["adversary_weights"] = weights
    units, share = adversary.prior_units, adversary.share
    return replace(game, adversary=true.name, prior_units=units, share=share, **changes)
