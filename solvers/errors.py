"""What the solvers raise. Every message gives a cause and a remedy."""

from collections.abc import Iterable


class SolverError(Exception):
    """The game has no answer, or none that floating point can hold."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


class InvalidGame(SolverError):
    """The input is at fault. `field` is the attribute of `Game` or `Settings` to change."""

    def __init__(
        self,
        field: str,
        message: str,
        cell: tuple[int, int] | None = None,
        feature: int | None = None,
    ) -> None:
        super().__init__("invalid_game", message)
        self.args = (field, message, cell, feature)
        self.feature = feature
        self.field = field
        self.cell = cell


def listed(choices: Iterable[str]) -> str:
    """Names as "a, b or c"."""
    names = list(choices)
    return " or ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def either(*remedies: str | bool) -> str:
    """The remedies as "a, b, or c". One that is already in use is given as False, and left out."""
    left = [remedy for remedy in remedies if isinstance(remedy, str)]
    return ", or ".join(filter(None, [", ".join(left[:-1]), *left[-1:]]))


def overflow() -> SolverError:
    return SolverError(
        "overflow",
        "The numbers in this game overflow floating point. Rescale the features, labels, "
        "targets, weights or prior so that they are nearer to 1.",
    )
