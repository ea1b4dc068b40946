"""The reduced problem against a smooth loss: picks the fastest evaluator that fits the game."""

from functools import cached_property

from solvers.game.groups import group_rows
from solvers.game.losses import SQUARED
from solvers.reduced.alike import Alike
from solvers.reduced.ball import BallEvaluator
from solvers.reduced.box import BoxEvaluator
from solvers.reduced.evaluator import Evaluator
from solvers.reduced.problem import ReducedProblem
from solvers.reduced.rank_one import RankOneEvaluator
from solvers.reduced.squared import SquaredData, SquaredEvaluator
from solvers.scaled_game import ScaledGame

_MOST_GROUPS = 8
_HURRIED_CELLS = 2_000_000


class SmoothProblem(ReducedProblem):
    compressible = True

    def __init__(self, scaled: ScaledGame, shortcuts: bool = True) -> None:
        """Without `shortcuts` there are no Gram matrices and no tables: the plain path."""
        super().__init__(scaled)
        game, self._shortcuts = scaled.game, shortcuts
        self.nonsmooth = game.constraint is not None or bool(game.adversary_loss.kinks)
        self._smooth = not self.nonsmooth and not game.learner_loss.kinks

    def with_game(self, scaled: ScaledGame) -> "SmoothProblem":
        problem = SmoothProblem(scaled, self._shortcuts)
        problem.squared = self.squared  # the sums over rows carry over
        return problem

    def hurried(self) -> ReducedProblem:
        """Under a ball, it is the draws of c that have to be fewer."""
        scaled = self.scaled
        draws = max(_HURRIED_CELLS // (scaled.design.n * scaled.design.p), 1)
        if not scaled.sampled or draws >= (scaled.distribution.prior.atom_count or 0):
            return super().hurried()
        fewer = ScaledGame(scaled.game, scaled.design, scaled.seed, draws)
        fewer.metric = scaled.metric
        return ReducedProblem.hurried(SmoothProblem(fewer.with_prior_scale(scaled.prior_scale)))

    @cached_property
    def squared(self) -> SquaredData | None:
        game = self.scaled.game
        both = game.learner_loss is SQUARED and game.adversary_loss is SQUARED
        if not (self._shortcuts and both and game.constraint is None):
            return None
        groups = group_rows(self.scaled.distribution.row_parameters(), _MOST_GROUPS)
        return None if groups is None else SquaredData(self.scaled, groups)

    @property
    def approximate(self) -> bool:
        return super().approximate or self._alike is not None

    def make_evaluator(self, level: int, coarse: bool) -> Evaluator:
        scaled = self.scaled
        if scaled.game.feasible_set.couples_rows:
            return BallEvaluator(scaled)
        if not scaled.game.feasible_set.rank_one:
            return BoxEvaluator(scaled, level, split=not coarse)
        if self.squared is not None:
            return SquaredEvaluator(scaled, self.squared, level, coarse)
        return RankOneEvaluator(scaled, level, coarse, not self._smooth, self._alike)

    @cached_property
    def _alike(self) -> Alike | None:
        usable = self._shortcuts and self.scaled.game.feasible_set.rank_one
        return Alike.of(self.scaled, not self._smooth) if usable and self.squared is None else None
