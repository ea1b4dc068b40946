"""What to do about a game that misleads. None of it is a setting that the game already has."""

from counterplay.specs.spec import Adversary
from counterplay.specs.values import ByLabel, Shift
from solvers.errors import either


def is_smooth(adversary: Adversary) -> bool:
    return adversary.loss not in ("step", "linear")


def target_tells_label(adversary: Adversary) -> bool:
    target = adversary.target
    if isinstance(target, ByLabel):
        return len({*target.by_label.values(), target.otherwise} - {None}) > 1
    return isinstance(target, Shift)


def for_attack_helps(adversary: Adversary, classifies: bool) -> str:
    if target_tells_label(adversary):
        advice = "Judge by the clean error, or give all rows one target."
    else:
        one_for_all = isinstance(adversary.target, float | str)
        options = either(
            "judge by the clean error",
            not one_for_all and "check that the targets do not follow the labels",
            adversary.share == 1 and "lower adversary.share if some rows are honest",
            classifies
            and not isinstance(adversary.row_weights, ByLabel)
            and "let only the class that cheats attack, with adversary.row_weights",
        )
        advice = f"{options.capitalize()}."
    return advice + _towards_reach(adversary, classifies)


def for_weak_attack(adversary: Adversary, classifies: bool) -> str:
    in_reach = adversary.prior_units == "reach"
    options = either(
        "give a longer reach" if in_reach else "move the prior to larger values of c",
        adversary.share < 1 and "raise adversary.share",
        bool(adversary.immutable) and "hold fewer columns fixed",
        bool(adversary.one_way) and "list fewer columns in adversary.one_way",
        adversary.constraint is not None and "loosen the adversary's constraint",
    )
    return f"If real cheats do more, {options}.{_towards_reach(adversary, classifies)}"


def for_fractional_categories(adversary: Adversary) -> str:
    whole = "set adversary.moves to valid (--moves valid)"
    if is_smooth(adversary):
        whole = "give a reach (--reach), which brings valid moves"
    return (
        f"For lies about whole categories, {whole}. If they cannot be faked, list them in "
        "adversary.immutable (--immutable)."
    )


def _towards_reach(adversary: Adversary, classifies: bool) -> str:
    if not is_smooth(adversary):
        return ""
    if classifies:
        return " A reach (--reach) brings the step adversary, whose rows do just enough to pass."
    return (
        ' A reach (--reach) with the target "higher" or "lower" brings the linear adversary, whose '
        "rows push their score one way and use no label."
    )
