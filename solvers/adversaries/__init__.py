"""The adversaries. A new one is a module with a subclass of `Adversary`, listed here."""

from solvers.adversaries import linear, smooth, step
from solvers.adversaries.adversary import Adversary
from solvers.game.game import Game
from solvers.game.losses import LOSSES
from solvers.reduced.problem import ReducedProblem
from solvers.scaled_game import ScaledGame

ADVERSARIES: dict[str, Adversary] = {
    adversary.name: adversary
    for adversary in [
        *(smooth.SmoothAdversary(loss) for loss in LOSSES.values()),
        step.Step(),
        linear.Linear(),
    ]
}


def adversary_of(game: Game) -> Adversary:
    return ADVERSARIES[game.adversary]


def reduced_problem(scaled: ScaledGame) -> ReducedProblem:
    return adversary_of(scaled.game).reduce(scaled)
