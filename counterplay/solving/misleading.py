"""Warnings for games that are solved rightly, and whose figures would still mislead."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from counterplay.games.build import Problem
from counterplay.solving import remedies
from counterplay.specs.fields import show_some
from counterplay.specs.spec import Adversary
from solvers.outcome import Notice, SolveResult

CODES = ("attack_helps", "fractional_categories", "no_gain", "weak_attack")

# Both are shares of the clean error.
_LEAST_FALL = 0.01
_LEAST_CHANGE = 0.05
# A smaller change of an error rate is none, however low the rate.
_LEAST_RATE = 1e-3
# Behind the ordinary fit by this share of its error, and a rate by this much, is clearly behind.
_LEAST_LAG = 0.02
_LEAST_RATE_LAG = 5e-3
# In deviations of an indicator; a smaller move is rounding.
_LEAST_MOVE = 1e-9
_NAMES = {
    "rmse": "RMSE",
    "error_rate": "error rate",
    "getting_through": "share of undeserving rows that pass",
}


class Errors(NamedTuple):
    """One model's."""

    metric: str
    clean: float
    attacked: float

    @property
    def name(self) -> str:
        return _NAMES[self.metric]

    @property
    def is_rate(self) -> bool:
        return self.metric != "rmse"

    @property
    def fall(self) -> bool:
        return self.clean - self.attacked > self._at_least(_LEAST_FALL)

    @property
    def hardly_change(self) -> bool:
        return abs(self.attacked - self.clean) <= self._at_least(_LEAST_CHANGE)

    @property
    def style(self) -> str:
        return ".1%" if self.is_rate else ",.0f" if self.clean >= 1e3 else ".4g"

    def is_behind(self, other: "Errors") -> bool:
        least = max(_LEAST_LAG * other.attacked, _LEAST_RATE_LAG * self.is_rate)
        return self.attacked - other.attacked > least

    def __str__(self) -> str:
        style = self.style
        return f"{self.clean:{style}} on clean rows and {self.attacked:{style}} under attack"

    def _at_least(self, share: float) -> float:
        return max(share * self.clean, _LEAST_RATE * self.is_rate)


def about_result(
    problem: Problem, outcome: SolveResult, cheating: Mapping[str, Any]
) -> list[Notice]:
    adversary, error, notices = problem.spec.adversary, outcome.training_error, []
    ours = Errors(error.metric, error.clean, error.attacked)
    ordinary = Errors(error.metric, error.ordinary_clean, error.ordinary_attacked)
    # A run that stopped short has a warning of its own, and other weights than the game's.
    if outcome.converged and ours.is_behind(ordinary):
        notices.append(_no_gain(ours, ordinary, outcome))
    if mends_refusals(adversary, ours) and (through := cheating["getting_through"]):
        # The errors that are mended would hide those that are made.
        ordinary = Errors(
            "getting_through", through["ordinary_clean"], through["ordinary_attacked"]
        )
    if ours.fall and not mends_refusals(adversary, ours):
        notices.append(attack_helps(adversary, ours, f"this model's {ours.name}"))
    elif ordinary.hardly_change and not _all_are_content(problem, outcome):
        notices.append(weak_attack(adversary, ordinary))
    if columns := _moved_text_columns(problem, outcome):
        message = (
            f"The adversary moves the categories of {show_some(columns)} by fractions, which no "
            "real row can, so the moved rows are not valid records and the attack on them is "
            f"only a stand-in. {remedies.for_fractional_categories(adversary)}"
        )
        notices.append(Notice("fractional_categories", message))
    return notices


def mends_refusals(adversary: Adversary, errors: Errors) -> bool:
    """Whether an error falls only as wrongly refused rows get through, which real ones do too."""
    one_wish = isinstance(adversary.target, float | str)
    return errors.is_rate and one_wish and not remedies.is_smooth(adversary)


def attack_helps(adversary: Adversary, errors: Errors, subject: str) -> Notice:
    cause = "The model counts on the moves, or they happen to undo its mistakes."
    if adversary.loss == "step":
        cause = "Wrongly refused rows cheat their way to their own label, which mends mistakes."
    elif remedies.target_tells_label(adversary):
        cause = "A target that is made from the label gives the label away as rows move towards it."
    message = (
        f"The attack helps: {subject} is {errors}. {cause} Do not expect that gain from real "
        f"cheats. {remedies.for_attack_helps(adversary, errors.is_rate)}"
    )
    return Notice("attack_helps", message)


def weak_attack(adversary: Adversary, ordinary: Errors) -> Notice:
    message = (
        f"The attack hardly changes the ordinary model's {ordinary.name}, which is {ordinary}, so "
        f"there is little to win back. {remedies.for_weak_attack(adversary, ordinary.is_rate)}"
    )
    return Notice("weak_attack", message)


def _no_gain(ours: Errors, ordinary: Errors, outcome: SolveResult) -> Notice:
    if outcome.equilibrium == "bayes_nash":
        cause = "Where both sides move at once, the learner can end up worse off."
    elif ours.is_rate:
        cause = "The game minimises a loss that is only a stand-in for the error rate."
    else:
        cause = "The game minimises a cost that also counts the penalty and any row weights."
    message = (
        f"The game gains nothing here: under attack, this model's training {ours.name} is "
        f"{ours.attacked:{ours.style}}, and the ordinary fit's {ordinary.attacked:{ours.style}}. "
        f"{cause} Before you use it, run a comparison (counterplay compare), which tests on "
        "held-out rows and gives the best simple remedy."
    )
    return Notice("no_gain", message)


def _all_are_content(problem: Problem, outcome: SolveResult) -> bool:
    """Where every row already gets the class that it wants, no stronger attack would matter."""
    figures, game = outcome.classification, problem.game
    if figures is None:
        return False
    errors = figures.positive_error.ordinary_clean, figures.negative_error.ordinary_clean
    if errors not in ((0, 1), (1, 0)):
        return False
    return bool(((game.target > 0) == (errors == (0, 1))).all())


def _moved_text_columns(problem: Problem, outcome: SolveResult) -> list[str]:
    encoder = problem.source.encoder
    if encoder is None or encoder.layout.is_plain or problem.spec.adversary.moves == "valid":
        return []
    moved = outcome.manipulation > _LEAST_MOVE
    texts = (group for group in encoder.groups if group.kind == "category")
    return [group.column for group in texts if moved[group.features].any()]
