"""What a kind of cheat would do to given rows, by the same code that games are solved with."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.adversaries import adversary_of
from solvers.arrays import Array, Indices, Matrix
from solvers.attack import attack
from solvers.calibration.evidence import Evidence
from solvers.game.game import Game
from solvers.game.priors import Point
from solvers.scaled_game import ScaledGame

# Every prior is a distribution over these draws, in units of one that moves a score by a deviation.
LOG_DRAWS = np.linspace(-5.5, 4.5, 126)


@dataclass(frozen=True, eq=False)
class Cheats:
    """A step's draws are reaches. The others' are values of c."""

    evidence: Evidence
    kind: str
    costs: Array  # of each column
    target: float = 1.0  # a signed score for "squared"

    @cached_property
    def rho(self) -> float:
        return float(self.evidence.leverage @ (1 / self.costs))

    @cached_property
    def draws(self) -> Array:
        deviation, rho = self.evidence.deviation, self.rho
        units = {
            "step": deviation / np.sqrt(rho),
            "linear": 2 * deviation / rho,
            "squared": 2 / rho,
        }
        return np.asarray(units[self.kind] * np.exp(LOG_DRAWS))

    def on_honest(self, rows: Indices) -> Game:
        return self._playing(self.evidence.game.take(rows))

    def on(self, X: Matrix) -> Game:
        """Rows without labels, all of which may cheat."""
        game, n = self.evidence.game, X.shape[0]
        plain = replace(game, X=X, y=np.ones(n), learner_weights=1.0, adversary_weights=1.0)
        return self._playing(plain)

    def gains(self, game: Game) -> Array:
        """(G, n): the change of each row's signed score at each of `draws`."""
        scaled, theta = ScaledGame.of_model(game, self.evidence.model)
        draws = np.outer(self.draws, np.broadcast_to(game.adversary_weights, len(game.y)))
        effects = (self.evidence.direction * theta * scaled.is_weight)[None]
        (changes,) = adversary_of(game).score_changes(scaled, theta, [draws], effects)
        return np.asarray(changes[0])

    def changes(self, game: Game, draws: Array) -> Array:
        """(n, columns): the change in what each column adds, with one draw for each row."""
        moved = attack(replace(game, prior=Point(draws)), self.evidence.model)
        if moved.rank_one is not None:
            amounts, direction = moved.rank_one
            return np.outer(amounts, direction @ self.evidence.weights)
        return self.evidence.parts(moved.rows(0, len(draws)) - moved.unmoved_rows(0, len(draws)))

    def _playing(self, game: Game) -> Game:
        evidence = self.evidence
        costs = np.array(np.broadcast_to(evidence.game.feature_costs, game.X.shape[1]))
        for span, before, now in zip(evidence.columns, evidence.costs, self.costs, strict=True):
            if now != before:
                costs[span.start : span.stop] *= now / before
        return replace(
            game,
            adversary=self.kind,
            target=np.full(len(game.y), evidence.direction * self.target),
            prior=Point(1.0),
            prior_units="reach" if self.kind == "step" else "absolute",
            share=1.0,
            feature_costs=costs,
            intercept=True,
        )
