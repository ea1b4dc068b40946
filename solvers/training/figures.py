"""Errors and AUC, from what every adversary gives: its summary, and its changes to scores."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.game.game import Game
from solvers.method import Matrices
from solvers.outcome import Classification, Figures, TrainingError
from solvers.reduced.evaluator import AttackSummary
from solvers.scaled_game import ScaledGame
from solvers.training.auc import both_aucs


class Attacked(NamedTuple):
    """A model, and the adversary's answer to it."""

    theta: Array
    summary: AttackSummary
    matrices: Matrices | None = None  # where the answer is a method's own


def training_error(game: Game, model: Attacked, ordinary: Attacked) -> TrainingError:
    y, margin = game.y, game.learner_loss.margin

    def errors(summary: AttackSummary) -> tuple[float, float]:
        if margin:
            return float(np.mean((summary.scores_before > 0) != (y > 0))), float(summary.error)
        misses = summary.scores_before - y
        return float(np.sqrt(misses @ misses / len(y))), float(np.sqrt(summary.error))

    figures = *errors(model.summary), *errors(ordinary.summary)
    return TrainingError("error_rate" if margin else "rmse", *figures)


def classification(
    scaled: ScaledGame, model: Attacked, ordinary: Attacked
) -> Classification | None:
    """None unless the learner is a classifier, and the rows hold both classes."""
    positive = scaled.game.y > 0
    if not scaled.game.learner_loss.margin or positive.all() or not positive.any():
        return None
    auc: list[float] = []
    chances: list[Array] = []
    for theta, summary, matrices in (model,) if model is ordinary else (model, ordinary):
        before = summary.scores_before
        assert summary.chances is not None
        chances += [(before > 0).astype(float), summary.chances.clip(0, 1)]
        auc += both_aucs(scaled, theta, before, matrices)
    if model is ordinary:
        auc, chances = 2 * auc, 2 * chances
    share = float(positive.mean())
    positives, negatives = np.flatnonzero(positive), np.flatnonzero(~positive)
    return Classification(
        base_rate=min(share, 1 - share),
        positive_share=share,
        auc=Figures(*auc),
        positive_error=Figures(*(float((1 - each[positives]).mean()) for each in chances)),
        negative_error=Figures(*(float(each[negatives].mean()) for each in chances)),
    )
