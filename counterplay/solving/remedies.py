"""What to do about a game that misleads. None of it is a setting that the game already has."""

from counterplay.specs.spec import Adversary
from counterplay.specs.values import ByLabel, Shift
from solvers.errors import either


def target_tells_label(adversary: Adversary) -> bool:
    target = adversary.target
    if isinstance(target, ByLabel):
        return len({*target.by_label.values(), target.otherwise} - {None}) > 1
    return isinstance(target, Shift)


def for_attack_helps(adversary: Adversary) -> str:
    if target_tells_label(adversary):
        return "Judge by the clean error, or give all rows one target."
    one_for_all = isinstance(adversary.target, float | str)
    options = either(
        "judge by the clean error",
        not one_for_all and "check that the targets do not follow the labels",
        adversary.share == 1 and "lower adversary.share if some rows are honest",
        isinstance(adversary.target, str)
        and not isinstance(adversary.row_weights, ByLabel)
        and "let only the class that cheats attack, with adversary.row_weights",
    )
    return f"{options.capitalize()}."


def for_weak_attack(adversary: Adversary) -> str:
    options = either(
        "move the prior to larger values of c",
        adversary.share < 1 and "raise adversary.share",
        bool(adversary.immutable) and "hold fewer columns fixed",
        adversary.constraint is not None and "loosen the adversary's constraint",
    )
    return f"If real cheats do more, {options}."


def for_fractional_categories() -> str:
    return "If they cannot be faked, list them in adversary.immutable (--immutable)."
