"""The paper's adversary, which trades a smooth convex loss of its score against its effort."""

from collections.abc import Iterable, Iterator

import numpy as np

from solvers.adversaries.adversary import Adversary
from solvers.adversaries.attacks import Attack, BoxAttack
from solvers.arrays import Array
from solvers.game.distribution import Distribution
from solvers.game.losses import Loss
from solvers.game.priors import Finite
from solvers.reduced.evaluator import AttackSummary
from solvers.reduced.smooth import SmoothProblem
from solvers.response.ball import BallResponse
from solvers.response.box import BoxResponse
from solvers.response.reaction import react
from solvers.response.stages import Direction
from solvers.scaled_game import ScaledGame


class SmoothAdversary(Adversary):
    concepts = ("bayes_nash", "stackelberg")
    methods = None
    constraints = None

    def __init__(self, loss: Loss) -> None:
        self.name, self.margin, self._loss = loss.name, loss.margin, loss

    def reduce(self, scaled: ScaledGame) -> SmoothProblem:
        return SmoothProblem(scaled)

    def score_changes(
        self, scaled: ScaledGame, theta: Array, draws: Iterable[Array], effects: Array
    ) -> Iterator[Array]:
        constraint, target = scaled.game.feasible_set, scaled.game.target
        start, rho = scaled.design.scores(theta), scaled.rho(theta)
        along_v = effects @ (scaled.inverse_costs * theta)
        for c in draws:
            if constraint.rank_one:
                amount = react(self._loss, start, rho, c, target, constraint.row_budget).amount
                yield -along_v[:, None, None] * amount
            elif constraint.couples_rows:
                yield _ball_changes(scaled, theta, c, effects)
            else:
                c = np.broadcast_to(c, (len(c), len(start)))
                yield BoxResponse(scaled, len(c)).score_changes(theta, c, effects)

    def attack(self, scaled: ScaledGame, theta: Array, summary: AttackSummary) -> Attack:
        if summary.boxed is None:
            return super().attack(scaled, theta, summary)
        return BoxAttack(scaled, summary, summary.boxed, Direction(scaled, theta))


@np.errstate(all="ignore")
def _ball_changes(scaled: ScaledGame, theta: Array, c: Array, effects: Array) -> Array:
    """The response writes moved rows out in small blocks, of which only the scores are kept."""
    scaled = scaled.with_distribution(Distribution(Finite(c, np.full(len(c), 1 / len(c)))))
    changes = np.empty((*c.shape, len(effects)))
    for block in BallResponse(scaled)(theta, 1.0):
        changes[block.atoms] = (block.moved - block.unmoved) @ effects.T
    return changes.transpose(2, 0, 1)
