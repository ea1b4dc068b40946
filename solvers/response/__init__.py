"""The best response of a smooth adversary to a model, for each kind of constraint."""

from collections.abc import Callable

from solvers.response.ball import BallResponse
from solvers.response.box import BoxResponse
from solvers.response.moved_rows import Response
from solvers.scaled_game import ScaledGame

# For each constraint under which the moves are not rank one. The rest need only `react`.
RESPONSES: dict[str, Callable[[ScaledGame, int, bool], Response]] = {
    "box": BoxResponse,
    "matrix_ball": BallResponse,
}


def dense_response(scaled: ScaledGame, level: int, split: bool) -> Response:
    """At one level of the quadrature. `split` ends its panels at each row's kinks."""
    return RESPONSES[scaled.game.feasible_set.name](scaled, level, split)
